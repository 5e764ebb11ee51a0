"""The filter, against the conditions of Wächter and Biegler (2006)."""

import pytest

from pennon.methods.primal_dual.filter import Filter, FilterEntry


def accepts(memory, here, trial, slope=0.0, length=1.0, noise=0.0):
    return memory.accepts(FilterEntry(*here), FilterEntry(*trial), slope, length, noise)


@pytest.mark.parametrize(
    ("trial", "accepted"),
    [
        ((0.5, 99), True),  # Less infeasible, whatever the objective.
        ((9, 4), True),  # Or the other way round.
        ((1 - 2e-5, 5), True),
        ((1 - 0.5e-5, 5), False),  # Within the margin γ_θ = 1e-5.
        ((1, 5 - 0.5e-8), False),  # Within γ_φ θ = 1e-8.
        ((2e4, -1e9), False),  # Beyond θ_max = 1e4.
    ],
)
def test_far_from_feasible_either_measure_may_improve(trial, accepted):
    assert accepts(Filter(1, 1), (1, 5), trial) == accepted


def test_nearly_feasible_a_descent_step_must_meet_armijos_condition():
    """θ = 1e-6 is below θ_min, and α (−slope)^2.3 exceeds θ^1.1. The decrease asked for is 1e-8 α 100."""
    assert not accepts(Filter(1, 1), (1e-6, 0), (0, -0.4e-6), slope=-100, length=0.5)
    assert accepts(Filter(1, 1), (1e-6, 0), (1e-3, -0.6e-6), slope=-100, length=0.5)
    # With (1e-3)^2.3 < (1e-6)^1.1 the switching condition fails, and feasibility counts again.
    assert accepts(Filter(1, 1), (1e-6, 0), (0, 1), slope=-1e-3)


def test_rounding_is_allowed_for():
    assert not accepts(Filter(1, 1), (0, 0), (0, 1e-12), slope=-1e-9)
    assert accepts(Filter(1, 1), (0, 0), (0, 1e-12), slope=-1e-9, noise=1e-11)


def test_a_point_that_was_left_is_barred_unless_it_was_left_by_descent():
    for slope, returns in ((0, False), (-10, True)):
        memory = Filter(1, 1)
        assert accepts(memory, (1, 5), (3, 2), slope)
        assert accepts(memory, (3, 2), (1, 5)) == returns
        assert memory.blocked != returns


def test_entries_that_block_five_searches_in_a_row_are_forgotten():
    memory, outcomes = Filter(1, 1), []
    assert accepts(memory, (1, 5), (3, 2))
    for _ in range(6):
        memory.begin_search()
        outcomes.append(accepts(memory, (3, 2), (2, 6)))
    assert outcomes == [False] * 5 + [True]
