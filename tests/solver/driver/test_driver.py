"""The driver: functions without a graph, strategies as data, and failures before a first step."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import pennon
from pennon.driver.driver import Driver
from pennon.driver.history import Stop, StopReason
from pennon.driver.strategies import plan
from pennon.driver.strategy import Method, Strategy
from pennon.linalg.arrays import Pattern
from pennon.methods.minimiser import Iterate, Stalled
from pennon.methods.sdp import system
from pennon.model.functions import FirstDerivatives, Structure, Values
from pennon.model.problem import Problem
from pennon.optimality.kkt_test import KKTTest
from pennon.options import parse_options
from pennon.reformulations.pipeline import presolved
from pennon.results.solution import Start
from pennon.runtime.stopwatch import Stopwatch
from tests.support.problems import compiled
from tests.support.solving import HS071, HS071_OBJECTIVE, ROSENBROCK, Witness, scalars, solve, watch

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # As in solve_model.


def pattern(*rows):
    starts = np.cumsum([0, *map(len, rows)], dtype=np.int32)
    return Pattern(starts, np.array([j for row in rows for j in row], np.int32), 3)


class ByHand:
    """f = 1000 (x + y) z and c = (x² + y², 2 x)."""

    structure = Structure(pattern([0, 1], [0]), pattern([0], [1], [0, 1]), np.array([False, True]))

    def values(self, point):
        x, y, z = point
        return Values.checked(point, 1000 * (x + y) * z, np.array([x * x + y * y, 2 * x]))

    def derivatives(self, values):
        x, y, z = values.x
        return FirstDerivatives.checked(values, 1000 * np.array([z, z, x + y]), np.array([2 * x, 2 * y, 2]))

    def hessian(self, point, y, objective_weight):
        return np.array([2 * y[0], 2 * y[0], 1000 * objective_weight, 1000 * objective_weight])

    def objective_size(self, values):
        return abs(values.f)

    def projected(self, point):
        return point


def driven(problem, options="", change=lambda strategies: strategies):
    pipeline, start, seen = presolved([problem]), Start(problem.start), Witness()
    strategies = change(list(plan(pipeline, parse_options(options), start)))
    return Driver(KKTTest(problem), start, seen, Stopwatch()).run(strategies), seen


@pytest.mark.parametrize("options", ["", "method=classic"])
@pytest.mark.parametrize(("z", "radius", "y"), [(1, 5, 4), (2, 18**0.5 * 2, 63**0.5)])
def test_functions_without_a_graph_are_presolved_scaled_and_solved(options, z, radius, y):
    """Maximise f with z fixed, in a disc, with x ≤ 3. So 1000 z = 2 y λ₀ = 6 λ₀ + 2 λ₁."""
    lower, upper = np.array([-np.inf, -np.inf, z]), np.array([np.inf, np.inf, z])
    rows = np.full(2, -np.inf), np.array([radius**2, 6.0])
    stop = driven(Problem(ByHand(), np.ones(3), lower, upper, *rows, sense=-1.0), options)[0].stops[-1]
    assert stop.reason is StopReason.CONVERGED
    assert stop.found.point.x == pytest.approx([3, y, z])
    assert stop.found.point.duals == pytest.approx([500 * z / y, 500 * z - 1500 * z / y], rel=1e-5)


def test_a_strategys_own_rule_hands_over_to_the_next_one_whose_conditions_hold():
    def below_one(attempt):
        return Stop(StopReason.STALLED, "it is low") if attempt.current.point.objective < 1 else None

    def change(strategies):
        first = strategies[0]
        return [
            replace(first, rules=(below_one,)),
            replace(first, conditions=(lambda _: False,)),
            strategies[-1],
        ]

    history, seen = driven(compiled(ROSENBROCK), change=change)
    assert [stop.reason for stop in history.stops] == [StopReason.STALLED, StopReason.CONVERGED]
    assert seen.notes == ["No optimum: it is low. Trying again with the classic method in a trust region."]
    assert [record.objective < 1 for record in seen.records if record.method == "lifted"][-2:] == [
        False,
        True,
    ]


@pytest.mark.parametrize("options", [{}, {"method": "lifted"}, {"method": "classic"}], ids=str)
def test_a_warm_start_with_multipliers_of_the_wrong_sign_is_followed_by_a_cold_one(options, capsys):
    spec = {"variables": {"t": {}}, "parameters": {"M": [[1, 2], [2, 1]]}, "minimize": "t"}
    first = pennon.solve(spec | {"constraints": ["t * eye(2) >> M"]})
    result = pennon.solve(spec | {"constraints": ["M << t * eye(2)"]}, start=first, outlev=1, **options)
    assert (result.status, result.objective) == ("optimal", pytest.approx(3))  # M's largest eigenvalue.
    assert "is not positive definite. Trying again with fresh multipliers." in capsys.readouterr().out


def test_a_failure_before_any_iterate_keeps_its_reason(monkeypatch):
    monkeypatch.setattr(system, "DENSE_ROWS", 5)
    spec = {"variables": {"P": {"shape": [3, 3], "symmetric": True}}, "minimize": "trace(P)"}
    result = pennon.solve(spec | {"constraints": ["P >> eye(3)"]})
    assert result.status == "failed"
    assert "needs a dense matrix of 6 rows, and 5 are the most" in result.message


def test_a_later_strategy_may_find_a_point_where_the_first_finds_none():
    """The domain is a ball around the perturbed start, which is x + (a seeded draw from [−1, 1]) / 2."""
    centre = np.random.default_rng(1).uniform(-1, 1, 2) / 2
    distance = f"((x - {centre[0]})^2 + (y - {centre[1]})^2)"
    result = pennon.solve(scalars(f"-log(1e-6 - {distance})", x=0, y=0))
    assert (result.status, result.objective) == ("optimal", pytest.approx(-np.log(1e-6)))


@pytest.mark.parametrize("options", [{"method": "classic"}, {"ncmode": 1}, {"ncmode": 2}], ids=str)
def test_the_classic_method_takes_a_warm_starts_multipliers_and_penalty(options):
    cold = pennon.solve(HS071, **options)
    again = pennon.solve(HS071, start=cold, **options)
    assert (again.status, again.objective) == ("optimal", pytest.approx(HS071_OBJECTIVE))
    assert (again.iterations.newton, again.penalty) == (1, cold.penalty)

    # The dual of `product` is the optimum's slope.
    changed = HS071 | {"constraints": HS071["constraints"] | {"product": "prod(x) >= 25.01"}}
    near = pennon.solve(changed, start=cold, **options)
    assert near.objective == pytest.approx(HS071_OBJECTIVE + 0.01 * 0.5522937, abs=1e-5)
    assert near.iterations.newton < cold.iterations.newton / 2


def test_it_takes_a_matrix_multiplier_too():
    spec = scalars("t", "t * eye(2) >> [[1, 2], [2, 1]]", t=0)
    again = pennon.solve(spec, start=pennon.solve(spec), method="classic")
    assert (again.objective, again.iterations.newton <= 3) == (pytest.approx(3), True)


def test_a_search_for_a_first_point_is_not_repeated():
    solution, seen = watch(scalars("log(-1 - x^2)", x=0))
    assert (solution.status, "undefined at the start" in solution.message) == ("failed", True)
    assert [note.rpartition(". ")[2] for note in seen.notes] == ["Trying again from a different start."]


@pytest.mark.parametrize(("radius", "least", "start"), [(1.7, 0.4, -4.2), (1.4, 2.5, -2.8), (12, 1, -19)])
def test_a_start_that_is_walled_off_from_the_linear_rows_is_no_proof_of_infeasibility(radius, least, start):
    """Wächter and Biegler's example: |x| ≥ radius and x ≥ least. The violation has a minimum near -radius."""
    rows = f"x^2 - u == {radius**2}", f"x - v == {least}"
    solution = solve(scalars("x", *rows, x=start, u=(0, None, 2), v=(0, None, 2)))
    assert (solution.status, solution.point.objective) == ("optimal", pytest.approx(max(radius, least)))


