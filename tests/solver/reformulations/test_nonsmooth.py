"""Solutions on kinks, against closed forms and SciPy's linear programming."""

import numpy as np
import pytest
from scipy.optimize import linprog

from pennon.formats.spec import build_model
from pennon.model.operations import Op
from pennon.optimality.kinks import Kinks
from pennon.reformulations.nonsmooth import may_have_kinks
from pennon.results.solution import Start
from tests.support.solving import HS071, named, scalars, solve, watch

RANDOM = np.random.default_rng(0)
M, N = 60, 8
A, B = RANDOM.normal(size=(M, N)), RANDOM.normal(size=M)
SOLVED = ("optimal", "acceptable")


def fit(objective, b=B, **more):
    return {"variables": {"x": {"shape": N}}, "parameters": {"A": A, "b": b}, "minimize": objective, **more}


def least_bound(spread, b=B):
    """The least sum of t with |A x - b| ≤ spread t."""
    cost = np.append(np.zeros(N), np.ones(spread.shape[1]))
    return linprog(cost, np.block([[A, -spread], [-A, -spread]]), np.append(b, -b), bounds=(None, None)).fun


FITS = {"sum(abs(A @ x - b))": np.eye(M), "max(abs(A @ x - b))": np.ones((M, 1))}


@pytest.mark.parametrize(
    ("spec", "x", "objective"),
    [
        (scalars("abs(x) + abs(y - 1)", x=3, y=4), [0, 1], 0),
        (scalars("max(x^2, (x - 2)^2)", x=5), [1], 1),
        (scalars("min(x, 4 - 3 * x)", sense="maximize", x=-7), [1], 1),
        (scalars("-2 * min(x, 4 - 3 * x) / 4", x=9), [1], -0.5),
        (scalars("log(min(x, 4 - x))", sense="maximize", x=1), [2], np.log(2)),
        (scalars("exp(abs(x - 1) + x / 2)", x=3), [1], np.exp(0.5)),
        (scalars("(1 + abs(x - 1))^2.5 + x", x=4), [1], 2),
        (scalars("x + 2 * max(3 - x, 0) + max(x - 5, 0)", x=0), [3], 3),
        (scalars("x + 2 * y", "abs(x) + abs(y) <= 1", x=3, y=3), [0, -1], -2),
        (scalars("x + y", "min(x, 2 * y) >= 2", x=0, y=0), [2, 1], 3),
        (scalars("z + x / 2", "z == abs(x)", x=3, z=0), [0, 0], 0),
        (scalars("z", "max(x^2, (x - 2)^2) == 2 * z", x=5, z=(0, None, 0)), [1, 0.5], 0.5),
        (scalars("z", "z == min(x, 4 - 3 * x)", sense="maximize", x=5, z=0), [1, 1], 1),
        (scalars("w", "w == z + x / 2", "z == abs(x - 1)", x=3, z=0, w=0), [1, 0, 0.5], 0.5),
        (scalars("(x + 1)^2", "z == abs(x)", "z <= 5", x=3, z=0), [-1, 1], 0),
        (scalars("where(x < 1, 1 - x, 2 * (x - 1)) + y^2", x=4, y=1), [1, 0], 0),
        (scalars("where(x >= 2, 6 - 2 * x, x)", sense="maximize", x=-4), [2], 2),
        (scalars("100 * abs(y - x^2) + (1 - x)^2", x=-1.2, y=1), [1, 1], 0),
    ],
)
def test_a_one_sided_kink_takes_one_short_attempt(spec, x, objective):
    solution, seen = watch(spec)
    assert solution.status == "optimal"
    assert (seen.notes, solution.iterations.newton < 60) == ([], True)
    assert solution.point.x == pytest.approx(x, abs=1e-3)
    assert solution.point.objective == pytest.approx(objective, abs=1e-6)


