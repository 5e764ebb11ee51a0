"""Specs on which one stage alone takes many seconds, for tests that break it off."""

import numpy as np


def long_to_read():
    rows = [f"sin(x * {k}) + cos(y / {k}) * x^2 <= exp(y)" for k in range(1, 300_000)]
    return {"variables": {"x": {}, "y": {}}, "constraints": rows}


def long_to_differentiate():
    """The Hessian of a product is full. At the start the objective is (1 - 3)²."""
    return {"variables": {"x": {"shape": 3000, "start": 1}}, "minimize": "(prod(x) - 3)^2"}


def long_to_factorise(n=20_000):
    """A random graph has no small separator, so its factor is full. At the start the objective is n."""
    random = np.random.default_rng(0)
    return {
        "variables": {"x": {"shape": n}},
        "parameters": {name: random.permutation(n) for name in "abc"},
        "minimize": "sum((x - x[a])^2 + (x - x[b])^2 + (x - x[c])^2 + (x - 1)^4)",
    }
