"""`pennon.minimize`, in the forms in which SciPy's is called."""

import numpy as np
import pytest
import scipy.sparse
from scipy import optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen, rosen_der, rosen_hess

import pennon


def distance(x, target=(2, 2, 2)):
    return ((x - np.array(target)) ** 2).sum()


@pytest.mark.parametrize(
    "derivatives",
    [
        {},
        {"jac": "3-point"},
        {"jac": "cs"},
        {"jac": rosen_der},
        {"jac": rosen_der, "hess": optimize.BFGS(), "hessp": optimize.rosen_hess_prod},
        {"jac": rosen_der, "hess": rosen_hess},
        {"jac": rosen_der, "hess": lambda x: scipy.sparse.linalg.aslinearoperator(rosen_hess(x))},
    ],
)
def test_each_kind_of_derivative(derivatives):
    found = pennon.minimize(rosen, [-1.2, 1, 0.5], method="BFGS", **derivatives)
    assert (type(found), found.success, found.status) == (optimize.OptimizeResult, True, 0)
    assert (found.x, found.jac) == (pytest.approx(1, abs=1e-5), pytest.approx(0, abs=1e-4))
    assert (found.njev > 0, found.nhev > 0) == tuple(
        callable(derivatives.get(name)) for name in ("jac", "hess")
    )


def test_a_function_that_gives_its_gradient_too_is_called_once_for_both():
    points = []

    def both(x, shift):
        points.append(tuple(x))
        return rosen(x - shift), rosen_der(x - shift)

    found = pennon.minimize(both, [0, 0], args=2, jac=True)
    assert found.x == pytest.approx(3)
    assert found.nfev == len(points) <= len(set(points)) + 1


@pytest.mark.parametrize(
    "minimize", [pennon.minimize, lambda *a, **k: optimize.minimize(*a, method=pennon.minimize, **k)]
)
@pytest.mark.parametrize(
    ("constraints", "v"),
    [
        (
            [
                {"type": "ineq", "fun": lambda x, r: r - x[0] ** 2, "args": (1,)},
                {"type": "eq", "fun": lambda x: x[1] + 1},
            ],
            [-1, 6],
        ),
        ([NonlinearConstraint(lambda x: x[0] ** 2, -np.inf, 1), LinearConstraint([0, 1, 0], -1, -1)], [1, 6]),
    ],
)
def test_bounds_constraints_and_both_kinds_of_multipliers(minimize, constraints, v):
    """The slopes at the answer are -2, -6 and -4."""
    for bounds in ([(None, None), (-5, None), (None, 0)], Bounds(-5, [np.inf, 9, 0])):
        found = minimize(distance, [0.5, 0, -1], bounds=bounds, constraints=constraints, tol=1e-8)
        assert (found.x, found.fun, found.maxcv) == tuple(
            pytest.approx(each, abs=1e-7) for each in ([1, -1, 0], 14, 0)
        )
        assert np.concatenate(found.v) == pytest.approx([*v, 0, 0, 4], abs=1e-6)
        assert found.multipliers == pytest.approx([-6, 1])
        assert found.pennon.status == "optimal"


def test_sparse_matrices_whose_entries_appear_on_the_way():
    """At 0 the Jacobian and the Hessian have no entry at all."""
    n, diagonal = 150, scipy.sparse.diags_array
    squares = NonlinearConstraint(
        lambda x: x**2,
        -np.inf,
        1,
        lambda x: scipy.sparse.csr_array(np.diag(2 * x)),
        lambda x, v: diagonal(2 * v),
    )
    found = pennon.minimize(
        lambda x: (x**4).sum() - 8 * x.sum(),
        np.zeros(n),
        jac=lambda x: 4 * x**3 - 8,
        hess=lambda x: np.diag(12 * x**2),
        constraints=squares,
    )
    assert (found.success, found.x, found.v[0]) == (True, pytest.approx(1), pytest.approx(2))


def test_a_stated_sparsity_saves_calls():
    calls = []
    own = NonlinearConstraint(lambda x: calls.append(1) or x**2, 4, 9, finite_diff_jac_sparsity=np.eye(50))
    found = pennon.minimize(lambda x: x @ x, np.full(50, 2.5), jac=lambda x: 2 * x, constraints=own)
    assert (found.x, len(calls) <= 3 * found.nfev + 1) == (pytest.approx(2), True)