@pytest.mark.parametrize("objective", FITS)
def test_fits_cold_and_warm(objective):
    cold = solve(fit(objective))
    assert (cold.status, cold.point.objective) == ("optimal", pytest.approx(least_bound(FITS[objective])))
    assert cold.iterations.newton < 25
    point = cold.point
    start = Start(point.x, point.duals, point.bound_duals, point.penalty)
    again = solve(fit(objective), start=start)
    assert again.point.objective == pytest.approx(point.objective)
    assert again.iterations.newton <= cold.iterations.newton / 2
    b = B + 0.05 * np.sin(np.arange(M))
    moved = solve(fit(objective, b), start=start)
    assert moved.status == "optimal"
    assert moved.point.objective == pytest.approx(least_bound(FITS[objective], b))
    assert moved.iterations.newton < 40


def test_residuals_that_are_variables_of_their_own():
    spec = fit("sum(z)", constraints=["z == abs(A @ x - b)"])
    spec["variables"]["z"] = {"shape": M, "lower": 0}
    solution = solve(spec)
    assert solution.status == "optimal"
    assert solution.point.objective == pytest.approx(least_bound(np.eye(M)))


def test_lasso_with_orthogonal_columns_is_soft_thresholding():
    q = np.linalg.qr(A)[0]
    spec = fit("sum((A @ x - b)^2) / 2 + 0.5 * sum(abs(x))") | {"parameters": {"A": q, "b": B}}
    expected = np.sign(q.T @ B) * np.maximum(np.abs(q.T @ B) - 0.5, 0)
    assert 0 < np.count_nonzero(expected) < N
    solution = solve(spec)
    assert (solution.status, solution.point.x) == ("optimal", pytest.approx(expected, abs=1e-5))


def test_hinge_loss():
    signed = np.sign(B)[:, None] * A
    bounds = [(None, None)] * N + [(0, None)] * M
    best = linprog(
        np.append(np.zeros(N), np.ones(M)), np.hstack((-signed, -np.eye(M))), -np.ones(M), bounds=bounds
    )
    solution = solve(fit("sum(max(1 - b * (A @ x), 0))", np.sign(B)))
    assert (solution.status, solution.point.objective) == ("optimal", pytest.approx(best.fun))


def test_the_kink_has_its_name_and_the_dual_is_the_sensitivity():
    spec = scalars("x + 2 * y", "idle: max(x, -x) <= 9", "ball: abs(x) + abs(y) <= 1", x=3, y=3)
    solution = solve(spec)
    assert solution.status == "optimal"
    assert Kinks(build_model(spec)).nearest(solution.point) == "abs in constraint ball"
    assert solution.point.duals == pytest.approx([0, -2], abs=1e-5)
    assert solution.point.bound_duals == pytest.approx([0, 0], abs=1e-5)


def test_a_solution_off_the_kinks_is_optimal():
    solution = solve(scalars("(x - 3)^2 + abs(x)", "abs(x) <= 7", x=-1))
    assert (solution.status, solution.point.x) == ("optimal", pytest.approx([2.5]))


@pytest.mark.parametrize(
    ("spec", "objective"),
    [
        (scalars("abs(x)", sense="maximize", x=(-1, 2, 1)), 2),
        (scalars("x^2", "abs(x) >= 1", x=3), 1),
        (scalars("(x - 3)^2 + where(x < 1, 5 * x, x)", x=4), 2.75),  # A jump, and so no max.
        (scalars("z + x^2", "z == abs(x)", x=3, z=(1, None, 3)), 2),
        (scalars("(abs(x) - 2)^2 + (x - 1)^2", x=1), 0.5),
        (scalars("abs(x) * y", x=(-1, 2, 1), y=(-3, -1, -2)), -6),
        (scalars("max(x, -5)^2 + x", x=3), -0.25),
    ],
)
def test_no_epigraph_where_it_would_change_the_model(spec, objective):
    solution = solve(spec)
    assert (solution.status, solution.point.objective) == ("optimal", pytest.approx(objective, abs=1e-6))


