import json
import subprocess
import sys

import numpy as np
import pytest
from scipy.linalg import solve_continuous_lyapunov

import pennon
from pennon.driver.multistart import drawn_start
from pennon.formats.sol import sol_text
from pennon.formats.spec import build_model
from pennon.methods.sdp import system
from pennon.options import Options
from pennon.results.result import Result
from pennon.results.solution import Observer, Start
from pennon.solver import solve_model
from tests.support.matrix_models import BMI, LYAPUNOV, A

METHODS = [{}, {"method": "classic"}, {"ncmode": 1}, {"ncmode": 2}, {"penalty": 1}]
PLANE = {"variables": {"x": {}, "y": {}}}


def close(expected):
    return pytest.approx(expected, rel=1e-5, abs=1e-5)


def eigenvalue_problem(order):
    half = np.random.default_rng(order).normal(size=(order, order))
    matrix = half + half.T
    spec = {"variables": {"t": {}}, "parameters": {"M": matrix.tolist()}, "minimize": "t"}
    return spec | {"constraints": {"top": f"M << t * eye({order})"}}, matrix


@pytest.mark.parametrize("options", METHODS)
def test_lyapunov_has_the_values_and_duals_of_the_two_equations(options):
    result = pennon.solve(LYAPUNOV, **options)
    assert (result.status, result.objective) == ("optimal", close(1.5))
    assert result.variables["P"] == close(solve_continuous_lyapunov(A.T, -np.eye(2)))
    assert result.constraints["positive"] == close(result.variables["P"])
    assert result.constraints["decay"] == close(np.zeros((2, 2)))
    assert result.duals["decay"] == close(solve_continuous_lyapunov(A, np.eye(2)))
    assert result.duals["positive"] == close(np.zeros((2, 2)))
    assert "global" in result.message
    assert result.dimacs == pytest.approx([0] * 6, abs=1e-6)


@pytest.mark.parametrize("options", METHODS)
def test_a_bilinear_answer_is_called_local(options):
    result = pennon.solve(BMI, **options)
    assert (result.status, result.objective) == ("optimal", close(-0.9565321))
    assert "local" in result.message
    assert "dimacs" not in result.to_dict()


def test_other_starts_find_all_three_minima():
    model = build_model(BMI)
    solutions = [solve_model(model, Options(), Start(drawn_start(model, 0, k))) for k in range(20)]
    assert sorted({round(solution.point.objective, 4) for solution in solutions}) == [
        -0.9565,
        -0.4434,
        3.3886,
    ]


@pytest.mark.parametrize("order", [1, 5, 90])
@pytest.mark.parametrize("sense", ["minimize", "maximize"])
def test_the_dual_is_the_rate_at_which_the_objective_changes(order, sense):
    spec, matrix = eigenvalue_problem(order)
    del spec["minimize"]
    sign = 1 if sense == "minimize" else -1
    result = pennon.solve(spec | {sense: f"{1000 * sign} * t"})
    values, vectors = np.linalg.eigh(matrix)
    assert (result.status, result.variables["t"]) == ("optimal", close(values[-1]))
    assert result.duals["top"] / 1000 == close(-sign * np.outer(vectors[:, -1], vectors[:, -1]))
    assert Result.from_json(result.to_json()).duals["top"].tolist() == result.duals["top"].tolist()


@pytest.mark.parametrize("order", [5, 90])
def test_an_unfinished_point_has_true_residuals_and_dimacs_errors(order):
    spec, matrix = eigenvalue_problem(order)
    result = pennon.solve(spec, maxit=0)
    top, size = np.linalg.eigvalsh(matrix)[-1], np.abs(matrix).max()
    assert result.status == "iteration_limit"
    assert top / size / 1.05 < result.residuals.feasibility < 10 * top / size  # Small diagonals add to it.
    assert "top is not negative semidefinite" in result.diagnosis[0].text
    Y = -result.duals["top"]
    dual = np.vdot(Y, matrix)  # t is still 0.
    gap = -dual / (1 + abs(dual))
    assert result.dimacs == close([abs(1 - np.trace(Y)) / 2, 0, 0, top / (1 + size), gap, gap])


