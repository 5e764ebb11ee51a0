"""Solves a model: presolves it, and runs the method that its kind of constraints needs."""

from dataclasses import replace

import numpy as np

from pennon.derivatives.evaluator import Evaluator
from pennon.driver.driver import Run, posed
from pennon.linalg.arrays import Vector
from pennon.model.model import Model
from pennon.optimality import diagnosis
from pennon.optimality.kkt_test import Judge
from pennon.options import Options
from pennon.reformulations.nonsmooth import may_have_kinks
from pennon.reformulations.presolve import Contradiction
from pennon.results.solution import Observer, Point, Residuals, Solution, Start, Status
from pennon.runtime.blas_threads import one_blas_thread
from pennon.runtime.cores import usable_cores
from pennon.runtime.stopwatch import Stopwatch
from pennon.runtime.thread_pool import ThreadPool


def solve_model(
    model: Model, options: Options, start: Start | None = None, observer: Observer | None = None
) -> Solution:
    """Prints nothing, and gives a status for every model."""
    stopwatch = Stopwatch()
    if start is None:
        start = Start(np.zeros(model.n)) if options.ignoreinit else Start(model.start, model.start_duals)
    team = ThreadPool(min(options.threads, usable_cores()))
    blas = one_blas_thread(with_scipy=bool(model.matrices) or options.hessianmode == 1)
    with np.errstate(all="ignore"), team, blas:  # Undefined points are ordinary.
        try:
            solution = _prepare(model, options, start, observer or Observer(), stopwatch).solution()
        except Contradiction as found:
            message, findings = diagnosis.contradiction(model, found)
            solution = Solution(Status.INFEASIBLE, message, _unsolved_point(model, start.x), (), findings)
    warnings = (*model.warnings, *solution.warnings)
    if options.objno != model.objno:
        warnings += (f"objno={options.objno} has no effect: only an .nl file has a choice of objectives.",)
    point = solution.point and _with_real_bounds(model, solution.point)
    return replace(
        solution, point=point, warnings=warnings, seconds=stopwatch.seconds, timings=stopwatch.totals
    )


def _prepare(model: Model, options: Options, start: Start, observer: Observer, stopwatch: Stopwatch) -> Run:
    if model.matrices:
        from pennon.driver.matrix_run import MatrixRun  # Other models never load it.

        return MatrixRun(model, options, start, observer, stopwatch)
    if may_have_kinks(model.graph):
        from pennon.driver.kink_run import KinkRun

        return KinkRun(model, options, start, observer, stopwatch)
    problem = posed(model, stopwatch)
    return Run(problem, Judge(problem, model), options, start, observer)


def _with_real_bounds(model: Model, point: Point) -> Point:
    """The test takes ∇f − Jᵀy for the bound duals, but a bound that is not there has no dual to report."""
    bounds = np.where((point.bound_duals > 0) != model.maximize, model.lower, model.upper)
    return replace(point, bound_duals=np.where(np.isfinite(bounds), point.bound_duals, 0.0))


def _unsolved_point(model: Model, x: Vector) -> Point:
    """Clients want values even where presolve has settled the matter."""
    x = np.nan_to_num(np.minimum(np.maximum(x, model.lower), model.upper), posinf=0, neginf=0)
    f, c = Evaluator(model.graph, model.n, model.objective, model.rows, second_order=False).values(x)
    excess = np.concatenate((model.lower - x, x - model.upper, model.row_lower - c, c - model.row_upper))
    residuals = Residuals(float(excess.max(initial=0.0)), np.inf, np.inf)
    c = np.append(c, np.full(model.row_names.offsets[-1] - model.m, np.nan))  # For the matrices.
    return Point(x, f, c, np.zeros(len(c)), np.zeros(model.n), 0.0, residuals)


import pennon.old_pickles  # noqa: E402, F401  # Pickles of 0.1.0 name modules below this one.