def test_multipliers_that_cancel_only_roughly_do_not_hide_an_optimum():
    """s is on its own bound. The rows say the same twice, so any multipliers (M, -M) would do."""

    class Stalls:
        def __init__(self, problem, context, point, guess):
            self.iterate = Iterate(point, np.array([1e12, 1 - 1e12]), 1.0, 0.0, may_stop=True)

        def begin(self):
            return self.iterate, ()

        def minimise(self, multipliers, p):
            raise Stalled("the steps are lost in rounding")

    problem = compiled(scalars("s", "x + y == 2", "x + y == 2", s=(0, None, 0), x=1, y=1))
    strategy = Strategy(lambda: (presolved([problem]),), Method("", Stalls), parse_options(""), margin=0.0)
    history = Driver(KKTTest(problem), Start(problem.start), Witness(), Stopwatch()).run([strategy])
    assert history.stops[-1].reason is StopReason.CONVERGED
    assert not history.stops[-1].found.point.duals.any()


@pytest.mark.parametrize(
    ("row", "start", "least"),
    [
        ("normcdf(x)", 2, norm.ppf(0.95)),
        ("normcdf((x - 100) / 20)", 140, norm.ppf(0.95, 100, 20)),
        ("logistic(x)", 4, np.log(19)),
    ],
)
def test_a_chance_constraint_is_not_left_from_a_feasible_start(row, start, least):
    solution = solve(scalars("x", f"{row} >= 0.95", x=start))
    assert (solution.status, solution.point.objective) == ("optimal", pytest.approx(least))
