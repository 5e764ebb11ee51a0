import pytest

from pennon.methods.inertia import DOUBLING, WAECHTER_BIEGLER, InertiaCorrection
from pennon.methods.minimiser import Stalled


def tried(correction, needed):
    shifts = []
    correction.search(lambda shift: shifts.append(shift) or (shift if shift >= needed else None))
    return shifts


def test_algorithm_ic():
    """Wächter and Biegler (2006): from 1e-4 by factors of 100, and later from a third of the last by 8."""
    correction = InertiaCorrection(WAECHTER_BIEGLER)
    assert tried(correction, 0) == [0]
    assert tried(correction, 0.5) == pytest.approx([0, 1e-4, 1e-2, 1])
    assert tried(correction, 0.5) == pytest.approx([0, 1 / 3, 8 / 3])
    correction.forget()
    assert tried(correction, 1e-5) == [0, 1e-4]


def test_after_a_run_of_shifts_only_every_third_search_tries_none():
    correction = InertiaCorrection(WAECHTER_BIEGLER)
    assert [tried(correction, 1)[0] == 0 for _ in range(10)] == [True] * 4 + [False, False, True] * 2


def test_doubling():
    correction = InertiaCorrection(DOUBLING)
    assert tried(correction, 5e-6) == pytest.approx([0, 1e-6, 2e-6, 4e-6, 8e-6])
    assert all(tried(correction, 5e-6) == pytest.approx([0, 2e-6, 4e-6, 8e-6]) for _ in range(6))


@pytest.mark.parametrize("rule", [WAECHTER_BIEGLER, DOUBLING])
def test_the_search_ends(rule):
    with pytest.raises(Stalled, match="no shift"):
        InertiaCorrection(rule).search(lambda shift: None)