def test_the_three_callbacks():
    points, states = [], []

    def newer(intermediate_result):
        states.append(intermediate_result)
        if intermediate_result.nit == 3:
            raise StopIteration

    assert pennon.minimize(rosen, [0, 0], callback=points.append).nit == len(points)
    stopped = pennon.minimize(rosen, [0, 0], callback=newer)
    assert (stopped.success, stopped.nit, states[2].fun) == (False, 3, rosen(points[2]))
    assert pennon.minimize(rosen, [0, 0], callback=lambda x, state: state.nit == 2).nit == 2


def test_options(capsys):
    with pytest.warns(optimize.OptimizeWarning, match="no effect in pennon: maxcor, eps"):
        found = pennon.minimize(rosen, [0, 0], options={"maxiter": 4, "disp": True, "maxcor": 5, "eps": 1e-8})
    assert (found.success, found.status, found.nit) == (False, 400, 4)
    assert "limit on Newton steps" in capsys.readouterr().out
    with pytest.warns(optimize.OptimizeWarning, match=r"objective by x\[0\] is given as"):
        pennon.minimize(distance, [0, 0, 0], jac=lambda x: x, derivative_test="first-order", maxiter=0)
    with pytest.raises(pennon.OptionError, match="did you mean"):
        pennon.minimize(rosen, [0, 0], options={"precison": 1})


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"x0": [[1, 2], [3, 4]]}, "x0 must be a vector"),
        ({"bounds": [(0, 1)] * 2}, "bounds must each be one number or 3"),
        ({"bounds": [0, 1, 2]}, r"a pair \(min, max\)"),
        ({"bounds": Bounds(1, [2, 2, 0])}, r"upper bound of x\[2\] is less"),
        ({"jac": True}, "the value and the gradient"),
        ({"jac": "4-point"}, "jac must be a function"),
        ({"jac": lambda x: x, "hess": lambda x: x}, r"hess must return a matrix of shape \(3, 3\)"),
        ({"constraints": {"fun": sum}}, r"constraints\[0\] needs"),
        ({"constraints": {"type": "eq", "fun": sum, "jac": lambda x: x[:2]}}, r"constraints\[0\].jac must"),
        ({"constraints": LinearConstraint(np.eye(2))}, "has 2 columns"),
    ],
)
def test_bad_input(given, message):
    with pytest.raises(pennon.ModelError, match=message):
        pennon.minimize(distance, **{"x0": np.ones(3), **given})


@pytest.mark.parametrize("constant", [1e8, 1e10, 1e12])
def test_a_slope_that_a_large_constant_rounds_away_is_not_taken_for_zero(constant):
    found = pennon.minimize(lambda x: constant + distance(x, (3, -1)), [0, 0])
    assert found.x == pytest.approx([3, -1], abs=5e-3)


def test_a_slope_that_single_precision_rounds_away_is_not_taken_for_zero():
    found = pennon.minimize(lambda x: distance(x.astype(np.float32), (3, -1)), [1, 1])
    assert found.x == pytest.approx([3, -1], abs=1e-4)


def test_values_with_few_digits_are_not_taken_for_flat():
    found = pennon.minimize(lambda x: round(distance(x, (3, -1)), 4), [0, 0])
    assert found.x == pytest.approx([3, -1], abs=0.1)  # Half of the longest step.


def test_a_longer_difference_gives_no_slope_to_what_is_flat():
    found = pennon.minimize(lambda x: 1 + max(x[0] - 0.01, 0) ** 3, [0.0])
    assert found.success
    assert found.x[0] == 0


def test_a_multiplier_that_rests_on_the_error_of_a_difference_is_no_proof():
    """At the cusp (2, 0) the row's slope along x is 0. A central difference makes it the step's square."""
    cusp = {"type": "ineq", "fun": lambda x: (2 - x[0]) ** 3 - x[1]}
    found = pennon.minimize(lambda x: -x[0], [0, 0], bounds=[(0, None)] * 2, constraints=cusp)
    assert found.x == pytest.approx([2, 0], abs=1e-3)
    assert not found.success
    assert "Give the constraints' derivatives" in found.message
