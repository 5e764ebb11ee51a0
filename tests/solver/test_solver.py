"""The driver: limits, the best point, further attempts and warm starts."""

import numpy as np
import pytest

from pennon.methods.minimiser import Stalled
from pennon.methods.primal_dual.minimiser import PrimalDual
from pennon.results.solution import Start
from tests.support.solving import HS071, HS071_OBJECTIVE, HS071_X, ROSENBROCK, scalars, solve, watch


def nearest(radius, sense="minimize"):
    """The point of a disc nearest to (3, 4) is radius × (0.6, 0.8), and the dual is 1 - 5 / radius."""
    sign = "-" * (sense == "maximize")
    return scalars(f"{sign}((x - 3)^2 + (y - 4)^2)", f"x^2 + y^2 <= {radius**2}", sense=sense, x=-2, y=1)


def start_at(point):
    return Start(point.x, point.duals, point.bound_duals, point.penalty)


@pytest.fixture
def lifted_stalls(monkeypatch):
    def minimise(self, u, p):
        raise Stalled("the test says so")

    monkeypatch.setattr(PrimalDual, "minimise", minimise)


def test_hs071_and_its_records():
    solution, seen = watch(HS071)
    point = solution.point
    assert (solution.status, seen.notes, solution.diagnosis) == ("optimal", [], ())
    assert point.objective == pytest.approx(HS071_OBJECTIVE)
    assert point.x == pytest.approx(HS071_X, abs=1e-6)
    assert point.constraints == pytest.approx([25, 40])
    assert point.duals == pytest.approx([0.5522937, -0.1614686], abs=1e-6)
    assert point.bound_duals == pytest.approx([1.0878712, 0, 0, 0], abs=1e-6)
    assert [record.step for record in seen.records] == list(range(solution.iterations.newton + 1))
    assert (seen.records[-1].outer, seen.records[-1].objective) == (
        solution.iterations.outer,
        point.objective,
    )


@pytest.mark.parametrize("spec", [HS071, scalars("x - log(x)", x=-1), scalars("x", "x^2 <= -1", x=1)])
def test_the_same_input_gives_the_same_iterates(spec):
    assert watch(spec)[1].path == watch(spec)[1].path


@pytest.mark.parametrize(("sense", "sign"), [("minimize", 1), ("maximize", -1)])
@pytest.mark.parametrize("steps", [0, 1, 2, 4])
def test_cancelling_gives_the_best_point_so_far(steps, sense, sign):
    solution, seen = watch(nearest(1, sense), cancel_after=steps)
    best = min(seen.records, key=lambda record: (max(record.feasibility, 1e-6), sign * record.objective))
    x, y = solution.point.x
    assert (solution.status, solution.iterations.newton) == ("cancelled", steps)
    assert solution.point.objective == best.objective == seen.best[-1].objective
    assert sign * best.objective == pytest.approx((x - 3) ** 2 + (y - 4) ** 2)


def test_a_feasible_point_beats_later_ones_that_are_not():
    solution, seen = watch(scalars("x + y", "x^2 + y^2 == 1", x=0.6, y=-0.8), cancel_after=2)
    assert seen.records[-1].objective < -0.2
    assert solution.point.x.tolist() == [0.6, -0.8]


def test_the_time_limit_gives_a_point():
    solution = solve(ROSENBROCK, "timelimit=1e-9")
    assert (solution.status, solution.point.objective) == ("time_limit", pytest.approx(24.2))


def test_another_method_takes_over_and_the_log_says_so(lifted_stalls):
    solution, seen = watch(HS071)
    assert (solution.status, solution.point.objective) == ("optimal", pytest.approx(HS071_OBJECTIVE))
    assert (seen.records[0].method, seen.records[-1].method) == ("lifted", "classic")
    assert "the test says so" in seen.notes[0]
    assert "classic" in seen.notes[-1]
    assert [record.step for record in seen.records] == list(range(len(seen.records)))


def test_a_named_method_never_falls_back(lifted_stalls):
    solution, seen = watch(HS071, "method=lifted")
    assert (solution.status, seen.notes) == ("failed", [])
    assert "the test says so" in solution.message
    assert solution.point is not None


@pytest.mark.parametrize(
    ("options", "method"),
    [("method=lifted", "lifted"), ("method=classic", "classic"), ("ncmode=2", "classic")],
)
def test_a_named_method_confirms_infeasibility_by_itself(options, method):
    solution, seen = watch(scalars("x", "x^2 + y^2 <= 1", "x + y >= 3", x=1, y=0), options)
    assert (solution.status, len(seen.notes)) == ("infeasible", 1)
    assert {record.method for record in seen.records} == {method}


@pytest.mark.parametrize("maxit", [1, 5, 12])
def test_the_attempts_share_the_limit(maxit):
    solution = solve(scalars("x", "x^2 <= -1", x=1), f"maxit={maxit}")
    assert solution.iterations.outer <= maxit
    assert solution.status in ("iteration_limit", "infeasible")


@pytest.mark.parametrize(("sense", "sign"), [("minimize", 1), ("maximize", -1)])
def test_a_warm_start_takes_fewer_steps_to_the_new_answer(sense, sign):
    cold, warm = (
        solve(nearest(1.02, sense), start=start) for start in (None, start_at(solve(nearest(1, sense)).point))
    )
    assert warm.point.x == pytest.approx([0.612, 0.816], abs=1e-6)
    assert sign * warm.point.duals == pytest.approx([1 - 5 / 1.02], abs=1e-5)
    assert warm.iterations.newton < cold.iterations.newton


@pytest.mark.parametrize("duals", [[-5, 5], [1e12, -1e12], [0, 0], [1e300, 1e300]])
def test_wrong_duals_cost_only_time(duals):
    solution = solve(HS071, start=Start(np.array(HS071_X, float), np.array(duals, float), None, 1e-6))
    assert (solution.status, solution.point.objective) == ("optimal", pytest.approx(HS071_OBJECTIVE))


def test_a_warm_start_lets_go_of_a_row_that_is_no_longer_active():
    solution = solve(nearest(6), start=start_at(solve(nearest(1)).point))
    assert solution.point.x == pytest.approx([3, 4], abs=1e-5)
    assert solution.point.duals == pytest.approx([0], abs=1e-6)


@pytest.mark.parametrize("method", ["auto", "lifted"])
def test_a_warm_start_that_stalls_is_followed_by_a_cold_one(method, monkeypatch):
    start, minimise, first = start_at(solve(HS071).point), PrimalDual.minimise, []

    def stall_once(self, u, p):
        if not first:
            first.append(self)
            raise Stalled("the test says so")
        return minimise(self, u, p)

    monkeypatch.setattr(PrimalDual, "minimise", stall_once)
    solution, seen = watch(HS071, f"method={method}", start)
    assert (solution.status, solution.point.objective) == ("optimal", pytest.approx(HS071_OBJECTIVE))
    assert ["with fresh multipliers" in note for note in seen.notes] == [True]


@pytest.mark.parametrize(
    ("spec", "objective"),
    [
        (scalars("cos(x) + cos(y)", x=0, y=0), -2),
        (scalars("x * y + x^4 + y^4", x=0, y=0), -1 / 8),
        (scalars("x", "x^2 + y^2 == 1", x=1, y=0), -1),
    ],
)
def test_a_saddle_or_a_maximum_is_left(spec, objective):
    solution = solve(spec)
    assert (solution.status, solution.point.objective) == ("optimal", pytest.approx(objective))
