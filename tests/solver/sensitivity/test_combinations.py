"""With integers and with complementarity, the derivatives are those of the choices that were made."""

from math import isnan

import pytest

import pennon
from tests.solver.sensitivity.checking import by_p

# k = 2 and x = (p + k) / 2 while p is near 2.2.
MIXED = {
    "variables": {"k": {"integer": True, "upper": "p + 1"}, "x": {}},
    "parameters": {"p": 2.2},
    "minimize": "(x - p)^2 + (x - k)^2",
}


def test_integers_keep_their_values():
    result = pennon.solve(MIXED, sensitivity="p", errors="likelihood")
    rates = result.sensitivities["p"]
    assert (rates["objective"], rates["variables"]) == (pytest.approx(0.2), pytest.approx({"k": 0, "x": 0.5}))
    assert result.standard_errors == pytest.approx({"k": 0, "x": 0.5})
    (warning,) = result.warnings
    assert warning.endswith("the integers keep their values, though others may become better: k.")


def test_relaxed_integers_move():
    rates = pennon.solve(MIXED, sensitivity="p", integers="relax").sensitivities["p"]
    assert rates["variables"] == pytest.approx({"k": 1, "x": 1})


def test_a_pair_stays_on_its_branch():
    rates, result = by_p(3, "(x - p)^2 + (y - p / 3)^2", "complements(x >= 0, y >= 0)", x=3, y=0)
    assert (rates["objective"], rates["variables"]) == (
        pytest.approx(2 / 3),
        pytest.approx({"x": 1, "y": 0}, abs=1e-9),
    )
    assert result.sensitivity_ranges["p"]["lower"] == pytest.approx(0, abs=1e-6)


def test_a_pair_at_its_corner_has_none():
    """x = max(p, 0)."""
    rates, result = by_p(
        0, "(x + y - 1)^2", "complements(x >= 0, y >= 0)", "x - y == p", "x + y <= 0.5", x=0, y=0
    )
    assert isnan(rates["variables"]["x"])
    assert "No derivatives" in result.warnings[-1]
