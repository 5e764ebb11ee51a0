"""A slope that is tiny in a node's units is no sign of an optimum, nor of a conflict."""

from itertools import combinations

import numpy as np
import pytest

import pennon


@pytest.mark.parametrize(
    ("objective", "bounds", "best"),
    [
        # a/k + k is least at the root of a.
        ("1e4 / k + k", {"lower": 0}, 200),
        ("1e12 / k + k", {"lower": 1, "upper": 1e9}, 2e6),
        # The slope, 1 − exp(30 − k), is 0 at 30.
        ("exp(30 - k) + k", {"lower": 0, "upper": 100}, 31),
        ("1 + (k - 10000.4)^4", {}, 1 + 0.4**4),
    ],
)
def test_an_objective_that_is_steep_at_the_start(objective, bounds, best):
    spec = {"variables": {"k": {"integer": True} | bounds}, "minimize": objective}
    result = pennon.solve(spec, timelimit=20)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-4))
    assert result.bound <= best * (1 + 1e-6)


@pytest.mark.parametrize("upper", [None, 1e12])
@pytest.mark.parametrize("most", [1e9, 1e12])
@pytest.mark.parametrize("other_income", [0, 1e9])
def test_a_fixed_cost_that_dwarfs_the_gain_from_each_unit(most, upper, other_income):
    """Open, it sells the most at 1 each, and pays half of that."""
    spec = {
        "variables": {"sold": {"lower": 0, "upper": upper}, "open": {"binary": True}},
        "maximize": f"{other_income} + sold - {most / 2} * open",
        "constraints": [f"sold <= {most} * open"],
    }
    result = pennon.solve(spec, timelimit=20)
    assert (result.status, result.objective) == ("optimal", pytest.approx(other_income + most / 2, rel=1e-6))


@pytest.mark.parametrize("seed", [2, 3])
def test_flows_in_billions_from_a_site_that_the_root_leaves_idle(seed):
    random = np.random.default_rng(seed)
    fixed, costs, demand = (
        random.integers(20, 60, 3),
        random.integers(1, 12, (3, 3)),
        random.integers(1, 9, 3),
    )
    choices = [list(sites) for count in (1, 2, 3) for sites in combinations(range(3), count)]
    best = min(fixed[sites].sum() + costs[sites].min(axis=0) @ demand for sites in choices)
    spec = {
        "variables": {"flow": {"shape": [3, 3], "lower": 0}, "open": {"shape": 3, "binary": True}},
        "parameters": {"fixed": fixed, "costs": costs / 1e9, "demand": demand * 1e9},
        "minimize": "fixed @ open + sum(costs * flow)",
        "constraints": ["sum(flow, axis=0) >= demand", "sum(flow, axis=1) <= 1e12 * open"],
    }
    result = pennon.solve(spec, timelimit=20)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-4))
