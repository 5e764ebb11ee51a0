"""The barrier parameter τ, against values worked by hand."""

import pytest

from pennon.methods.primal_dual.barrier_update import BarrierUpdate
from pennon.options import parse_options
from tests.support.problems import at_start
from tests.support.solving import scalars


def update(options="", terms=2, slope=8):
    return BarrierUpdate(parse_options(options), at_start(scalars(f"{slope} * x", x=0))[1], terms)


def taus(barrier, *loops):
    return [barrier.decrease(0.0, steps) and barrier.tau for steps in loops]


@pytest.mark.parametrize(
    ("options", "terms", "tau"), [("", 2, 0.1), ("pinit=5", 2, 0.5), ("", 800, 1e-3), ("", 10**6, 1e-4)]
)
def test_tau_starts_at_a_tenth_of_p_in_each_terms_share_of_the_objective(options, terms, tau):
    barrier = update(options, terms)
    assert (barrier.tau, barrier.penalty) == pytest.approx((tau, parse_options(options).pinit))


def test_tau_falls_by_a_fifth_after_long_loops():
    assert taus(update(), 9, 9, 5) == pytest.approx([0.02, 0.004, 0.0008])
    assert taus(update("penup=0.25"), 9) == pytest.approx([0.01])


def test_it_falls_ever_faster_after_short_ones_until_a_long_one():
    first, second = 0.2**1.5, 0.2**2.25
    expected = [0.1 * first, 0.1 * first * second, 0.1 * first * second**2, 0.02 * first * second**2]
    assert taus(update(), 3, 1, 5, 9) == pytest.approx(expected)


def test_it_stops_at_its_final_value_and_then_has_ten_more_cuts():
    expected = [0.02, 0.004, 0.001, *(10.0**-k for k in range(5, 25, 2)), False]
    assert taus(update("precision=0.1"), *[9] * 14) == pytest.approx(expected, rel=1e-9, abs=0)


def test_after_a_quick_loop_it_leaps_past_its_final_value():
    """That is 1e-5, and the second cut would give 2.4e-4."""
    assert taus(update("precision=1e-3"), 3, 3) == pytest.approx([0.1 * 0.2**1.5, 1e-8], rel=1e-9, abs=0)


def test_the_final_value_keeps_the_gap_of_many_terms_within_the_precision():
    assert update(terms=1000).final_tau(2.0) == pytest.approx(1e-7 * 2 / 4000)


def test_only_two_short_steps_in_a_row_are_blocked():
    barrier = update()
    assert [barrier.is_blocked(alpha) for alpha in (0.05, 0.5, 0.05, 0.05)] == [False, False, False, True]


@pytest.mark.parametrize(
    ("cost", "slope", "tau"), [(1, 0, 0.5), (0, -8, 0.4), (100, 0, 1), (0.3, 0, 0.1)], ids=str
)
def test_it_rises_to_each_terms_share_of_what_f_has_to_change_by(cost, slope, tau):
    barrier = update()
    assert barrier.increase(cost, slope) == (tau > 0.1)
    assert barrier.tau == pytest.approx(tau)


def test_it_stays_below_a_value_that_was_solved_for():
    barrier = update()
    taus(barrier, 9)
    assert (barrier.increase(100, 0), barrier.tau) == (True, pytest.approx(0.05))
    assert not barrier.increase(100, 0)
    barrier.reopen(violation=3)
    assert (barrier.tau, barrier.increase(100, 0), barrier.tau) == (3, True, 30)


def test_the_quadratic_branch_waits_at_peps_until_the_end_drags():
    """p = 1e-6 is the weight 1e-7, and the final τ is 1e-9."""
    barrier = update()
    assert not any(barrier.begins_to_drag(0.0) for _ in range(50))
    barrier.tau = 1e-12
    steps = [(barrier.begins_to_drag(0.0), barrier.quadratic_weight(1e-6)) for _ in range(16)]
    assert steps == [(False, pytest.approx(1e-7))] * 14 + [(True, 1e-12), (False, 1e-12)]
