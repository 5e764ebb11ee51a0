"""From a model with pairs to its solution: sets the search up, and says what it has found."""

from dataclasses import replace

import numpy as np

from pennon.driver.complementarity.branches import Outcome
from pennon.driver.complementarity.runs import LimitReached, Runs
from pennon.driver.complementarity.search import BranchSearch
from pennon.driver.initial_point import telling_point
from pennon.linalg.bounds import at_real_bounds
from pennon.model.cache import Cache
from pennon.model.model import Model
from pennon.optimality import diagnosis
from pennon.optimality.assessment import FEASIBLE
from pennon.optimality.kkt_test import KKTTest
from pennon.optimality.pairs import PairsTerm
from pennon.options import Options
from pennon.reformulations.complementarity.corners import Corners
from pennon.reformulations.pipeline import build_pipeline
from pennon.reformulations.presolve import Contradiction
from pennon.results.solution import Finding, Observer, Point, Solution, Start, Status
from pennon.runtime.interruption import Interrupted
from pennon.runtime.stopwatch import Stopwatch

NAMED = 3  # Pairs in a diagnosis.

_OPTIMAL = "Found a point that passes the test of local optimality on every branch through it."
_LIMITS = {
    Status.CANCELLED: "Cancelled, with the best point so far.",
    Status.TIME_LIMIT: "Stopped at the time limit, with the best point so far.",
    Status.ITERATION_LIMIT: "Stopped at the limit on Newton steps, with the best point so far.",
}


def solve_pairs(
    model: Model, options: Options, start: Start, observer: Observer, stopwatch: Stopwatch
) -> Solution:
    """Raises TooLarge, and Interrupted if there is no point yet."""
    corners = Corners(replace(model, cache=model.cache or Cache()))
    relaxed = corners.restricted(corners.all_open())
    try:
        pipeline = build_pipeline(relaxed, stopwatch)
    except Contradiction as found:
        message, findings = diagnosis.contradiction(relaxed, found)
        return Solution(Status.INFEASIBLE, message, diagnosis=findings)
    bounds = pipeline.lower, pipeline.upper
    test = KKTTest(pipeline.original, telling_point(model.start, start), bounds, corners)
    assert test.pairs
    runs = Runs(options, observer, stopwatch, test.pairs.violation_by_sizes_at(test.start))
    search, limit = BranchSearch(relaxed, test, runs, options.maxnodes), None
    try:
        search.run(start)
    except LimitReached as reached:
        limit = reached.status
    except Interrupted as interrupted:
        if not (runs.best or runs.last):
            raise
        limit = Status.CANCELLED if interrupted.cancelled else Status.TIME_LIMIT
    if (best := search.best) and (not limit or (best is search.examined and limit is not Status.CANCELLED)):
        solution = _with_branch(search, best, test.pairs)
    else:
        solution = _without_optimum(search, runs, limit, relaxed, test)
    if point := solution.point:
        lower, upper, _, _ = corners.bounds_for(best.choices if best else corners.all_open())
        point = replace(point, bound_duals=at_real_bounds(point.bound_duals, lower, upper, model.sense))
    warnings = tuple(dict.fromkeys(runs.warnings))
    return replace(solution, point=point, warnings=warnings, iterations=runs.iterations)


def _with_branch(search: BranchSearch, best: Outcome, term: PairsTerm) -> Solution:
    status, point = best.status, best.point
    assert point
    message, findings = best.explanation()
    if status is Status.OPTIMAL and not search.has_objective:
        message = "Found a point that meets all constraints, the complementarity constraints included."
    elif status is Status.OPTIMAL and best is search.examined:
        message = _OPTIMAL + (
            " No other branch is better, provided that the model is convex apart from its pairs."
            if search.is_exhaustive
            else " Other branches may be better: maxnodes sets how many the search tries."
        )
    elif status is Status.OPTIMAL:
        rows = term.corners.rows[term.sides(point.x, point.constraints).biactive].tolist()
        status, message = (
            Status.ACCEPTABLE,
            "Found a point that is optimal on its own branch. Not all the others through it could be ruled "
            f"out: both sides are 0 in {term.corners.model.row_names.listed(rows, len(rows))}.",
        )
    return Solution(status, message, point, diagnosis=findings)


def _without_optimum(
    search: BranchSearch, runs: Runs, limit: Status | None, relaxed: Model, test: KKTTest
) -> Solution:
    assert test.pairs
    point, root, branch = runs.best or runs.last, search.root, search.unfinished
    if not limit and root and (root.status is Status.INFEASIBLE or not point or not test.pairs.corners.count):
        message, findings = root.explanation()
        return Solution(root.status, message, root.point, diagnosis=findings)
    assert point
    findings = _violated_pairs(test.pairs, point)
    if limit:
        status, message = limit, _LIMITS[limit]
    elif search.is_exhaustive and test.problem.functions.structure.has_linear_rows_alone:
        status, message = (
            Status.INFEASIBLE,
            "The problem appears to be infeasible: no branch of its pairs is feasible.",
        )
    elif search.is_exhaustive or search.is_in_conflict:
        status, message = (
            Status.INFEASIBLE,
            "The problem is locally infeasible: its complementarity constraints conflict with the rest. "
            "Another start may do better.",
        )
    elif branch and branch.point and branch.status is not Status.INFEASIBLE:
        message, findings = branch.explanation()
        return Solution(branch.status, message, branch.point, diagnosis=findings)
    else:
        status, message = (
            Status.FAILED,
            "Found no point that meets the complementarity constraints. There may be none.",
        )
    others = diagnosis.unfinished(relaxed, test.problem, point, status)
    return Solution(status, message, point, diagnosis=(*findings, *others))


def _violated_pairs(term: PairsTerm, point: Point) -> tuple[Finding, ...]:
    corners, model, findings = term.corners, term.corners.model, []
    violations = np.nan_to_num(term.sides(point.x, point.constraints).violations)
    gaps, forces = corners.gaps(point.x, point.constraints), corners.forces(point.constraints)
    for k in np.argsort(-violations, kind="stable")[: min(NAMED, np.count_nonzero(violations > FEASIBLE))]:
        name, place = model.row_label(int(corners.rows[k])), int(corners.places[k])
        partner = model.variable_names.label(place) if place < model.n else model.row_label(place - model.n)
        text = (
            f"Constraint {name} is {forces[k]:.3g} from 0 while {partner} is {gaps[k]:.3g} from its bound, "
            "and one of the two must be 0."
        )
        findings.append(Finding("constraint", name, text, float(min(gaps[k], forces[k]))))
    return tuple(findings)
