"""The barrier terms, against values worked by hand."""

from math import log

import numpy as np
import pytest

from pennon.methods.primal_dual.barrier import Barrier
from pennon.options import parse_options
from tests.support.problems import compiled
from tests.support.solving import scalars

# z = (x, y, s₀, s₁, s₂). The terms are x ≥ 0, x ≤ 4, s₀ ≤ 3, s₂ ≥ 1 and s₂ ≤ 2; the equality has none.
PROBLEM = compiled(scalars("x", "x * y <= 3", "x + y == 1", "1 <= x - y <= 2", x=(0, 4), y=0))
TAU, U, P = 0.5, np.array([2.0, 1.0, 1.0]), np.array([1.0, 2.0, 2.0])  # So u p = 4 τ.
DAMPING = 1e-5 * TAU


def barrier(options=""):
    return Barrier(PROBLEM, parse_options(options), PROBLEM.start).with_parameters(U, P, TAU)


def vector(*entries):
    return np.array(entries, float)


def test_each_finite_bound_has_a_term():
    terms = barrier()
    assert (terms.count, terms.logarithmic) == (5, 2)
    assert terms.distances(vector(1, 7), vector(-1, 1, 1.25)) == pytest.approx([1, 3, 4, 0.25, 0.75])


@pytest.mark.parametrize(
    ("options", "distance", "multiplier"),
    [
        ("", 4, 0.125),  # τ/d, as for a logarithmic term.
        ("", 0.5, 1),  # At the joint both branches give u/2.
        ("", 0, 2),  # On the bound it is u,
        ("", -0.5, 3),  # and beyond it u (1 + g/p).
        ("penalty=1", 1, 16 / 27),  # u · 32/(27 · 2²)
    ],
)
def test_a_shifted_terms_multiplier_is_u_times_the_slope_of_phi(options, distance, multiplier):
    assert barrier(options).multipliers(vector(1, 2, distance, 9, 9))[:3] == pytest.approx(
        [0.5, 0.25, multiplier]
    )


def test_the_hessian_is_w_over_d_on_a_barrier_and_u_over_p_on_the_quadratic():
    gradient, sigma = barrier().linearise(vector(1, 2, 4, 0.25, 0.75), vector(3, 5, 8, 7, 7))
    assert sigma == pytest.approx([3 / 1 + 5 / 2, 0, 8 / 4, 0, 1 / 2 + 1 / 2])
    assert gradient == pytest.approx([-0.5 + 0.25, 0, 0.125 - DAMPING, 0, -0.875 + 0.625])


@pytest.mark.parametrize(
    ("dz", "alpha"),
    [
        ((0.5, 100, -100, 100, 0), 1),
        ((-2, 0, 0, 0, 0), 0.45),  # 0.9 · 1/2
        ((0, 0, 10, 0, 0), 0.45),  # 0.9 · (4 + p)/10: a slack may cross its bound.
    ],
)
def test_the_fraction_to_the_boundary(dz, alpha):
    assert barrier().max_step(vector(1, 3, 4, 0.5, 0.5), vector(*dz), 0.9) == pytest.approx(alpha)


def test_a_step_changes_the_terms_by_their_definition():
    d, change = barrier().move(vector(1, 3, 4, 0.5, 0.5), vector(2, 0, 10, 0, 0), 0.5)
    assert d == pytest.approx([2, 2, -1, 0.5, 0.5])
    phi_before, phi_after = -log(8) / 4 - 3 / 8, 1 + 1 / 2
    assert change == pytest.approx(-TAU * log(2 * 2 / 3) + 2 * (phi_after - phi_before) - 5 * DAMPING)


def test_only_a_slack_with_one_bound_is_reset_and_only_inwards():
    s, d = vector(-1, 1, 1.25), vector(1, 3, 4, 0.25, 0.75)
    assert barrier().reset_slacks(vector(0, 5, 1.5), s, d) == 0
    assert barrier().reset_slacks(vector(-5, 5, 1.5), s, d) == pytest.approx(-TAU * log(2) + 4 * DAMPING)
    assert (list(s), list(d)) == ([-5, 1, 1.25], [1, 3, 8, 0.25, 0.75])


def test_a_multiplier_is_outgrown_by_a_large_estimate_or_a_deep_violation():
    assert barrier().outgrown(vector(1, 3, 0, 0.5, 0.5), vector(99, 99, 6, 3, 3)) == []
    assert barrier().outgrown(vector(1, 3, 0, -1.9, 2.9), vector(1, 1, 6.1, 1, 1)) == [0, 1]


def test_a_slack_is_put_back_p_inside_or_midway():
    s, d = vector(3.5, 1, 0.5), vector(1, 3, -0.5, -0.5, 1.5)
    moved = barrier().pushed_inside([0, 1], s, d)
    assert (list(moved[0]), list(moved[1])) == ([2, 1, 1.5], [1, 3, 1, 0.5, 0.5])
    assert (s[0], d[2]) == (3.5, -0.5)


def test_the_dual_step_solves_the_linearised_complementarity():
    """w⁺ = (τ − w Δd)/d, cut short together if one of them would go more than 0.9 of the way to 0."""
    d, w = vector(1, 2, 4, 2, 2), vector(1, 1, 0.125, 0.25, 0.25)
    full = barrier().next_multipliers(d, w, vector(0.25, 0, 0, 0, 0), None, d, 0.9)
    assert full == pytest.approx([0.25, 0.375, 0.125, 0.25, 0.25])
    cut = barrier().next_multipliers(d, w, vector(1.3, 0, 0, 0, 0), None, d, 0.9)  # Δw = (−1.8, −0.1)
    assert cut[:2] == pytest.approx([0.1, 0.95])


def test_the_centrality_error_is_that_of_w_d_equal_tau():
    assert barrier().centrality_error(vector(1, 2, 4, 2, 2), vector(0.5, 1, 0.125, 0.25, 0.25)) == 1.5
