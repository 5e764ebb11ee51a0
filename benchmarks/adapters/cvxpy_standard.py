"""Makes a test of each of CVXPY's standard problems, for `suites.py`. Those with integers are left out."""

import pytest
from cvxpy.tests import solver_test_helpers

import pennon.cvxpy

CASES = {
    f"{group}.{name}": getattr(owner, name)
    for group, owner in vars(solver_test_helpers).items()
    if group.startswith("StandardTest")
    for name in vars(owner)
    if name.startswith("test_") and not name.startswith("test_mi_")
}


@pytest.mark.parametrize("name", CASES)
def test_standard(name):
    CASES[name](solver=pennon.cvxpy.Solver())
