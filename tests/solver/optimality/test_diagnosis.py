"""Why a solve found no optimum, in the user's names."""

import json
from pathlib import Path

import numpy as np
import pytest

from pennon.results.solution import Start
from tests.support.solving import HS071, ROSENBROCK, named, scalars, solve, watch


def said(solution):
    return " ".join([solution.message, *(finding.text for finding in solution.diagnosis)])


def test_a_linear_conflict_is_proved_and_spares_the_innocent():
    rows = ["supply: x + y <= 1", "demand: x + y >= 2", "tight: z + w >= 1", "idle: x - y <= 50"]
    solution = solve(scalars("x^2 + y^2 + z^2 + w^2", *rows, x=0, y=0, z=(0, 9), w=0))
    assert solution.status == "infeasible"
    assert named(solution, "constraint", "bound") == {"supply", "demand"}
    assert sum(finding.amount for finding in solution.diagnosis) == pytest.approx(1, abs=1e-4)
    assert "locally" not in solution.message
    assert all(name in solution.message for name in ("supply", "demand"))


def test_a_nonlinear_conflict_is_local_and_takes_a_second_attempt():
    rows = ["depot: x^2 + y^2 <= 1", "port: (x - 4)^2 + y^2 <= 1", "idle: x + y <= 10"]
    solution, seen = watch(scalars("x + y", *rows, x=0, y=0))
    assert (solution.status, named(solution, "constraint")) == ("infeasible", {"depot", "port"})
    assert "locally" in solution.message
    assert solution.point.x == pytest.approx([2, 0], abs=1e-3)
    assert [finding.amount for finding in solution.diagnosis] == pytest.approx([3, 3], abs=1e-2)
    assert seen.notes


@pytest.mark.parametrize("method", ["auto", "classic"])
@pytest.mark.parametrize(("row", "side"), [("x + y >= 3", "upper bound 1"), ("x + y <= -1", "lower bound 0")])
def test_bounds_in_a_conflict_are_named(method, row, side):
    spec = scalars("x + y + z", f"need: {row}", "idle: x - y + z <= 5", x=(0, 1), y=(0, 1), z=(0, 1))
    solution = solve(spec, f"method={method}")
    assert solution.status == "infeasible"
    assert (named(solution, "constraint"), named(solution, "bound")) == ({"need"}, {"x", "y"})
    assert side in said(solution)


def test_a_long_conflict_is_named_by_its_arrays():
    rows = {"rise": "diff(x) >= 1", "cap": "x[-1] - x[0] <= 5"}
    solution = solve({"variables": {"x": {"shape": 21}}, "minimize": "sum(x^2)", "constraints": rows})
    assert solution.status == "infeasible"
    assert solution.message == "The problem is infeasible: rise (20 of them) and cap are in conflict."


def test_an_infeasible_problem_is_not_unbounded():
    assert solve(scalars("-x", "y^2 + z^2 <= 1", "y >= 2", x=0, y=0, z=0)).status == "infeasible"


@pytest.mark.parametrize(
    ("spec", "runaways"),
    [
        (scalars("-x - y + z^2", "x - y == 1", x=0, y=0, z=3), {"x": "+∞", "y": "+∞"}),
        (scalars("-x - z", sense="maximize", x=0, z=(-1e6, 0)), {"x": "-∞"}),
        (scalars("-x", x=(-1e20, 1e20)), {"x": "+∞"}),
        (scalars("-x - y", "x + y <= 1e20", x=0, y=(0, 1)), {"x": "+∞"}),
        (scalars("-exp(x) - z", x=0, z=(0, 5)), {"x": "+∞"}),
        (scalars("-x", "x * y == 1", x=1, y=1), {"x": "+∞"}),
    ],
)
def test_unbounded_names_the_runaways_from_a_feasible_point(spec, runaways):
    solution = solve(spec)
    assert (solution.status, named(solution, "variable")) == ("unbounded", set(runaways))
    assert all(runaways[finding.name] in finding.text for finding in solution.diagnosis)
    assert solution.point.residuals.feasibility <= 1e-6


@pytest.mark.parametrize(
    ("spec", "objective"),
    [
        (scalars("exp(x)", sense="maximize", x=(0, 50)), np.exp(50)),
        (scalars("-x^3", x=(0, 1e8)), -1e24),
        (scalars("1e25 * (x^2 - 1)", x=0.5), -1e25),
        (scalars("-x - y", "x + 2 * y <= 1e12", x=(0, None), y=(0, None)), -1e12),
    ],
)
def test_a_huge_optimum_is_not_unbounded(spec, objective):
    solution = solve(spec)
    assert (solution.status, solution.point.objective) == ("optimal", pytest.approx(objective, rel=1e-5))


