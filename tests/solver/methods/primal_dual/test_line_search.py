"""Newton's direction and the search along it, against values worked by hand."""

from dataclasses import replace
from math import cos, sin, sqrt

import numpy as np
import pytest

from pennon.methods.primal_dual.directions import Directions
from pennon.methods.primal_dual.filter import Filter
from pennon.methods.primal_dual.line_search import FilterLineSearch
from pennon.methods.primal_dual.newton import NewtonSystem
from pennon.methods.primal_dual.saddles import Escape
from tests.solver.methods.primal_dual.states import first_state
from tests.support.problems import context
from tests.support.solving import scalars

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # As in solve_model.


def prepared(spec, y=()):
    subproblem, state = first_state(spec, y)
    system = NewtonSystem(subproblem.problem, context())
    directions = Directions(subproblem, state, system, 0.0)
    return FilterLineSearch(subproblem, state, directions), directions.newton(state.position.residual), system


def searched(spec, y=()):
    search, direction, _ = prepared(spec, y)
    step = search.along(direction, Filter(0, 0))
    return direction, step.length, step.state


def test_one_full_step_solves_a_quadratic_with_a_linear_equality():
    _, length, state = searched(scalars("x^2 + 2 * y^2", "x + y == 3", x=0, y=0), [0])
    assert (length, *state.point.values.x, *state.y) == pytest.approx((1, 2, 1, -4))


def test_a_step_that_overshoots_is_halved():
    """On √(1 + x²) Newton's step is −x (1 + x²). From 2 it reaches −8, then −3, and then −0.5."""
    direction, length, state = searched(scalars("sqrt(1 + x^2)", x=2))
    assert (direction.z[0], direction.slope) == pytest.approx((-10, -20 / sqrt(5)))
    assert (length, state.point.values.x[0]) == pytest.approx((0.25, -0.5))


def test_a_step_out_of_the_domain_is_halved():
    """On x − log x it is x − x². From 3 it reaches −3, then 0, and then 1.5."""
    _, length, state = searched(scalars("x - log(x)", x=3))
    assert (length, state.point.values.x[0]) == pytest.approx((0.25, 1.5))


def test_a_step_stops_a_hundredth_short_of_a_bound():
    """On x − 0.1 log x from 1, with w = 0.1, it is −0.9/0.1."""
    direction, length, state = searched(scalars("x", x=(0, None, 1)))
    assert direction.z[0] == pytest.approx(-9, rel=1e-5)
    assert (length, state.point.values.x[0]) == pytest.approx((0.11, 0.01), rel=1e-5)


def test_a_second_order_correction_saves_the_full_step_from_the_maratos_effect():
    """From the angle t the step sin t (sin t, −cos t) raises both f and the violation sin² t.

    The correction takes sin² t / 2 off along the normal.
    """
    c, s = cos(0.1), sin(0.1)
    direction, length, state = searched(
        scalars("2 * (x^2 + y^2 - 1) - x", "x^2 + y^2 == 1", x=c, y=s), [-1.5]
    )
    assert direction.z[:2] == pytest.approx([s * s, -s * c])
    assert length == 1
    assert state.point.values.x == pytest.approx([c + s * s - c * s * s / 2, s - s * c - s**3 / 2])


def test_a_saddle_is_left_along_its_negative_curvature():
    search, _, system = prepared(scalars("x^2 - y^2 / 4", x=0, y=0))
    assert system.shift == pytest.approx(1)  # The first of 1e-4, 1e-2, 1, … above 1/2.
    assert abs(Escape(search).off_saddle().state.point.values.x) == pytest.approx([0, 1], abs=1e-9)


def test_a_minimum_is_not():
    assert Escape(prepared(scalars("x^2 + y^2", x=0, y=0))[0]).off_saddle() is None


def test_an_uphill_step_may_not_lower_the_objective_by_leaving_the_rows():
    """At (0, 0.9) with y = 1.2, ∇²L is diag(0.4, 2.4). A step of t along x takes t² off f, and adds it to c.

    So the Lagrangian rises by 0.2 t². That must be within twice |y|ᵀ|residual| = 0.228, whence t < 1.51.
    """
    search, direction, _ = prepared(scalars("-x^2 - y", "x^2 + y^2 == 1", x=0, y=0.9), [1.2])
    sideways = replace(direction, z=np.array([8.0, 0, 0]), slope=0.0)
    step = search.along(sideways, Filter(0, 0))
    assert abs(step.state.point.values.x[0]) < 1.51
