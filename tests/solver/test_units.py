"""Models in everyday units. Each answer is worked by hand, or planted."""

import numpy as np
import pytest
from scipy.linalg import solve_continuous_are

import pennon
from pennon.formats.nl.reader import read_nl
from pennon.formats.spec import build_model
from tests.support.planted import generate
from tests.support.planted.problems import Verdict
from tests.support.planted.restated import Restated
from tests.support.solving import named, scalars, solve, watch


def exactly(value, rel=1e-6):
    """Without pytest's absolute tolerance, which any tiny value would pass."""
    return pytest.approx(value, rel=rel, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["domains", "equalities", "maratos", "dependent_rows", "lmi"])
def test_other_units_change_neither_the_verdict_nor_the_answer(family):
    for seed in range(8):
        problem = generate(family, seed)
        restated = Restated(problem, np.random.default_rng(seed))
        own, other = pennon.solve(problem.spec), pennon.solve(restated.spec)
        assert other.status == own.status, seed
        assert problem.verdict(restated.converted_back(other)) == problem.verdict(own) == Verdict.RIGHT, seed


@pytest.mark.parametrize("start", [1e-4, 1.0])
def test_pure_water_has_a_ph_of_7(start):
    result = pennon.solve(scalars("0", "h * oh == 1e-14", "h == oh", h=(0, None, start), oh=(0, None, start)))
    assert (result.status, result.variables["h"]) == ("optimal", exactly(1e-7))


@pytest.mark.parametrize("metre", [1, 1e3, 1e-3])
def test_a_beam_has_the_same_weight_in_any_length(metre):
    """Both rows bind, so h = 2 b and 8 b⁴ / 12 = I."""
    inertia, side = 6.667e-5 * metre**4, (1e-3 * metre, None, 0.1 * metre)
    spec = scalars(f"{47100 / metre**2} * b * h", f"b * h^3 / 12 >= {inertia}", "h <= 2 * b", b=side, h=side)
    result = pennon.solve(spec)
    assert (result.status, result.objective) == ("optimal", exactly(47100 * 2 * (1.5 * 6.667e-5) ** 0.5))


@pytest.mark.parametrize("height", [1e-9, 1e-5, 1e7])
def test_a_decay_of_any_height_gives_its_rate(height):
    spec = scalars(f"sum((a * exp(-k * t) - {height} * exp(-3 * t))^2)", a=2 * height, k=1)
    result = pennon.solve(spec | {"parameters": {"t": np.linspace(0, 1, 9)}})
    assert (result.status, result.variables) == ("optimal", exactly({"a": height, "k": 3}))


def test_a_constant_in_the_objective_hides_nothing():
    assert pennon.solve(scalars("1e9 + (x - 3)^2", x=0)).variables["x"] == exactly(3)


def test_a_large_budget_is_shared_by_the_weights():
    result = pennon.solve(scalars("log(x) + 3 * log(y)", "x + y <= 1e9", sense="maximize", x=1, y=1))
    assert (result.status, result.variables) == ("optimal", exactly({"x": 2.5e8, "y": 7.5e8}))


def test_a_line_is_fitted_to_times_in_the_billions():
    """The normal equations have a condition of about 1e15. NumPy fits the same line about the mean."""
    since = np.arange(30) * 10.0
    y = 5 + 0.03 * since + np.sin(since)
    spec = scalars("sum((a + b * t - y)^2)", a=0, b=0) | {"parameters": {"t": 1.7e9 + since, "y": y}}
    result, least = pennon.solve(spec, maxit=20), np.polyfit(since, y, 1, full=True)[1][0]
    assert result.status != "optimal" or result.objective == exactly(least, 1e-4)


@pytest.mark.parametrize(
    "spec",
    [
        scalars("(x - 1e6)^2 + (y - 1e6)^2", "a: x - y >= 0.05", "b: x - y <= 0", x=1e6, y=1e6),
        scalars("x", "a: 1e-8 * (x^2 + y^2) == 4e-8", "b: 1e-8 * (x + y) == 5e-8", x=1, y=1),
        scalars("x", "a: x >= 2e-10", "b: x <= 1e-10", x=0),
    ],
)
def test_a_small_conflict_is_one(spec):
    solution = solve(spec)
    assert (solution.status, named(solution, "constraint")) == ("infeasible", {"a", "b"})