@pytest.mark.parametrize("options", METHODS[:3])
@pytest.mark.parametrize(
    ("objective", "more", "expected"),
    [
        ("x + 4 * y", [], (2, 0.5)),
        ("x + 4 * y", ["x <= 1"], (1, 1)),
        ("x + 4 * y", ["x - y <= -1.5"], (0.5, 2)),
        ("x + 4 * y", ["x + 3 * y == 4"], (3, 1 / 3)),
        ("x + 4 * y", ["x == 4"], (4, 0.25)),
        ("x + 4 * y", ["x == 4", "y == 1"], (4, 1)),
        ("x + 4 * y", ["x == y^3"], (1, 1)),
        ("x^2 + y^2", [], (1, 1)),
        ("x + y - 6 * log(x)", ["x >= 0.1", "x - y == 1.5"], (3, 1.5)),
    ],
)
def test_scalar_constraints_mix_with_matrices(objective, more, expected, options):
    result = pennon.solve(
        PLANE | {"minimize": objective, "constraints": ["[[x, 1], [1, y]] >> 0", *more]}, **options
    )
    assert result.status == "optimal"
    assert tuple(result.variables.values()) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("cost", "size"), [(1, 1), (1e3, 1e3), (1e-3, 1e3), (1e3, 1e-2)])
@pytest.mark.parametrize("kind", ["linear", "quadratic"])
def test_many_equalities_at_any_scale(kind, cost, size):
    """X and the slack Z are built with X Z = 0, so X is optimal."""
    random = np.random.default_rng(3)
    basis = np.linalg.qr(random.normal(size=(6, 6)))[0]
    X, Z = size * basis[:, :2] @ basis[:, :2].T, cost * basis[:, 2:] @ basis[:, 2:].T
    data = {f"A{k}": half + half.T for k, half in enumerate(random.normal(size=(8, 6, 6)))}
    rows = [f"sum({name} * X) == {float(np.vdot(matrix, X))!r}" for name, matrix in data.items()]
    C = Z + cost * sum(random.normal() * matrix for matrix in data.values())
    spec = {
        "variables": {"X": {"shape": [6, 6], "symmetric": True}},
        "parameters": data | {"C": C, "best": X},
        "minimize": "sum(C * X)" + " + sum((X - best)^2)" * (kind == "quadratic"),
        "constraints": [*rows, rows[0], "X >> 0"],
    }
    result = pennon.solve(spec, method="lifted")
    assert (result.status, result.objective) == ("optimal", close(np.vdot(C, X)))


def test_a_nonlinear_problem_reaches_a_distant_feasible_set():
    spec = {"variables": {"x": {"lower": 0}, "y": {"lower": 0}}, "minimize": "x * log(x) + y * log(y)"}
    result = pennon.solve(spec | {"constraints": ["[[x / 1e5, 1], [1, y / 1e5]] >> 0"]}, method="lifted")
    assert (result.status, result.objective) == ("optimal", close(2e5 * np.log(1e5)))


def test_entries_may_be_any_smooth_function():
    # exp(x) (2 - y²) ≥ 1 is cheapest at y = 0.
    constraint = "[[exp(x), 1], [1, 2 - y^2]] >> 0"
    result = pennon.solve(
        {"variables": {"x": {}, "y": {"start": 3}}, "minimize": "x", "constraints": [constraint]}
    )
    assert (result.status, result.objective) == ("optimal", close(-np.log(2)))


