"""Newton's method for square systems, and its blocks."""

import numpy as np
import pytest

from pennon.linalg.arrays import Pattern
from pennon.linalg.block_triangular import levels
from tests.support.solving import scalars, watch


def methods(seen):
    return list(dict.fromkeys(record.method for record in seen.records))


def test_feasibility_settles_a_square_system_and_the_duals_are_the_objectives_slopes():
    """x = √a and y = b / x, so f = √a + b / √a, at a = 4 and b = 6."""
    solution, seen = watch(scalars("x + y", "x^2 == 4", "x * y == 6", x=(0, None, 1), y=1))
    assert (solution.status, methods(seen)) == ("optimal", ["newton"])
    assert solution.point.x == pytest.approx([2, 3])
    assert solution.point.duals == pytest.approx([1 / 4 - 6 / 16, 1 / 2])


def test_a_named_method_is_kept():
    assert methods(watch(scalars("0", "x^3 == 8", x=1), "method=lifted")[1]) == ["lifted"]


def test_a_root_that_breaks_an_inequality_is_no_answer():
    solution, seen = watch(scalars("0", "x + y == 2", "x == y", "cap: x + 2 * y <= 2", x=0, y=0))
    assert (solution.status, methods(seen)[0], solution.diagnosis[0].name) == ("infeasible", "newton", "cap")


def test_dependent_equations_leave_the_objective_something_to_choose():
    solution, seen = watch(scalars("(x - 3)^2 + y^2", "x + y == 1", "2 * x + 2 * y == 2", x=0, y=0))
    assert (solution.status, methods(seen)) == ("optimal", ["newton", "lifted"])
    assert solution.point.x == pytest.approx([2, -1])


def test_a_reactor_is_solved_block_by_block_once_newtons_method_has_had_its_steps(monkeypatch):
    """The enthalpy gives T = 900, that the rate, and that the volume."""
    monkeypatch.setattr("pennon.driver.strategies.NEWTON_STEPS", 2)
    rows = "30 * T + 0.01 * T^2 == 35100", "k == 6e10 * exp(-26000 / T)", "rate == 2 * k", "rate * V == 0.1"
    k = 6e10 * np.exp(-26000 / 298)
    solution, seen = watch(scalars("0", *rows, T=298, k=k, rate=2 * k, V=1))
    assert (solution.status, methods(seen)[-1]) == ("optimal", "blocks")
    assert solution.point.x[3] == pytest.approx(0.05 / (6e10 * np.exp(-26000 / 900)))


def pattern(*rows):
    starts = np.cumsum([0, *map(len, rows)], dtype=np.int32)
    return Pattern(starts, np.concatenate(rows).astype(np.int32), 4)


def test_the_levels_of_a_matrix():
    """Row 3 gives column 2, rows 0 and 4 together give 0 and 3, and row 1 gives 1. Row 2 is no equation."""
    found = levels(pattern([0, 2, 3], [0, 1], [1, 3], [2], [0, 3]), np.array([1, 1, 0, 1, 1], bool))
    places = [[np.flatnonzero(mask).tolist() for mask in level] for level in found]
    assert places == [[[2], [3]], [[0, 3], [0, 4]], [[1], [1]]]


def test_a_structurally_singular_matrix_has_none():
    assert levels(pattern([0], [0], [1, 2, 3], [1, 2, 3]), np.ones(4, bool)) == []


def test_flows_that_were_left_at_nothing_are_moved_well_inside_their_bounds():
    rows, nothing = ("f * a == 1", "f * b == 2", "a + b == 1"), 1e-20
    solution, seen = watch(scalars("0", *rows, f=(nothing, None, 0), a=(nothing, 1, 0), b=(nothing, 1, 0)))
    assert (solution.status, methods(seen)[0], seen.records[-1].method) == ("optimal", "newton", "newton")
    assert solution.point.x == pytest.approx([3, 1 / 3, 2 / 3])


def test_a_row_that_was_tiny_at_the_start_need_not_hold_to_less_than_rounding():
    rows = "x == 7", "3 * y == 1", "z == 0.1 * x * y"
    solution, _ = watch(scalars("0", *rows, "w == 0.7 * z + y * z", x=1e-15, y=1e-15, z=1e-31, w=1e-31))
    assert (solution.status, solution.point.x[3]) == ("optimal", pytest.approx(0.7 / 3 * (0.7 + 1 / 3)))