def test_a_big_m_does_not_hide_a_shortage():
    """The switches are all on, so three capacities of 3 must meet a demand of 10."""
    variables = {"x": {"shape": 3, "lower": 0}, "on": {"shape": 3, "lower": 0, "upper": 1}}
    rows = {"capacity": "x <= 3 + 1e7 * (1 - on)", "all": "sum(on) == 3", "demand": "sum(x) >= 10"}
    assert solve({"variables": variables, "minimize": "sum(x)", "constraints": rows}).status == "infeasible"


@pytest.mark.slow
def test_an_unstable_plant_is_not_called_infeasible():
    """Any u gives an x, however large."""
    variables = {"x": {"shape": 41}, "u": {"shape": 40, "lower": -0.3, "upper": 0.3}}
    rows = ["x[0] == 1", "x[1:] == 2 * x[:-1] + u"]
    solution = solve({"variables": variables, "minimize": "sum(x^2)", "constraints": rows})
    least = sum((0.7 * 2.0**k + 0.3) ** 2 for k in range(41))
    assert solution.status != "infeasible"
    assert solution.status != "optimal" or solution.point.objective == exactly(least, 1e-5)


@pytest.mark.parametrize("objective", ["-1 / x", "log(x)"])
def test_a_pole_at_a_bound_is_no_optimum(objective):
    solution = solve(scalars(objective, x=(0, 10, 1)))
    assert (solution.status, named(solution, "variable")) == ("unbounded", {"x"})


def test_a_pole_just_beyond_a_bound_leaves_one():
    solution = solve(scalars("log(x + 1e-12)", x=(0, 10, 1)))
    assert (solution.status, solution.point.objective) == ("optimal", exactly(np.log(1e-12)))


@pytest.mark.parametrize("frequency", [3, 3e3, 3e5])
def test_a_resonator_has_the_same_peak_at_any_frequency(frequency):
    """By the bounded real lemma. The peak of g ω² / (s² + 2 ζ ω s + ω²) is g / (2 ζ √(1 − ζ²))."""
    a, b = [[0, 1], [-(frequency**2), -0.1 * frequency]], [[0], [10 * frequency**2]]
    whole = "E.T @ P @ F + F.T @ P @ E + C + C.T - gain * G"
    parameters = {
        "E": np.eye(2, 4),
        "F": np.hstack((a, b, np.zeros((2, 1)))),
        "C": np.outer([1, 0, 0, 0], [0, 0, 0, 1]),
        "G": np.diag([0, 0, 1, 1]),
    }
    variables = {"P": {"shape": [2, 2], "symmetric": True}, "gain": {}}
    spec = {"variables": variables, "parameters": parameters, "minimize": "gain"}
    result = pennon.solve(spec | {"constraints": [f"{whole} << 0", "P >> 0"]})
    assert (result.status, result.objective) == ("optimal", exactly(10 / (0.1 * np.sqrt(1 - 0.05**2)), 1e-5))


def test_a_regulator_is_found_from_a_strictly_feasible_start():
    a, b = np.array([[0.0, 1], [10, 0]]), np.array([[0.0], [1]])
    cautious = solve_continuous_are(a, b, 20 * np.eye(2), np.eye(1))
    variables = {
        "P": {"shape": [2, 2], "symmetric": True, "start": cautious},
        "K": {"shape": [1, 2], "start": -b.T @ cautious},
    }
    rows = ["(A + B @ K).T @ P + P @ (A + B @ K) + eye(2) + K.T @ K << 0", "P >> 0"]
    spec = {
        "variables": variables,
        "parameters": {"A": a, "B": b},
        "minimize": "trace(P)",
        "constraints": rows,
    }
    solution, seen = watch(spec)
    least = np.trace(solve_continuous_are(a, b, np.eye(2), np.eye(1)))
    assert (solution.status, solution.point.objective) == ("optimal", exactly(least, 1e-5))
    assert max(record.feasibility for record in seen.records) < 1e-12