def test_a_matrix_that_falls_into_blocks_is_put_together_again():
    constraint = "[[x, 0, 1], [0, y - 3, 0], [1, 0, x]] >> 0"
    result = pennon.solve(PLANE | {"minimize": "2 * x + 5 * y", "constraints": {"c": constraint}})
    assert result.constraints["c"] == close(np.array([[1, 0, 1], [0, 0, 0], [1, 0, 1]]))
    assert result.duals["c"] == close(np.array([[1, 0, -1], [0, 5, 0], [-1, 0, 1]]))


@pytest.mark.parametrize("objective", ["sum(x)", "sum(x^2)"])
def test_many_small_blocks_make_a_sparse_system(objective, monkeypatch):
    monkeypatch.delattr(system, "_Dense")
    links = [f"[[x[{k}], 1], [1, x[{(k + 1) % 121}]]] >> 0" for k in range(121)]
    spec = {
        "variables": {"x": {"shape": 121}},
        "minimize": objective,
        "constraints": [*links, "sum(x) <= 500"],
    }
    result = pennon.solve(spec)
    assert (result.status, result.objective) == ("optimal", close(121))


@pytest.mark.parametrize(
    ("constraints", "names", "proved"),
    [
        (
            {"cone": "[[x, 1], [1, y]] >> 0", "budget": "x + y <= 1", "idle": "x - y <= 9"},
            {"cone", "budget"},
            True,
        ),
        ({"up": "[[x, 1], [1, y]] >> 0", "down": "[[x, 0], [0, y]] << eye(2) / 2"}, {"up", "down"}, True),
        ({"cone": "[[x, 2], [2, y]] >> 0", "disc": "x^2 + y^2 <= 1"}, {"cone", "disc"}, False),
        ({"cone": "[[x, 2], [2, y]] >> 0", "a": "x == 1", "b": "y == 1"}, {"cone"}, True),
        ({"cone": "[[x, 0], [0, -1]] >> 0", "b": "y >= 0"}, {"cone"}, True),
        ({"cone": "[[x, 1], [1, y]] >> 0", "a": "x >= 2", "b": "x <= 1"}, {"a", "b"}, True),
    ],
)
def test_an_infeasible_problem_names_the_constraints_in_conflict(constraints, names, proved):
    result = pennon.solve(PLANE | {"minimize": "x + y", "constraints": constraints})
    assert result.status == "infeasible"
    assert {finding.name for finding in result.diagnosis} == names
    assert ("locally" not in result.message) == proved


@pytest.mark.parametrize("objective", ["y - x", "exp(-y) - x"])
def test_an_unbounded_problem_is_recognised(objective):
    result = pennon.solve(PLANE | {"minimize": objective, "constraints": ["[[x, 1], [1, y]] >> 0"]})
    assert result.status == "unbounded"


def test_a_distant_optimum_is_neither_unbounded_nor_infeasible():
    for objective, constraint in (
        ("-x", "[[1e10 - x, y], [y, 1]] >> 0"),
        ("x", "[[x - 1e10, y], [y, 1]] >> 0"),
    ):
        result = pennon.solve(PLANE | {"minimize": objective, "constraints": [constraint]})
        assert (result.status, result.variables["x"]) == ("optimal", close(1e10))


@pytest.mark.parametrize("objective", ["t", "t + t^2 / 1000"])
def test_a_warm_start_saves_steps(objective):
    spec, matrix = eigenvalue_problem(12)
    changed = spec | {"minimize": objective, "parameters": {"M": (matrix + 0.01 * np.eye(12)).tolist()}}
    cold, warm = (
        pennon.solve(changed),
        pennon.solve(changed, start=pennon.solve(spec | {"minimize": objective})),
    )
    assert (warm.status, warm.objective) == ("optimal", close(cold.objective))
    assert warm.iterations.newton < cold.iterations.newton


