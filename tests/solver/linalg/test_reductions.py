import numpy as np
import pytest

from pennon.linalg.reductions import absolute_sum, largest


@pytest.mark.parametrize("length", [0, 1, 7, 8, 9, 100])
def test_the_norms_are_numpys_also_of_a_strided_vector(length):
    vector = np.random.default_rng(length).normal(size=2 * length)[::2]
    assert largest(vector) == np.abs(vector).max(initial=0)
    assert absolute_sum(vector) == pytest.approx(np.abs(vector).sum())


@pytest.mark.parametrize("place", [0, 8, 10])
def test_an_undefined_entry_is_never_hidden(place):
    vector = np.arange(11.0)
    vector[place] = np.nan
    assert np.isnan([largest(vector), absolute_sum(vector)]).all()