def test_a_stated_scale_makes_the_path_that_of_the_model_in_that_unit():
    """The start is 0, where neither the slope nor the curvature tells the size."""

    def objectives(unit, scale):
        spec = {
            "variables": {"x": {"scale": scale}},
            "minimize": f"(x / {unit})^4 - (x / {unit})^3 - 1e-9 * x / {unit}",
        }
        return [record.objective for record in watch(spec)[1].records]

    assert objectives(2**30, 2**30) == pytest.approx(objectives(1, 1))
    assert objectives(2**30, 2**30)[-1] == pytest.approx(-27 / 256)


@pytest.mark.parametrize("scale", [-1, "inf", [1, 2, 3]])
def test_a_scale_that_is_no_size_is_refused(scale):
    with pytest.raises(pennon.ModelError, match="scale"):
        build_model({"variables": {"x": {"shape": 2, "scale": scale}}, "minimize": "sum(x^2)"})


WATER = """g3 1 1 0
 2 2 1 0 2
 1 0
 0 0
 2 0 0
 0 0 0 1
 0 0 0 0 0
 4 0
 0 0
 0 0 0 0 0
S4 2 scaling_factor
0 1e7
1 {factor}
S5 1 scaling_factor
0 1e14
C0
o2
v0
v1
C1
n0
O0 0
n0
x2
0 1e-4
1 1e-4
r
4 1e-14
4 0
b
2 0
2 0
k1
2
J0 2
0 0
1 0
J1 2
0 1
1 -1
"""


@pytest.mark.parametrize(("factor", "size", "warned"), [(1e7, 1e-7, False), (-1, 0, True)])
def test_a_scaling_factor_is_the_reciprocal_of_a_size(tmp_path, factor, size, warned):
    (path := tmp_path / "water.nl").write_text(WATER.format(factor=factor))
    sizes, result = read_nl(path.read_bytes()).sizes, pennon.solve(path)
    assert (*sizes.variables, *sizes.rows) == exactly((1e-7, size, 1e-14, 0))
    assert (result.status, result.variables["x"]) == ("optimal", exactly([1e-7, 1e-7]))
    assert any("scaling_factor" in warning for warning in result.warnings) == warned


def test_active_constraints_end_on_their_bounds():
    """The nearest point to (3, 2, -1) has z = 0, and lies on the disc of radius 2."""
    spec = scalars("(x - 3)^2 + (y - 2)^2 + (z + 1)^2", "disc: x^2 + y^2 <= 4", x=0, y=0, z=(0, None, 1))
    result = pennon.solve(spec)
    assert (result.variables["z"], result.constraints["disc"]) == (0, pytest.approx(4, abs=1e-10))


def test_a_converged_start_near_its_bounds_is_kept():
    spec = scalars(
        "(t - 1)^2",
        "log(trace) == t - 20",
        "trace + rest == 1",
        t=0,
        trace=(0, 1, np.exp(-20)),
        rest=(0, 1, 1 - np.exp(-20)),
    )
    solution, seen = watch(spec)
    assert seen.best[0].x[1] == np.exp(-20)
    assert solution.point.x[1] == exactly(np.exp(-19))


@pytest.mark.parametrize(
    ("objective", "warned"), [("(round(x) - 3)^2 + x^2", True), ("(x - round(2.6))^2", False)]
)
def test_a_jump_gets_a_warning(objective, warned):
    assert any("jumps, at round" in warning for warning in solve(scalars(objective, x=0)).warnings) == warned


def test_a_smooth_arc_length_takes_a_few_newton_steps():
    """The shortest path between two points is the straight line."""
    spec = scalars("sum(sqrt(0.01^2 + (y[1:] - y[:-1])^2))", "y[0] == 0", "y[-1] == 0.75")
    solution, seen = watch(spec | {"variables": {"y": {"shape": 101, "start": np.linspace(0, 0.7, 101)}}})
    assert (solution.status, solution.point.objective) == ("optimal", exactly(1.25))
    assert {record.method for record in seen.records} == {"lifted"}
    assert len(seen.records) < 20


