"""A slope that is tiny beside the one at the start is no sign of an optimum."""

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


def test_a_fixed_cost_that_dwarfs_the_gain_from_each_unit():
    """Open, it sells 1e9 units at 1 each, and pays half of that."""
    spec = {
        "variables": {"sold": {"lower": 0}, "open": {"binary": True}},
        "maximize": "sold - 5e8 * open",
        "constraints": ["sold <= 1e9 * open"],
    }
    result = pennon.solve(spec, timelimit=20)
    assert (result.status, result.objective) == ("optimal", pytest.approx(5e8, rel=1e-6))
