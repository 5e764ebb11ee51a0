"""`pennon.Callbacks`, on Hock and Schittkowski's problem 71 and on problems with answers in closed form."""

import math
import tracemalloc
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse
import threadpoolctl

import pennon
from pennon.derivatives.differences import colours
from pennon.linalg.arrays import Pattern

OBJECTIVE, POINT = 17.0140173, [1, 4.7429994, 3.8211503, 1.3794082]  # As they publish it.


def hessian_71(x, y, weight):
    a, b, c, d = x
    own = [[2 * d, 0, 0, 0], [d, 0, 0, 0], [d, 0, 0, 0], [2 * a + b + c, a, a, 0]]
    product = [[0, 0, 0, 0], [c * d, 0, 0, 0], [b * d, a * d, 0, 0], [b * c, a * c, a * b, 0]]
    return (weight * np.array(own) + y[0] * np.array(product) + 2 * y[1] * np.eye(4))[np.tril_indices(4)]


HS71 = {
    "objective": lambda x: x[0] * x[3] * sum(x[:3]) + x[2],
    "constraints": lambda x: [np.prod(x), x @ x],
    "gradient": lambda x: [x[3] * (x[0] + sum(x[:3])), x[0] * x[3], x[0] * x[3] + 1, x[0] * sum(x[:3])],
    "jacobian": lambda x: np.concatenate((np.prod(x) / x, 2 * x)),
    "hessian": hessian_71,
}


def hs71(**methods):
    methods = {name: method for name, method in (HS71 | methods).items() if method}
    return pennon.Callbacks(
        SimpleNamespace(**methods), [1, 5, 5, 1], lb=1, ub=[5] * 4, cl=[25, 40], cu=[2e19, 40]
    )


def alone(objective, x0, lb=None, ub=None, **methods):
    return pennon.Callbacks(SimpleNamespace(objective=objective, **methods), x0, lb, ub)


@pytest.mark.parametrize(
    ("missing", "options"),
    [
        ((), {}),
        ((), {"hessian_approximation": "limited-memory"}),
        ((), {"method": "classic"}),
        (("hessian",), {}),
        (("hessian",), {"method": "classic", "precision": 1e-6}),
        (("hessian", "gradient", "jacobian"), {}),
    ],
)
def test_each_set_of_derivatives_within_the_bounds_and_counted(missing, options):
    points = {name: [] for name in HS71}

    def noting(name):
        return lambda x, *others: points[name].append(tuple(x)) or HS71[name](x, *others)

    result = pennon.solve(hs71(**{name: name not in missing and noting(name) for name in HS71}), **options)
    assert (result.status, result.objective) == ("optimal", pytest.approx(OBJECTIVE))
    assert result.variables["x"] == pytest.approx(POINT, abs=1e-5)
    x = np.array(POINT)
    balance = result.duals["c"] @ HS71["jacobian"](x).reshape(2, 4) + result.bound_duals["x"]
    assert balance == pytest.approx(HS71["gradient"](x), abs=1e-4)
    assert result.evaluations == {name: len(own) for name, own in points.items()}
    assert pennon.Result.from_json(result.to_json()).evaluations == result.evaluations
    assert all(1 <= min(x) <= max(x) <= 5 for own in points.values() for x in own)
    assert bool(points["hessian"]) == (not missing and "hessian_approximation" not in options)
    if "method" not in options:
        assert max(Counter(points["objective"]).values()) <= 2
        assert len(points["gradient"]) <= result.iterations.newton + 8


@pytest.mark.parametrize("form", ["shuffled", "dense", "sparse"])
def test_the_forms_of_a_jacobian(form):
    rows, columns = np.array([1, 1, 1, 1, 0, 0, 0, 0, 1]), np.array([3, 2, 1, 0, 0, 1, 2, 3, 3])

    def jacobian(x):
        matrix = HS71["jacobian"](x).reshape(2, 4)
        halves = matrix[rows, columns] * [0.5, 1, 1, 1, 1, 1, 1, 1, 0.5]  # One entry is listed twice.
        return {"shuffled": halves, "dense": matrix, "sparse": scipy.sparse.csr_array(matrix)}[form]

    upper = lambda: np.tril_indices(4)[::-1]  # noqa: E731
    problem = hs71(jacobian=jacobian, jacobianstructure=lambda: (rows, columns), hessianstructure=upper)
    result = pennon.solve(problem, derivative_test="second-order")
    assert (result.objective, result.warnings) == (pytest.approx(OBJECTIVE), [])