@pytest.mark.parametrize(
    ("spec", "name", "words"),
    [
        (scalars("x", "idle: x^2 <= 4", "ph: log(y) + x <= 0", x=0, y=(-0.3, -0.3)), "ph", "log(-0.3)"),
        (scalars("x", "ph: where(x < 9, acos(y), log(y)) <= x", x=(0, 1), y=(-2, -2)), "ph", "acos(-2)"),
        (scalars("x^2 + 3 / y", x=0, y=(0, 0)), "objective", "3/0"),
        (scalars("x^2 + y^1.5", x=0, y=(-2, -2)), "objective", "(-2)^1.5"),
        (scalars("x^2 + exp(y)", x=0, y=(800, 800)), "objective", "exp(800) overflows"),
        (scalars("x", "root: sqrt(x * y) <= 1", x=0, y=(0, 0)), "root", "no derivative by x"),
    ],
)
def test_an_evaluation_error_gives_the_place_and_the_values(spec, name, words):
    solution = solve(spec)
    assert (solution.status, solution.point, named(solution, "evaluation")) == ("failed", None, {name})
    assert words in said(solution)


@pytest.mark.parametrize(
    ("objective", "answer"),
    [("x - log(x)", 1), ("-x - log(-x)", -1), ("x - log(x - 300)", 301), ("-x - log(-x - 300)", -301)],
)
def test_an_undefined_start_is_left_for_a_defined_one(objective, answer):
    solution = solve(scalars(objective, x=0))
    assert (solution.status, solution.point.x[0]) == ("optimal", pytest.approx(answer, abs=1e-5))


def test_a_limit_names_the_violated_row_and_the_option():
    solution = solve(HS071, "maxit=0")
    assert (solution.status, "sphere" in named(solution, "constraint")) == ("iteration_limit", True)
    assert "maxit" in said(solution)


def test_a_limit_at_a_feasible_point_names_the_steepest_variable():
    (finding, _) = solve(ROSENBROCK, "maxit=0").diagnosis
    assert (finding.name, finding.amount) == ("x", pytest.approx(-215.6))


def test_huge_duals_are_pointed_out():
    """The discs touch in one point, where their gradients are parallel."""
    spec = scalars("y", "left: (x + 1)^2 + y^2 == 1", "right: (x - 1)^2 + y^2 == 1", x=0, y=1e-10)
    solution = solve(spec, "maxit=0 method=lifted", Start(np.array([0, 1e-10]), np.array([-2.5e9, -2.5e9])))
    assert "dependent" in said(solution)


def test_a_flat_row_is_no_proof_of_infeasibility():
    solution = solve(scalars("x^2 + y^2", "1e-9 * x + 1e-9 * y >= 1", x=0, y=0))
    assert solution.status != "infeasible" or "locally" in solution.message


def test_a_limit_names_a_violated_bound():
    """The classic method's iterates may leave the bounds."""
    solution = solve(scalars("x^2 + y^2", "x + y == 3", x=(0, 1), y=(0, 1)), "method=classic maxit=4")
    assert (solution.status, named(solution, "bound")) == ("iteration_limit", {"x", "y"})


def test_a_variable_that_has_left_its_bounds_is_not_said_to_be_on_them():
    """The classic method shares the violation between the row and the bounds."""
    solution = solve(scalars("x", "x + y >= 5", x=(0, 1), y=(0, 1)), "method=classic")
    assert solution.status == "infeasible"
    assert min(solution.point.x) > 1.1
    assert f"Variable x is {solution.point.x[0]:.6g}, beyond its upper bound 1." in said(solution)


def test_of_two_linear_conflicts_one_is_named_whole_and_alone():
    rows = "a: x + y >= 3", "b: x + y <= 1", "c: z - w >= 2", "d: z - w <= 1", "idle: x + z <= 100"
    solution = solve(scalars("x^2 + y^2 + z^2 + w^2", *rows, x=0, y=0, z=0, w=0))
    assert solution.message.startswith("The problem is infeasible")
    assert named(solution, "constraint") in ({"a", "b"}, {"c", "d"})


def test_a_deadline_is_named_before_the_dynamics_that_cannot_meet_it():
    spec = json.loads((Path(__file__).parents[3] / "examples" / "trajectory.json").read_text())
    spec["constraints"]["deadline"] = "duration <= 10"
    assert solve(spec).message.startswith("The problem is locally infeasible: deadline, ")


def test_an_approximate_certificate_is_not_called_a_proof():
    solution = solve(scalars("x", "[[x, 1], [1, -x]] >> 0", x=0))
    assert (solution.status, "appears to be" in solution.message) == ("infeasible", True)
