"""Exact sparse first and second derivatives of an expression graph."""