def test_differences_follow_the_colours_of_a_pattern():
    """x_i² x_(i+1) = 1 along a chain, with x near 1."""
    n, rows = 200, np.arange(199)
    chain = SimpleNamespace(
        objective=lambda x: ((x - 1) ** 2).sum(),
        gradient=lambda x: 2 * (x - 1),
        constraints=lambda x: x[:-1] * x[1:],
        jacobianstructure=lambda: (np.append(rows, rows), np.append(rows, rows + 1)),
    )
    result = pennon.solve(pennon.Callbacks(chain, np.full(n, 3.0), lb=0, cl=np.full(n - 1, 9), cu=9))
    assert (result.status, result.objective) == ("optimal", pytest.approx(4 * n))
    # Two colours: at most four calls more for a point, and eight for the errors at the end.
    assert result.evaluations["constraints"] <= 5 * result.evaluations["objective"] + 8


def test_no_row_has_two_columns_of_one_colour():
    matrix = scipy.sparse.random_array((60, 80), density=0.06, rng=1, format="csr")
    matrix.sort_indices()
    found = colours(Pattern(matrix.indptr, matrix.indices, 80))
    rows = np.split(found[matrix.indices], matrix.indptr[1:-1])
    assert all(len(set(row)) == len(row) for row in rows)
    assert found.max() < 2 * max(map(len, rows))


def test_a_large_problem_with_a_gradient_alone_takes_memory_in_proportion():
    def solve(n):
        target = np.sin(np.arange(n))
        problem = alone(
            lambda x: np.cosh(x - target).sum(), np.ones(n), 0, 2, gradient=lambda x: np.sinh(x - target)
        )
        tracemalloc.start()
        result, peak = pennon.solve(problem), tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert result.objective == pytest.approx(np.cosh(np.minimum(target, 0)).sum())
        return peak

    assert solve(4000) < 4000 * 3000  # A dense triangle alone would have 16,000 bytes for each variable.


def test_no_probe_goes_to_0_and_a_nan_makes_the_search_step_back():
    assert pennon.solve(alone(lambda x: x[0] - math.log(x[0]), [1.1])).variables["x"] == pytest.approx([1])
    tried = []

    def objective(x):
        tried.append(x[0])
        return 10 * x[0] - math.log(x[0]) if x[0] > 0 else math.nan

    assert pennon.solve(alone(objective, [5])).variables["x"] == pytest.approx([0.1])
    assert min(tried) <= 0


def test_cyipopts_error_of_evaluation_counts_as_a_nan():
    class CyIpoptEvaluationError(ArithmeticError):
        pass

    def objective(x):
        if x[0] <= 0:
            raise CyIpoptEvaluationError
        return 10 * x[0] - math.log(x[0])

    assert pennon.solve(alone(objective, [5])).variables["x"] == pytest.approx([0.1])


def test_a_function_that_is_nowhere_defined():
    result = pennon.solve(hs71(constraints=lambda x: [1, math.nan]))
    assert (result.status, result.diagnosis[0].name) == ("failed", "c[1]")


@pytest.mark.parametrize("kind", [ZeroDivisionError, StopIteration, MemoryError, KeyboardInterrupt])
def test_an_exception_arrives_as_it_was(kind):
    error, calls = kind("mine"), iter(range(100))

    def gradient(x):
        if next(calls) == 6:
            raise error
        return HS71["gradient"](x)

    with pytest.raises(kind) as raised:
        pennon.solve(hs71(gradient=gradient))
    assert (raised.value, error.__context__, raised.traceback[-1].name) == (error, None, "gradient")


