"""Nonlinear optimisation, in this process or as a service."""

__version__ = "0.1.0"
