"""Models with norms, against closed forms and planted solutions."""

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import pennon
from pennon.derivatives.compiled import compile_model
from pennon.formats.spec import build_model
from pennon.methods.sdp.cone_rows import ConeRows
from pennon.model.cones import Cones
from pennon.optimality.kinks import Kinks
from pennon.optimality.kkt_test import KKTTest
from pennon.reformulations.nonsmooth.epigraphs import Epigraphs
from pennon.reformulations.pipeline import build_pipeline
from pennon.reformulations.reformulation import Estimate
from pennon.runtime.stopwatch import Stopwatch
from tests.support.nl_files import nl_file
from tests.support.solving import named, scalars, solve, watch

RANDOM = np.random.default_rng(0)
B = RANDOM.normal(size=(12, 4))
LENGTHS = np.linalg.norm(B, axis=1, keepdims=True)


def shrinking(x="x", factor=1.0, weight=1.6):
    """Each row of x is B's, shortened by the weight, or 0."""
    text = f"{factor} * (sum(({x} - B)^2) / 2 + {weight} * sum(norm({x}, axis=1)))"
    spec = {"variables": {"x": {"shape": [12, 4]}}, "parameters": {"B": B}, "minimize": text}
    return spec, B * np.maximum(0, 1 - weight / LENGTHS)


@pytest.mark.parametrize(
    ("spec", "x", "objective"),
    [
        (scalars("t + x / 2", "norm([x, y]) <= t", x=0, y=0, t=0), [0, 0, 0], 0),
        (scalars("x - 2 * norm([x - 1, y])", sense="maximize", x=0, y=3), [1, 0], 1),
        (scalars("z + x / 2", "z == norm([x - 1, y])", x=3, y=1, z=0), [1, 0, 0], 0.5),
        (scalars("3 * norm([x, y]) + norm([x - 1, y]) + norm([x, y - 2])", x=2, y=3), [0, 0], 3),
        (scalars("(4 * (x - 1)^2 + y * y / 9)^0.5 + x", x=2, y=3), [1, 0], 1),
        (scalars("max(norm([x - 1, y]), norm([x + 1, y]))", x=2, y=3), [0, 0], 1),
        (scalars("norm([abs(x - 1), max(y, 0)]) + x / 2 + y^2", x=2, y=3), [1, 0], 0.5),
        (scalars("norm([x, y])^1.5 + norm([x, y])^2 + norm([x, y]) + x / 2", x=0, y=0), [0, 0], 0),
        (scalars("t * norm([x - 1, y]) + x / 2 + (t - 2)^2", x=2, y=3, t=(1, 5, 3)), [1, 0, 2], 0.5),
        (scalars("exp(x) + 2 * norm([x, y])", x=5, y=3), [0, 0], 1),
        (scalars("x + y", "norm([x - 1, y - 2]) <= 0", x=0, y=0), [1, 2], 3),
        (scalars("1e9 + norm([x - 1, y]) + x / 2", x=3, y=1), [1, 0], 1e9 + 0.5),
        (scalars("norm([x - 1, y]) + x / 2", x=3e9, y=1), [1, 0], 0.5),
        # With a nonlinear row or entry, the cones are terms of the filter method.
        (scalars("1 + norm([x, y - 1]) + z", "z >= x^2 / 4 + x / 2", x=2, y=3, z=0), [0, 1, 0], 1),
        (scalars("1 + norm([10 * (y - x^2), 1 - x])", x=-1.2, y=1), [1, 1], 1),
    ],
)
def test_a_norm_that_is_pushed_down_takes_one_short_attempt(spec, x, objective):
    solution, seen = watch(spec)
    assert (solution.status, seen.notes, solution.iterations.newton < 50) == ("optimal", [], True)
    assert solution.point.x == pytest.approx(x, abs=1e-3)
    assert solution.point.objective == pytest.approx(objective, abs=1e-6)