def test_the_users_settings_hold_and_their_arrays_are_their_own(monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    blas, seen, reused = (
        threadpoolctl.ThreadpoolController().select(threading_layer="pthreads"),
        set(),
        np.zeros(4),
    )

    def gradient(x):
        seen.add((np.geterr()["divide"], *(each.num_threads for each in blas.lib_controllers[:1])))
        reused[:], x[:] = HS71["gradient"](x), 0
        return reused

    with np.errstate(divide="raise"), blas.limit(limits=2):
        assert pennon.solve(hs71(gradient=gradient, hessian=None)).objective == pytest.approx(OBJECTIVE)
    assert seen == {("raise", 2)}


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"objective": lambda x: x}, r"objective must return one number, but .* shape \(4,\)"),
        ({"objective": lambda x: None}, "objective returned None"),
        ({"gradient": lambda x: x.reshape(2, 2)}, "gradient must return 4 numbers"),
        ({"constraints": lambda x: "ab"}, "constraints must return numbers"),
        ({"jacobian": lambda x: np.ones((4, 2))}, "jacobian must return 8 numbers"),
        ({"jacobianstructure": lambda: ([1, 2], [1, 2])}, r"jacobianstructure must return indices, from 0"),
        ({"hessianstructure": lambda: ([1], [1, 2])}, "hessianstructure must return the rows and the"),
        (
            {"jacobian": lambda x: np.ones((2, 4)), "jacobianstructure": lambda: ([0, 1], [0, 1])},
            "does not list",
        ),
        ({"constraints": None}, "no method constraints"),
    ],
)
def test_a_wrong_shape_names_the_function(methods, message):
    with pytest.raises(pennon.ModelError, match=message):
        pennon.solve(hs71(**methods))


def test_the_derivative_test_names_each_wrong_entry():
    wrong = hs71(
        gradient=lambda x: HS71["gradient"](x) + np.array([0, 0, 1, 0]),
        jacobian=lambda x: HS71["jacobian"](x)[:7],
        jacobianstructure=lambda: np.divmod(np.arange(7), 4),
    )
    found = pennon.solve(wrong, derivative_test="first-order", maxsteps=0).warnings
    assert [text.partition(" is given")[0] for text in found] == [
        "The derivative of the objective by x[2]",
        "The derivative of c[1] by x[3]",
    ]
    wrong = hs71(hessian=lambda *given: hessian_71(*given) + (np.arange(10) == 4))
    (text,) = pennon.solve(wrong, derivative_test="second-order", maxsteps=0).warnings
    assert text.startswith("The Lagrangian's second derivative by x[2] and x[1] is given as")


def test_both_watchers_and_a_warm_start():
    stopped = pennon.solve(hs71(intermediate=lambda mode, count, *others: count < 2))
    assert (stopped.status, stopped.iterations.newton) == ("cancelled", 2)
    assert pennon.solve(hs71(), callback=lambda record, named: named["x"][1] < 5).status == "cancelled"
    again = pennon.solve(hs71(hessian=None), start=pennon.solve(hs71()))
    assert (again.status, again.iterations.newton <= 3) == ("optimal", True)


def test_statuses():
    square = SimpleNamespace(objective=lambda x: x[0], constraints=lambda x: x @ x)
    assert pennon.solve(pennon.Callbacks(square, [1, 2], cu=-1)).status == "infeasible"
    assert pennon.solve(alone(sum, [1, 2], gradient=np.ones_like)).status == "unbounded"
    assert pennon.solve(alone(sum, [1, 2], lb=1, ub=[0, 3])).status == "infeasible"


def test_what_is_refused():
    with pytest.raises(pennon.OptionError, match="never go to a server"):
        pennon.solve(hs71(), server="http://127.0.0.1:1")
    with (
        pytest.raises(TypeError, match="never go to a server"),
        pennon.Client("http://127.0.0.1:1") as client,
    ):
        client.submit(hs71())
    with pytest.raises(pennon.OptionError, match="hessian=exact needs"):
        pennon.solve(hs71(hessian=None), hessian="exact")
    with pytest.raises(pennon.OptionError, match="lbfgs works with neither"):
        pennon.solve(hs71(), hessian="lbfgs", method="classic")


@pytest.mark.parametrize(
    ("constraint", "best", "kinds"),
    [
        ("x^2 + y^2 <= 2", 1, ["bfgs", "lbfgs"]),
        ("abs(x) + abs(y) <= 1", 0.5, ["bfgs", "lbfgs"]),
        ("norm([x, y]) <= sqrt(2)", 1, ["bfgs", "lbfgs"]),
        ("[[1, x], [x, 1]] >> [[0, -y], [-y, 0]]", 0.5, ["bfgs"]),
    ],
)
def test_estimates_serve_a_spec_too(constraint, best, kinds):
    spec = {"variables": {"x": {}, "y": {"start": -1}}, "minimize": "cosh(x - 3) + cosh(y - 3)"}
    model = pennon.compile(spec | {"constraints": {"own": constraint}})
    for kind in (*kinds, "exact"):
        result = model.solve(hessian=kind)
        assert (result.status, result.variables) == (
            "optimal",
            pytest.approx({"x": best, "y": best}, abs=1e-5),
        )
