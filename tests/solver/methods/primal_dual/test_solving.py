"""Models on which the default method could stop at the wrong place, or waste its steps."""

import numpy as np
import pytest

from pennon.results.solution import Start
from tests.support.solving import HS071, HS071_OBJECTIVE, scalars, solve, watch


def test_the_barriers_curvature_does_not_hide_a_saddle():
    solution = solve(scalars("x * y", x=(-1, 1, 0), y=(-1, 1, 0)))
    assert (solution.status, solution.point.objective) == ("optimal", pytest.approx(-1))


def test_a_maximum_along_an_equality_is_left():
    solution = solve(scalars("x", "x^2 + y^2 == 1", x=1, y=0))
    assert (solution.status, solution.point.objective) == ("optimal", pytest.approx(-1))


@pytest.mark.parametrize("row", ["1e-9*x + 1e-9*y >= 1", "1e-9*x + 1e-9*y == 1"])
def test_a_flat_row_is_not_taken_for_a_conflict(row):
    solution = solve(scalars("x^2 + y^2", row, x=0, y=0))
    assert solution.status == "optimal"
    assert solution.point.x == pytest.approx([5e8, 5e8])


def test_a_tight_precision_is_reached_at_an_active_inequality():
    solution = solve(scalars("-x - y", "x + 2*y <= 4", "3*x + y <= 6", x=0, y=0), "precision=1e-12")
    assert solution.status == "optimal"
    assert solution.point.x == pytest.approx([1.6, 1.2], abs=1e-11)


def test_a_precision_below_rounding_ends_at_the_solution():
    solution = solve(HS071, "precision=1e-18")
    assert solution.status in ("optimal", "acceptable")
    assert solution.point.objective == pytest.approx(HS071_OBJECTIVE)


def test_a_trust_region_that_cannot_apply_is_not_ignored_silently():
    assert "ncmode=1 has no effect" in solve(HS071, "method=lifted ncmode=1").warnings[0]


def test_terms_that_cancel_do_not_stop_the_line_search():
    """Each term is least at x = 1, y = 0, where its parts of size 4 add up to 0."""
    variables = {"x": {"shape": 2000, "start": 1}, "y": {"start": 1}}
    solution = solve({"variables": variables, "minimize": "sum((x^2 + y^2)^2 - 4*x + 3)"})
    assert solution.status == "optimal"
    assert solution.point.x == pytest.approx([1] * 2000 + [0], abs=1e-7)


def test_a_hanging_chain_takes_few_steps_although_its_first_hessians_are_indefinite():
    """A chain of length 2 sinh 1 between (-1, cosh 1) and (1, cosh 1) is y = cosh x."""
    spec = {
        "parameters": {"h": 0.01},
        "variables": {"y": {"shape": 201, "start": "1 + 0.5 * linspace(-1, 1, 201)^2"}},
        "expressions": {"ds": "sqrt(h^2 + diff(y)^2)"},
        "minimize": "sum(ds * (y[1:] + y[:-1]) / 2)",
        "constraints": ["sum(ds) == 2 * sinh(1)", "y[0] == cosh(1)", "y[-1] == cosh(1)"],
    }
    solution = solve(spec)
    assert solution.point.x == pytest.approx(np.cosh(np.linspace(-1, 1, 201)), abs=1e-4)
    assert solution.iterations.newton < 30


def test_a_resumed_solve_begins_at_the_penalty_where_it_stopped():
    stopped = watch(HS071, cancel_after=3)[1].best[-1]
    resumed, seen = watch(HS071, start=Start(stopped.x, stopped.duals, stopped.bound_duals, stopped.penalty))
    assert 1e-4 < seen.records[0].penalty <= stopped.penalty
    assert resumed.point.objective == pytest.approx(HS071_OBJECTIVE)


def test_a_point_exactly_on_a_norms_kink_is_optimal():
    solution = solve({"variables": {"x": {"shape": 2, "start": 1}}, "minimize": "norm(x)"})
    assert (solution.status, solution.point.objective) == ("optimal", pytest.approx(0, abs=1e-9))


def test_full_steps_on_trust_follow_a_narrow_winding_strip():
    """Between sin x and sin x + x/10⁴ there is room only where x ≥ 0."""
    solution = solve(scalars("x", "y >= sin(x)", "y <= sin(x) + 1e-4 * x", x=1, y=5))
    assert solution.status == "optimal"
    assert solution.point.objective == pytest.approx(0, abs=1e-6)
    assert solution.iterations.newton < 200


def test_the_barrier_does_not_drive_a_variable_of_a_nonlinear_row_far_out():
    """y = 2 can be had with any loss, however large, and the objective has no say."""
    spec = scalars(
        "(y - 2)^2", "y == gain * input - loss", y=1, gain=(0, None, 1), input=(0, None, 1), loss=(0, None, 1)
    )
    solution = solve(spec)
    assert (solution.status, solution.point.x[0]) == ("optimal", pytest.approx(2))
    assert solution.point.x.max() < 100