@pytest.mark.parametrize("upper", [0, 5], ids=["fixed", "free"])
@pytest.mark.parametrize("dust", [0.3 - 0.1 - 0.2, 1000.3 - 1000.1 - 0.2])
def test_what_rounding_has_left_of_a_zero_is_neither_a_size_nor_a_conflict(dust, upper):
    """The first two rows ask for x = y = 0 and w = 0, but for their right-hand sides."""
    rows = f"x + y == {-abs(dust)!r}", f"3 * w <= {-abs(dust)!r}", "z + x >= 2"
    result = pennon.solve(scalars("z^2 - x - w", *rows, x=(0, upper), y=(0, upper), w=(0,), z=(0,)))
    assert (result.status, result.objective) == ("optimal", exactly(4))


@pytest.mark.parametrize("jitter", [1e-2, 1e-3])
def test_a_huge_mean_does_not_excuse_a_wrong_spread(jitter):
    y = 1e9 + jitter * np.sin(np.arange(20))
    spec = scalars("20 * log(s) + sum((y - m)^2) / (2 * s^2)", m=y.mean(), s=(0, None, y.std()))
    first = pennon.solve(spec | {"parameters": {"y": y}})
    for result in first, pennon.solve(spec | {"parameters": {"y": y}}, start=first):
        assert (result.status, result.variables["s"]) == ("optimal", exactly(y.std(), 1e-3))


def test_the_barrier_does_not_drive_a_fit_onto_a_plateau():
    t = np.linspace(0, 5e-9, 20)
    spec = scalars("sum((a * exp(-t / tau) - y)^2)", a=1, tau=(0, None, 1e-9))
    result = pennon.solve(spec | {"parameters": {"t": t, "y": 3e-9 * np.exp(-t / 1.2e-9)}})
    assert (result.status, result.variables) == ("optimal", exactly({"a": 3e-9, "tau": 1.2e-9}, 1e-4))


@pytest.mark.parametrize(("objective", "warned"), [("1 + exp(-k)", True), ("1e12 + (k - 10)^2", False)])
def test_a_plateau_gets_a_warning(objective, warned):
    solution = solve(scalars(objective, k=1))
    assert any("hardly changes with k" in warning for warning in solution.warnings) == warned


@pytest.mark.parametrize("row", ["round(x) >= 3", "12 * floor(x) >= 30", "where(x > 2, 1, 0) >= 1"])
def test_a_row_that_steps_is_no_constant(row):
    """It holds at x = 5, and not at 0."""
    assert solve(scalars("(x - 5)^2", row, x=(0, 10, 6))).status == "optimal"
    stuck = solve(scalars("x", row, x=(0, 10, 0)))
    assert "The problem is infeasible" not in stuck.message
    assert any("feasible points may lie beyond" in warning for warning in stuck.warnings)


def test_a_limit_after_a_conflict_says_that_the_problem_may_be_infeasible():
    """The disc and the half-plane are 1 apart."""
    spec = scalars("x", "x^2 + y^2 <= 1", "y + y^3 >= 10", x=0, y=0)
    steps = next(record.step for record in watch(spec)[1].records[2:] if record.step_length == 0)
    solution, _ = watch(spec, cancel_after=steps + 1)
    assert (solution.status, "may be infeasible" in solution.message) == ("cancelled", True)


def test_a_tiny_power_of_two_is_meant_where_nothing_is_larger():
    result = pennon.solve(scalars("x + 2 * y", f"x + y == {2.0**-34!r}", x=(0,), y=(0,)))
    assert (result.status, result.objective) == ("optimal", exactly(2.0**-34))


def test_a_pole_is_found_at_a_bound_that_is_written_as_a_row():
    solution = solve(scalars("log(x)", "x >= 0", x=1))
    assert (solution.status, "x nears 0" in solution.message) == ("unbounded", True)


def test_dependent_equations_make_no_square_system():
    """The start is a maximum along x = -y."""
    solution = solve(scalars("x^4 - x^2", "x + y == 0", "2 * x + 2 * y == 0", x=0, y=0))
    assert (solution.status, solution.point.objective) == ("optimal", exactly(-0.25))


def test_a_spline_does_not_jump():
    spec = scalars("spline(x, knots, (knots - 1.5)^2)", x=0.5) | {"parameters": {"knots": np.arange(5.0)}}
    result = pennon.solve(spec)
    assert (result.variables["x"], list(result.warnings)) == (exactly(1.5), [])
