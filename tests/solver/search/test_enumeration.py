"""The search's answer is that of trying every integer point."""

import pytest

from tests.support.small_integer_problems import FAMILIES, curved, fault, linear, subset


@pytest.mark.parametrize("family", FAMILIES)
def test_by_the_compiled_method(family):
    assert [(seed, text) for seed in range(8) if (text := fault(family, seed))] == []


@pytest.mark.parametrize(
    "options", [{"method": "lifted"}, {"method": "classic"}, {"hessian": "bfgs"}], ids=str
)
@pytest.mark.parametrize("family", [curved, subset, linear])
def test_by_the_driver(family, options):
    assert fault(family, 1, convex=1, **options) is None
