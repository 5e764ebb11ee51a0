"""Factorising the symmetric indefinite systems of Newton's method."""
