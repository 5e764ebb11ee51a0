"""Solves a model with complementarity constraints. docs/internals/complementarity.md has the outline."""
