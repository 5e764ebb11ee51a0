"""Solves a model: presolve, Algorithm 1, and the KKT test on the model as the user wrote it."""

import numpy as np

from pennon.solver.derivatives.evaluator import Evaluator
from pennon.solver.judge import Judge
from pennon.solver.method.choice import methods
from pennon.solver.method.outer import Iterate, LocallyInfeasible, Stalled, iterates
from pennon.solver.model import Model
from pennon.solver.options import Options
from pennon.solver.outcome import Iterations, Observer, Point, Record, Solution, Start, Status
from pennon.solver.presolve import Contradiction, Reduction
from pennon.solver.problem import Problem
from pennon.solver.starting import first_point
from pennon.solver.stopwatch import Stopwatch


def solve_model(
    model: Model, options: Options, start: Start | None = None, observer: Observer | None = None
) -> Solution:
    with np.errstate(all="ignore"):
        return _solve(model, options, start, observer or Observer())


def _worst(point: Point) -> float:
    r = point.residuals
    return max(r.feasibility, r.stationarity, r.complementarity)


def _solve(model: Model, options: Options, start: Start | None, observer: Observer) -> Solution:
    stopwatch = Stopwatch()
    step = outer = 0
    warnings: list[str] = []

    def end(status: Status, message: str, point: Point | None = None) -> Solution:
        return Solution(
            status,
            message,
            point,
            (*model.warnings, *warnings),
            (),
            Iterations(outer, step),
            stopwatch.seconds,
            stopwatch.totals,
        )

    if model.matrices:
        return end(Status.INVALID_MODEL, "Matrix inequalities are not supported.")
    with stopwatch.timing("derivatives"):
        evaluator = Evaluator(model.graph, model.n, model.objective, model.rows)
    try:
        problem = Problem(model, evaluator, Reduction(model, evaluator), stopwatch)
    except Contradiction:
        return end(Status.INFEASIBLE, "The bounds contradict each other.")
    warnings = problem.warnings
    x = start.x if start else np.zeros(model.n) if options.ignoreinit else model.start
    at = first_point(problem, x[problem.reduction.variables], 1e-2)
    if at is None:
        return end(Status.FAILED, "The model cannot be evaluated at the start.")
    if options.autoscale == 0:
        problem.rescale(at)
        at = first_point(problem, at.values.x, 0.0)
        assert at is not None
    judge = Judge(problem)
    sense = -1 if model.maximize else 1
    best = closest = judge.point(Iterate(at, np.zeros(problem.m), options.pinit, 0, True))
    closest_iterate = None

    def rank(point: Point) -> tuple[float, float]:
        return max(point.residuals.feasibility, 1e-6), sense * point.objective

    status, message = Status.ITERATION_LIMIT, "The limit on outer iterations was reached."
    near, method = 0, methods(options)[0]
    try:
        for step, (outer, iterate) in enumerate(iterates(method.build(problem, options, at), options)):
            point = judge.point(iterate)
            r = point.residuals
            best = min(point, best, key=rank)
            if iterate.may_stop and _worst(point) <= _worst(closest):
                closest, closest_iterate = point, iterate
            record = Record(
                step,
                outer,
                point.objective,
                r.feasibility,
                r.stationarity,
                r.complementarity,
                point.penalty,
                iterate.step_length,
                method.name,
                stopwatch.seconds,
            )
            observer.step(record, lambda: best)  # noqa: B023
            near += _worst(point) <= 10 * options.precision
            if iterate.may_stop and (
                (_worst(point) <= options.precision and judge.gap <= 100 * options.precision)
                or (near > 10 and _worst(point) <= 10 * options.precision)
            ):
                return end(Status.OPTIMAL, "Optimal solution found.", point)
            if sense * point.objective < -1e20 and r.feasibility <= 1e-6:
                return end(Status.UNBOUNDED, "The problem is unbounded.", point)
            if observer.cancelled():
                return end(Status.CANCELLED, "Cancelled.", best)
            if stopwatch.seconds > options.timelimit:
                return end(Status.TIME_LIMIT, "The time limit was reached.", best)
            if step >= 3000:
                break
    except Stalled as stall:
        status, message = Status.FAILED, str(stall)
    except LocallyInfeasible:
        return end(Status.INFEASIBLE, "The problem is locally infeasible.", best)
    if closest_iterate is not None:
        closest = judge.point(closest_iterate, allow_for_rounding=True)
        if _worst(closest) <= 10 * options.precision:
            return end(Status.OPTIMAL, "Optimal solution found.", closest)
        if closest.residuals.feasibility <= 1e-6 and _worst(closest) <= 1e-4:
            return end(Status.ACCEPTABLE, "Solved to an acceptable level.", closest)
    return end(status, message, best)
