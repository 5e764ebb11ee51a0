"""Measurements of the solver and the service. They may use tests.support, and no test imports them."""