def test_a_tip_at_which_every_term_vanishes_is_reached_to_rounding():
    """Nothing there gives f a size, so the steps go on into the noise, and their number is chance."""
    solution, seen = watch(scalars("norm([x, y - 1]) + z", "z >= x^2 / 4 + x / 2", x=2, y=3, z=0))
    assert (solution.status, seen.notes) == ("optimal", [])
    assert solution.point.x == pytest.approx([0, 1, 0], abs=1e-9)


@pytest.mark.parametrize(
    ("objective", "cones"),
    [
        ("sqrt(2 * x^2 + y^2 / 3 + 4)", 1),
        ("-norm([x, y])", 0),
        ("sqrt(x^2 - y^2)", 0),
        ("sqrt(x^2 + y^2 - 1)", 0),
        ("sqrt(x^2 + y)", 0),
        ("sqrt(x^2 + x * y)", 0),
        ("(norm([x, y]) - 1)^2", 0),
        ("y * norm([x, 1])", 0),  # Where y is 0, nothing would hold the head.
    ],
)
def test_only_such_a_norm_is_a_cone(objective, cones):
    kinks = Kinks(build_model(scalars(objective, x=2, y=(0, 1, 1))))
    assert len(kinks.monotonicity.cones()[0]) == cones


@pytest.mark.parametrize("root", ["o39|{}", "o5|{}|n0.5"])
def test_a_norm_in_an_nl_file(root, tmp_path):
    """√(4 (x − 1)(x − 1) + y²) + x has its tip at (1, 0)."""
    squares = "o0|o2|n4.0|o2|o0|v0|n-1.0|o0|v0|n-1.0|o5|v1|n2.0"
    body = f"O0 0|{root.format(squares)}|b|:3|:3|k1|0|G0 2|0 1.0|1 0.0"
    (path := tmp_path / "tip.nl").write_bytes(nl_file(body, n=2, entries="0 2"))
    result = pennon.solve(path)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1))
    assert result.iterations.newton < 20


@pytest.mark.parametrize(("unit", "factor"), [(1, 1), (1e6, 1), (1e-6, 1), (1, 1e-7), (1e-3, 1e7)])
def test_the_answer_and_the_steps_do_not_depend_on_units(unit, factor):
    spec, expected = shrinking(f"(x / {unit})", factor)
    assert 0 < np.count_nonzero(expected[:, 0]) < len(B)
    result = pennon.solve(spec)
    assert (result.status, result.iterations.newton < 16) == ("optimal", True)
    assert result.variables["x"] / unit == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("options", [{}, {"method": "lifted"}, {"method": "classic"}, {"ncmode": 1}], ids=str)
def test_each_method_cold_and_warm(options):
    (spec, expected), (changed, then) = shrinking(), shrinking(weight=1.65)
    cold = pennon.solve(spec, **options)
    again, moved = (pennon.solve(each, start=cold, **options) for each in (spec, changed))
    for result, x in ((cold, expected), (again, expected), (moved, then)):
        assert (result.status, result.variables["x"]) == ("optimal", pytest.approx(x, abs=1e-4))
    assert options or again.iterations.newton < cold.iterations.newton


def test_the_classic_method_says_that_a_norm_is_too_long_for_it():
    spec = {"variables": {"x": {}}, "minimize": "norm(x - linspace(0, 2, 300))"}
    result = pennon.solve(spec, method="classic")
    assert (result.status, result.variables["x"]) == ("optimal", pytest.approx(1))
    assert "no cone for a norm of more than 200 entries" in result.warnings[0]


@pytest.mark.parametrize("seed", range(3))
def test_a_planted_solution_with_its_duals(seed):
    """A third of the cones are at their tip, a third active, and a third idle."""
    random, kind = np.random.default_rng(seed), np.arange(9) % 3
    a, c, x = random.normal(size=(27, 20)), random.normal(size=(9, 20)), random.normal(size=20)
    u, duals = random.normal(size=(9, 3)) * (kind > 0)[:, None], random.uniform(1, 2, 9) * (kind < 2)
    lengths = np.linalg.norm(u, axis=1)
    slopes = np.where((kind > 0)[:, None], u / np.maximum(lengths, 1e-9)[:, None], 0.3)
    costs = c.T @ duals - a.T @ (duals[:, None] * slopes).ravel()
    data = {"A": a, "b": u.ravel() - a @ x, "C": c, "e": lengths + (kind == 2) - c @ x, "g": costs - x}
    result = pennon.solve(
        {
            "variables": {"x": {"shape": 20}},
            "parameters": data,
            "minimize": "sum(x^2) / 2 + g @ x",
            "constraints": {"cones": "norm(reshape(A @ x + b, [9, 3]), axis=1) - C @ x <= e"},
        }
    )
    assert (result.status, result.variables["x"]) == ("optimal", pytest.approx(x, abs=1e-6))
    assert result.duals["cones"] == pytest.approx(-duals, abs=1e-5)