def test_cancelling_keeps_a_point_that_can_be_resumed():
    class Impatient(Observer):
        steps = 0

        def step(self, record, best):
            self.steps, self.checkpoint = record.step, best()

        def cancelled(self):
            return self.steps == 3

    model, observer = build_model(LYAPUNOV), Impatient()
    assert solve_model(model, Options(), None, observer).status == "cancelled"
    point = observer.checkpoint
    resumed = solve_model(model, Options(), Start(point.x, point.duals, point.bound_duals, point.penalty))
    assert resumed.point.objective == close(1.5)
    assert "\n8\n8\n4\n4\n" in sol_text(resumed, model)  # Matrices are written in full.


@pytest.mark.parametrize(
    ("spec", "names"),
    [
        (LYAPUNOV, "mu pinit uinit"),
        (BMI | {"minimize": "100 * t + t^2"}, "alpha penup pinit uinit"),
        (BMI | {"minimize": "100 * t + t^2", "variables": BMI["variables"] | {"t": {"start": -2}}}, "mu"),
    ],
)
def test_the_options_steer_the_default_method(spec, names):
    usual = pennon.solve(spec, maxit=6).residuals
    for name in names.split():
        assert (
            pennon.solve(spec, maxit=6, **{name: 0.9 if name in ("mu", "penup") else 1e-3}).residuals != usual
        ), name


@pytest.mark.parametrize("options", METHODS[:2])
@pytest.mark.parametrize(
    ("objective", "constraints", "status"),
    [
        ("(x - 1)^2", ["0 * x * eye(2) >> 0"], "optimal"),
        ("x", ["eye(2) * (1 + 0 * y) >> 0", "x >= 1"], "optimal"),
        ("x", ["[[x, 1], [1, x]] >> 0"], "optimal"),
        ("x + y", ["[[x, 1], [1, x]] >> 0"], "unbounded"),
        ("x", ["[[x, y], [y, 0]] >> 0", "x >= 1"], "optimal"),
        ("x", ["[[x, 1], [1, sqrt(-1 - y^2)]] >> 0"], "failed"),
    ],
)
def test_empty_matrices_idle_variables_and_undefined_entries(objective, constraints, status, options):
    assert (
        pennon.solve(PLANE | {"minimize": objective, "constraints": constraints}, **options).status == status
    )


@pytest.mark.parametrize("size", [3e11, 1e13, 3e13, 3e14, 1e16, 3e16])
def test_an_eigenvalue_that_is_lost_in_rounding_is_not_called_feasible(size):
    """A matrix with entries of 1e13 has eigenvalues that are uncertain by 1e-3. The gap can round to 0."""
    spec = PLANE | {"minimize": "y", "constraints": [f"x == {size}", "[[x, x], [x, x + y]] >> 0"]}
    result = pennon.solve(spec)
    assert result.status not in ("optimal", "acceptable") or result.variables["y"] > 1e-16 * size


def test_a_false_promise_of_convexity_gets_a_warning():
    spec = {"variables": {"x": {"start": 0.1}}, "minimize": "-x^2", "constraints": ["[[1, x], [x, 1]] >> 0"]}
    assert "not convex" in pennon.solve(spec, convex=1).warnings[0]
    assert pennon.solve(spec | {"minimize": "(x - 2)^2"}, convex=1).warnings == []


def test_scalar_models_load_nothing_of_this():
    spec = {"variables": {"x": {}}, "minimize": "x^2"}
    code = f"import sys, pennon; pennon.solve({json.dumps(spec)}); print('pennon.methods.sdp' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_scipy_still_imports_after_its_blas_was_borrowed():
    code = (
        "import pennon.linalg.dense.blas, scipy.linalg.cython_blas; print(scipy.linalg.cython_blas.__name__)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "scipy.linalg.cython_blas\n"


def test_an_option_that_cannot_act_gives_a_warning():
    spec = {"variables": {"t": {}}, "minimize": "t", "constraints": ["t * eye(2) >> [[1, 2], [2, 1]]"]}
    result = pennon.solve(spec, penup=0.1)
    assert result.objective == pytest.approx(3, abs=1e-6)  # The largest eigenvalue.
    assert [warning.split()[0] for warning in result.warnings] == ["penup"]
