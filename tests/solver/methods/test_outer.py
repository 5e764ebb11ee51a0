"""Step (ii) for each kind of multiplier, against values worked by hand."""

import numpy as np
import pytest

from pennon.linalg.dense.blocks import Blocks
from pennon.methods.outer import (
    BlockGrowthUpdate,
    EqualityUpdate,
    InequalityUpdate,
    MatrixShiftUpdate,
    MatrixUpdate,
)
from pennon.options import parse_options

OPTIONS = parse_options("mu=0.25 umin=0.01")


def test_an_inequalitys_multiplier_moves_by_at_most_mu_and_stays_above_umin():
    update = InequalityUpdate(np.array([1, 1, 1, 0.02]), np.array([2, 9, 0.1, 0]))
    assert list(update.updated(OPTIONS)) == [2, 4, 0.25, 0.01]


def test_outgrown_multipliers_are_raised_in_a_copy():
    u = np.array([1.0, 1.0, 1.0])
    assert list(InequalityUpdate(u, np.array([5, 5, 0.5])).raised([1, 2])) == [1, 50, 10]
    assert list(u) == [1, 1, 1]


@pytest.mark.parametrize(("reliable", "v"), [(True, -70), (False, 1)])
def test_an_equalitys_multiplier_takes_a_reliable_estimate(reliable, v):
    assert list(EqualityUpdate(np.array([1.0]), np.array([-70.0]), reliable).updated(OPTIONS)) == [v]


def test_a_matrix_multiplier_moves_towards_its_estimate():
    update = MatrixUpdate(Blocks([2]), np.array([4.0, 0, 0, 4]), np.array([8.0, 4, 4, 4]))
    assert update.updated(OPTIONS) == pytest.approx([7.01, 3, 3, 4.01])


def test_a_shift_moves_to_the_slack_as_far_as_mu_allows():
    """With P = 1, U is τ/P, and Û is τ/(1 − A): 2 U, 10 U and U/10."""
    update = MatrixShiftUpdate(Blocks([1, 1, 1]), np.ones(3), np.array([0.5, 0.9, -9]))
    assert 1 / update.updated(OPTIONS) == pytest.approx([2, 4, 0.25])


def test_a_violated_blocks_multiplier_grows_as_far_as_mu_allows():
    assert BlockGrowthUpdate(np.array([0, 0.5, 0.9])).updated(OPTIONS) == pytest.approx([1, 2, 4])