@pytest.mark.parametrize("options", [{}, {"method": "classic"}], ids=str)
def test_norms_kinks_tiers_and_a_matrix_together(options):
    """The matrix says a b ≥ 4, and binds at a = b = 2. Everything else lies on a kink."""
    tiers = "where(q <= 4, q, where(q <= 6, 3 * q - 8, 8 * q - 38))"
    spec = scalars(
        f"norm([a, b]) + norm([x - 1, y]) + x / 2 + abs(z - 3) + max(z, 2 * z - 3) / 4 + {tiers} - 5 * q",
        "product: [[a, 2], [2, b]] >> 0",
        **dict.fromkeys("abxyzq", 0),
    )
    result = pennon.solve(spec, **options)
    assert (result.status, result.objective) == ("optimal", pytest.approx(np.sqrt(8) + 0.5 + 0.75 - 20))
    assert list(result.variables.values()) == pytest.approx([2, 2, 1, 0, 3, 6], abs=1e-3)
    assert result.duals["product"] == pytest.approx(np.array([[1, -1], [-1, 1]]) / np.sqrt(2), abs=1e-3)


def test_curved_dynamics_with_a_coasting_arc():
    """Each step may add up to 1 to v, and v shrinks by v³/20. So the last steps burn, and the first coast."""
    spec = {
        "variables": {"v": {"shape": [7, 2]}, "u": {"shape": [6, 2]}},
        "minimize": "sum(norm(u, axis=1))",
        "constraints": [
            "v[1:] == v[:-1] * (1 - sum(v[:-1]^2, axis=1)[:, None] / 20) + u",
            "norm(u, axis=1) <= 1",
            "[v[0], v[-1] - [0.9, 1.2]] == 0",
        ],
    }
    first = brentq(lambda v: v - v**3 / 20 + 1 - 1.5, 0, 1)
    result = pennon.solve(spec)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1 + first))
    assert result.iterations.newton < 60


def test_a_saddle_beside_a_cone_is_left():
    solution = solve(scalars("1 + (x^2 - 1)^2 + norm([y, z]) + 0.3 * y", x=0, y=0, z=0))
    assert (solution.status, solution.point.objective) == ("optimal", pytest.approx(1))


def test_a_kink_without_an_epigraph_beside_a_cone_is_rounded_off():
    solution = solve(scalars("1 + abs(abs(x) - 1) + x / 4 + norm([y, z]) + y / 2", x=3, y=1, z=1))
    assert solution.status in ("optimal", "acceptable")
    assert solution.point.objective == pytest.approx(1 + solution.point.x[0] / 4)
    assert np.abs(solution.point.x) == pytest.approx([1, 0, 0], abs=1e-5)


def test_a_root_with_a_tiny_constant_becomes_a_cone():
    solution = solve(scalars("sqrt((x - 1)^2 + y^2 + 1e-20) + x / 2", x=3, y=1))
    assert (solution.status, solution.point.objective) == ("optimal", pytest.approx(0.5))
    assert solution.iterations.newton < 50


def test_an_arc_length_stays_smooth():
    solution, seen = watch(scalars("sqrt(1 + x^2) + sqrt(1 + (x - 2)^2)", x=0))
    assert (solution.point.x, {record.method for record in seen.records}) == (pytest.approx([1]), {"lifted"})


