"""Runs strategies one after another until one of them settles the problem."""
