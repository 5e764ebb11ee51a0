"""Complementarity constraints as bounds that make a branch, and as products that a method can follow."""
