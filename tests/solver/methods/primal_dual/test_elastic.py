"""Elastic mode, against values worked by hand."""

from dataclasses import replace

import numpy as np
import pytest

from pennon.methods.minimiser import LocallyInfeasible, Stalled
from pennon.methods.primal_dual.elastic import ElasticMode
from tests.solver.methods.primal_dual.states import first_state
from tests.support.solving import scalars

SPEC = scalars("x", "x + y == 1", "x - y == 4", x=1, y=2)  # The residuals are 2 and −5.


def entered(spec=SPEC):
    mode = ElasticMode()
    return mode, *mode.enter(*first_state(spec, [0, 0]))


def with_violation(state, *e):
    return replace(state, position=replace(state.position, e=np.array(e, float)))


def test_on_entering_e_takes_up_the_residual():
    _, subproblem, state = entered()
    assert (list(state.position.e), state.position.entry.theta) == ([2, -5], 0)
    assert (subproblem.pe, list(subproblem.v)) == (5e-4, [0, 0])
    assert state.y == pytest.approx([4e3, -1e4])
    assert state.position.entry.objective == pytest.approx(1 + (4 + 25) / (2 * 5e-4))


def test_each_entry_has_a_tenth_of_the_penalty_up_to_a_limit():
    mode, subproblem, state = entered()
    assert [mode.enter(subproblem, state)[0].pe for _ in range(18)] == pytest.approx(
        5 / 10.0 ** np.arange(5, 23), abs=0
    )
    with pytest.raises(Stalled):
        mode.enter(subproblem, state)


def test_a_violation_three_times_the_first_runs_away():
    mode, _, state = entered()
    assert [mode.runs_away(with_violation(state, 0, e)) for e in (14, -16)] == [False, True]


@pytest.mark.parametrize(("e", "progress", "pe"), [(1.2, True, 5e-5), (1.3, False, 1.5e-5)])
def test_the_penalty_falls_faster_unless_the_violation_has_shrunk_to_a_quarter(e, progress, pe):
    mode, subproblem, state = entered()
    state = with_violation(state, e, 0)
    assert mode.has_progressed(state) == progress
    tightened = mode.tightened(subproblem, state)
    assert (tightened.pe, tightened.is_elastic) == (pytest.approx(pe), True)


def test_it_ends_once_the_rows_are_met():
    mode, subproblem, state = entered()
    tightened = mode.tightened(subproblem, with_violation(state, 1e-10, 0))
    assert (tightened.is_elastic, tightened.pe) == (False, 1e-13)


def test_huge_multipliers_that_cancel_at_a_settled_point_show_a_conflict():
    mode, subproblem, state = entered(scalars("x", "x + y == 1", "x + y == 5", x=1, y=2))
    state = replace(state, y=np.array([1e9, -1e9]))
    mode.tightened(subproblem, state)  # The first time, x is not known to have settled.
    mode.tightened(subproblem, replace(state, y=np.array([1e9, -0.5e9])))
    with pytest.raises(LocallyInfeasible) as found:
        mode.tightened(subproblem, state)
    assert list(found.value.y) == [1, -1]