@pytest.mark.parametrize("objective", ["x", "x^2 + y"])
@pytest.mark.parametrize("unit", [1, 1e-6])
def test_infeasible(objective, unit):
    rows = f"ball: norm([x, y]) <= {unit}", f"far: x + y >= {3 * unit}", "idle: x <= 100"
    solution = solve(scalars(objective, *rows, x=0, y=0))
    assert (solution.status, named(solution, "constraint")) == ("infeasible", {"ball", "far"})
    assert "Another start" not in solution.message


@pytest.mark.parametrize("more", [(), ("[[t, 1], [1, t]] >> 0",)])
def test_unbounded(more):
    solution = solve(scalars("t + 2 * x", "norm([x, y]) <= t", *more, x=0, y=0, t=0))
    assert (solution.status, named(solution, "variable")) == ("unbounded", {"x", "t"})


@pytest.mark.parametrize(("slope", "is_optimal"), [(0.9, True), (1.1, False)])
@pytest.mark.parametrize("factor", [1e-8, 1, 1e8])
@np.errstate(all="ignore")
def test_a_tip_passes_only_with_a_multiplier_in_the_cone(slope, is_optimal, factor):
    """At the tip of ‖(x − 1, y)‖ + slope x, the multiplier (1, slope, 0) makes the Lagrangian stationary."""
    kinks = Kinks(build_model(scalars(f"{factor} * (norm([x - 1, y]) + {slope} * x)", x=0, y=0)))
    epigraphs = Epigraphs(kinks.model, kinks.monotonicity, kinks.norms)
    pipeline = build_pipeline(kinks.model, Stopwatch(), [lambda _: epigraphs])
    point = pipeline.problem.evaluate(np.array([1.0, 0, 0]))
    estimate = Estimate(pipeline.problem, point, -factor * np.array([1, slope, 0]))
    assert KKTTest(pipeline.original).assess(pipeline.backward(estimate)).is_optimal(1e-7) == is_optimal


def test_a_long_cone_keeps_the_newton_system_sparse():
    kinks = Kinks(build_model({"variables": {"x": {"shape": 2000}}, "minimize": "norm(x)"}))
    problem = compile_model(Epigraphs(kinks.model, kinks.monotonicity, kinks.norms).model)
    rows = ConeRows(problem.jacobian_pattern, Cones(0, np.array([2001], np.int32)))
    assert (len(problem.hessian_pattern.columns), len(rows.pattern.columns)) == (0, 3 * 2000 + 1)


@pytest.mark.parametrize("hinge", ["max(x, 0)", "max(0, x)", "-min(0, -x)", "(x + abs(-2 * x) / 2) / 2"])
@pytest.mark.parametrize("share", [0.3, 0.8])
def test_the_stable_softplus_has_no_kink(hinge, share):
    """It starts on the false kink. Its slope is the logistic function."""
    solution = solve(scalars(f"{hinge} + log(1 + exp(-abs(x))) - {share} * x", x=0))
    assert (solution.status, solution.point.x) == ("optimal", pytest.approx([np.log(share / (1 - share))]))


@pytest.mark.parametrize(
    ("cost", "function"),
    [
        ("where(x <= 1, x^2, 3 * x - 2)", lambda x: x**2 if x <= 1 else 3 * x - 2),
        ("where(x > 1, 2 * x^2 - 1, x^2)", lambda x: max(x**2, 2 * x**2 - 1)),
        (
            "where(x < 1, x^2, where(x < 2, 3 * x - 2, 6 * x - 8))",
            lambda x: x**2 if x < 1 else max(3 * x - 2, 6 * x - 8),
        ),
    ],
)
@pytest.mark.parametrize("price", [1, 2.5, 5])
def test_a_convex_cost_with_curved_tiers(cost, function, price):
    best = minimize_scalar(lambda x: function(x) - price * x, bounds=(0, 4), options={"xatol": 1e-10})
    solution = solve(scalars(f"{cost} - {price} * x", x=(0, 4, 0)))
    assert (solution.status, solution.point.x) == ("optimal", pytest.approx([best.x], abs=1e-5))
    assert solution.iterations.newton < 30
