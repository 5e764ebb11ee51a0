"""The KKT test passes a solution and refuses everything near one."""

import numpy as np
import pytest

from pennon.optimality.kkt_test import KKTTest
from pennon.reformulations.reformulation import Estimate
from tests.support.problems import compiled
from tests.support.solving import scalars

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # As in solve_model.

# The solution is (1, 2, 0), with the duals (-2, 3, 0) and the bound dual 4 for z.
SPEC = scalars("(x - 2)^2 + 1.5 * (y - 1)^2 + 4 * z", "x <= 1", "y == 2", "x + y >= 0", x=0, y=0, z=(0, 5))


def residuals(spec, x, y):
    """Feasibility, and the worse of stationarity and complementarity."""
    problem = compiled(spec)
    estimate = Estimate(problem, problem.evaluate(np.array(x, float)), -np.array(y, float))
    with np.errstate(all="ignore"):
        found = KKTTest(problem).assess(estimate).point.residuals
    return found.feasibility, max(found.stationarity, found.complementarity)


def test_the_solution_passes():
    assert residuals(SPEC, [1, 2, 0], [-2, 3, 0]) == (0, 0)


@pytest.mark.parametrize("x", [[1 + 1e-7, 2, 0], [1, 2 - 1e-7, 0], [1, 2, -1e-7]])
def test_an_infeasible_point_fails(x):
    assert residuals(SPEC, x, [-2, 3, 0])[0] > 1e-6


@pytest.mark.parametrize(
    ("unit", "row", "cost"), [(1e-9, 1e-7, 1e-12), (1e9, 1e-12, 1e-9), (1e-9, 1e3, 1e12)]
)
def test_the_residuals_are_the_same_in_other_units(unit, row, cost):
    def in_units(unit, row, cost):
        x, y = f"(x / {unit})", f"(y / {unit})"
        disc = f"{row} * ({x}^2 + {y}^2) <= {row}"
        spec = scalars(f"{cost} * (({x} - 2)^2 + 3 * ({y} - 1)^2)", disc, x=3 * unit, y=3 * unit)
        return residuals(spec, [0.8 * unit, 0.61 * unit], [-1.6 * cost / row])

    assert min(in_units(1, 1, 1)) > 1e-3
    assert in_units(unit, row, cost) == pytest.approx(in_units(1, 1, 1), rel=0.3)


@pytest.mark.parametrize(
    ("x", "y"),
    [
        ([1, 2, 0], [0, 0, 0]),
        ([1, 2, 0], [2, -3, 0]),
        ([1, 2, 0], [-2.002, 3, 0]),
        ([1, 2, 0.001], [-2, 3, 0]),  # Off a bound that pushes.
        ([1, 2, 5], [-2, 3, 0]),  # At the wrong bound.
        ([0.999, 2, 0], [-2.002, 3, 0]),  # Stationary, but off a row that pushes.
        ([1, 2, 0], [-3, 2, 1]),  # Stationary, with a dual on an idle row.
        ([1, 2, 0], [-1, 4, -1]),  # The same with the wrong sign.
    ],
)
def test_a_feasible_point_with_wrong_duals_fails(x, y):
    feasibility, optimality = residuals(SPEC, x, y)
    assert feasibility == 0
    assert optimality > 2e-4


def test_a_maximum_on_a_row_fails_by_the_sign_of_its_dual():
    assert residuals(scalars("x", "x^2 <= 1", x=0), [1], [0.5])[1] >= 0.5


def test_huge_duals_that_cancel_hide_nothing():
    assert residuals(scalars("x", "x + y == 0", "x + y == 0", x=0, y=0), [0, 0], [1e12, -1e12])[1] > 1e-3


def test_a_steep_start_buys_nothing():
    assert residuals(scalars("x^4", x=1e6), [1], [])[1] >= 0.5


def test_a_small_objective_buys_nothing():
    assert residuals(scalars("1e-5 * (x - 1)^2", x=0), [0], [])[1] > 1e-4


def test_a_constant_in_the_objective_buys_nothing():
    assert residuals(scalars("1e9 + (x - 3)^2", x=0), [3.1], [])[1] > 1e-3


def test_large_terms_do_not_excuse_a_large_violation():
    assert residuals(scalars("0", "x - y == 0", x=0, y=0), [1e12, 1e12 + 1], [0])[0] > 1e-6


@pytest.mark.parametrize(("size", "passes"), [(0.5, True), (3.5, False)])
def test_the_matrix_multiplier_that_is_reported_is_the_one_that_is_tested(size, passes):
    """At t = 1, W = [[1, -1], [-1, 1]] / 2. The weights that come with it are right in both cases."""
    problem, w = compiled(scalars("t", "[[t, 1], [1, t]] >> 0", t=0)), np.array([1.0, -1, -1, 1])
    estimate = Estimate(problem, problem.evaluate(np.ones(1)), problem.layout.weights(w / 2), size * w)
    with np.errstate(all="ignore"):
        assert KKTTest(problem).assess(estimate).is_optimal(1e-7) == passes


def test_a_variable_near_zero_with_a_big_m_does_not_excuse_its_row():
    """y = 1e9 x² + 3e5 x asks for y = 0.015 at x = 5e-8, and y is 1% more."""
    spec = scalars("0", "y == 1e9 * x^2 + 3e5 * x", x=(0, None, 0), y=(0, None, 0))
    problem = compiled(spec)
    point = problem.evaluate(np.array([5e-8, 0.01515]))
    assert KKTTest(problem).assess(Estimate(problem, point, np.zeros(1))).violation > 1e-4


@pytest.mark.parametrize(
    ("rows", "x"),
    [
        (["x - y == 0", "1e-11 * x + z == 1"], [1.01e-3, 1e-3, 1]),
        (["1e13 * x - 1e13 * y == 0"], [1 + 2e-14, 1, 1]),
    ],
    ids=["guessed size", "huge terms"],
)
def test_a_row_that_is_plainly_violated_is_not_feasible(rows, x):
    """In the first, x seems to have the size 1e11, and is 1% off. The second row is 0.2 off."""
    problem = compiled(scalars("0", *rows, x=0, y=0, z=0))
    point = problem.evaluate(np.array(x, float))
    assert not KKTTest(problem).assess(Estimate(problem, point, np.zeros(len(rows)))).is_feasible