@pytest.mark.parametrize(
    ("spec", "objective"),
    [
        (scalars("(x - 2)^2 + (y - 0.5)^2", "abs(x) + abs(y) == 1", x=0.3, y=0.3), 1.25),
        (scalars("tanh(abs(x - 1)) + abs(y)", x=2, y=1), 0),
        (scalars("abs(abs(x) - 1) + x / 4", x=3), 0.25),
        # Fermat and Weber's problem, in which one weight outweighs the others.
        (scalars("3 * norm([x, y]) + norm([x - 1, y]) + norm([x, y - 2])", x=2, y=3), 3),
        (scalars("((x - 1)^2 + y^2)^0.5 + x / 2", x=2, y=3), 0.5),
    ],
)
def test_other_kinks_are_rounded_off(spec, objective):
    solution = solve(spec)
    assert solution.status in SOLVED
    assert solution.point.objective == pytest.approx(objective, abs=1e-6)
    assert solution.iterations.newton < 500


@pytest.mark.parametrize("precision", ["1e-3", "1e-9"])
@pytest.mark.parametrize("objective", ["abs(x - 1) + abs(y) + x / 2", "norm([x - 1, y]) + x / 2"])
def test_a_kink_is_found_at_any_precision(objective, precision):
    solution = solve(scalars(objective, x=2, y=3), f"precision={precision}")
    assert solution.status == "optimal"
    assert solution.point.objective == pytest.approx(0.5, abs=1e-6)


def test_rounding_proves_nothing_about_fixed_variables():
    solution = solve(scalars("norm([x - 1, y]) + x / 2", "abs(z) == 0", x=2, y=3, z=(0, 0, 0)))
    assert (solution.status, solution.point.objective) == ("optimal", pytest.approx(0.5, abs=1e-6))


def test_a_contradiction_does_not_count_epigraph_variables():
    solution = solve(scalars("x", "hinge: max(x, 0) <= -1", x=1))
    assert solution.status == "infeasible"
    assert "hinge cannot hold," in solution.message


def test_infeasible_and_unbounded_models_speak_of_the_users_names():
    solution = solve(scalars("x", "ball: abs(x) + abs(y) <= 1", "far: x + y >= 3", x=0, y=0))
    assert (solution.status, named(solution, "constraint")) == ("infeasible", {"ball", "far"})
    solution = solve(scalars("abs(x) - 2 * x + abs(y)", x=0, y=1))
    assert (solution.status, named(solution, "variable")) == ("unbounded", {"x"})


def test_a_smooth_model_is_not_searched_for_kinks():
    assert not may_have_kinks(build_model(HS071).graph)


def test_a_loose_precision_does_not_take_a_gentle_kink_for_smooth():
    solution = solve(scalars("0.05 * abs(x - 1) + (y - 1)^2", x=3, y=0), "precision=1e-2")
    assert (solution.status, solution.point.x) == ("optimal", pytest.approx([1, 1], abs=1e-5))


@pytest.mark.parametrize(
    ("root", "kinks"), [("sqrt(x^2 + 1e-8)", 0), ("sqrt(x^2 + y^2)", 1), ("sqrt(x + 1)", 1)]
)
def test_the_root_of_what_stays_positive_is_no_kink(root, kinks):
    assert Kinks(build_model(scalars(root, x=1, y=1))).nodes.shape[1] == kinks


@pytest.mark.parametrize(("second", "conditionals"), [("x <= 6", 0), ("x <= 2", 2)])
def test_a_convex_cost_of_three_tiers_is_a_max(second, conditionals):
    """The slopes 1, 3 and 8 meet at 4 and at 6, where a price of 5 puts the optimum."""
    cost = f"where(x <= 4, x, where({second}, 3 * x - 8, 8 * x - 38))"
    model = Kinks(build_model(scalars(f"{cost} - 5 * x", x=0))).model
    assert np.count_nonzero(model.graph.ops == Op.IF_ELSE) == conditionals
    if not conditionals:
        assert solve(scalars(f"{cost} - 5 * x", x=0)).point.x == pytest.approx([6])
