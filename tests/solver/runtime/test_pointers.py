"""A kernel that takes pointers must refuse an array that it would misread."""

import numpy as np
import pytest

from pennon.linalg.arrays import full_pattern
from pennon.linalg.products import add_transposed_product
from pennon.linalg.reductions import absolute_sum, dot


@pytest.mark.parametrize(
    "other", [np.ones(4)[::2], np.ones(2, int), np.ones(2, "f4"), np.ones(2, ">f8"), [1.0, 1.0], None]
)
def test_only_contiguous_floats_are_read(other):
    with pytest.raises(TypeError, match="contiguous"):
        dot(np.ones(2), other)


def test_a_read_only_array_is_not_written():
    out = np.zeros(1)
    out.flags.writeable = False
    with pytest.raises(ValueError, match="read-only"):
        add_transposed_product(full_pattern(1, 1), np.ones(1), np.ones(1), out)


def test_a_norm_takes_any_numbers():
    assert absolute_sum(np.arange(-4, 2).reshape(2, 3).T) == 11
