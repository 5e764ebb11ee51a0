"""Runs a search within its limits, shows its progress, and says what it has found."""

from dataclasses import replace
from math import inf

from pennon.derivatives.compiled import compile_model
from pennon.model.cache import Cache
from pennon.model.model import Model
from pennon.options import Options
from pennon.reformulations.long_sums import long_sums
from pennon.results.search_record import SearchRecord
from pennon.results.solution import (
    Iterations,
    Observer,
    Point,
    SearchSummary,
    Solution,
    Start,
    Status,
)
from pennon.runtime.frozen import replaced
from pennon.runtime.interruption import Interrupted, Watch
from pennon.runtime.stopwatch import Stopwatch
from pennon.search.box import Domain
from pennon.search.convexity import Convexity, convexity
from pennon.search.incumbent import with_fractions
from pennon.search.messages import NO_WHOLE_POINT, RELAXATION_UNBOUNDED, SearchEnd, described, losses
from pennon.search.polishing import Polishing
from pennon.search.relaxations import ContinuousSolver, NodeStart, Relaxations
from pennon.search.search import BranchAndBound

METHOD = "branch and bound"
GROWTH = 1.1  # A record follows each new point, and each such growth of the tree,
LONGEST_SILENCE = 0.25  # or of so many seconds.


def solve_with_integers(
    model: Model,
    options: Options,
    start: Start,
    observer: Observer,
    stopwatch: Stopwatch,
    solver: ContinuousSolver,
) -> Solution:
    """`solver` solves a continuous model. Raises Interrupted if that comes before the search begins."""
    integers = model.integers
    assert integers
    model = replaced(model, cache=model.cache or Cache(), warnings=())
    # Sensitivities are taken afterwards, at the answer.
    continuous = replaced(model, integers=None, suffixes={})
    options = replace(options, sensitivity="", errors="none", run_sens="no")
    with Watch(options.timelimit, observer.cancelled):
        with stopwatch.timing("derivatives"):
            problem = replaced(compile_model(model, second_order=not long_sums(model)), cones=model.cones)
        domain = Domain(model, problem)
        if not domain.root:
            return _without_a_root(solver(continuous, options, start, _Quiet(observer)), model)
        known = Convexity(True, True)
        if not options.convex or model.pairs:
            known = convexity(
                model, problem, *(domain.intervals.ranges(*domain.root) if domain.intervals else domain.root)
            )
        relaxations = Relaxations(
            continuous, problem, domain, known, options, solver, stopwatch, observer.cancelled
        )
        search = BranchAndBound(problem, integers, domain, relaxations, options)
        run = _SearchRun(model, options, search, relaxations, observer, stopwatch)
        return run.concluded(run.until_it_ends(start, is_proved=known.of_all), is_proved=known.of_all)


def _without_a_root(relaxed: Solution, model: Model) -> Solution:
    """The relaxation has a diagnosis, if it is infeasible itself."""
    summary = SearchSummary(model.sense * inf, inf, 0)
    if relaxed.status is Status.INFEASIBLE:
        return replaced(relaxed, search=summary)
    assert model.integers
    point = relaxed.point and with_fractions(relaxed.point, model.integers.variables)
    return Solution(Status.INFEASIBLE, NO_WHOLE_POINT, point, iterations=relaxed.iterations, search=summary)


class _Quiet(Observer):
    def __init__(self, observer: Observer) -> None:
        self._observer = observer

    def cancelled(self) -> bool:
        return self._observer.cancelled()


class _SearchRun:
    def __init__(
        self,
        model: Model,
        options: Options,
        search: BranchAndBound,
        relaxations: Relaxations,
        observer: Observer,
        stopwatch: Stopwatch,
    ) -> None:
        self._model, self._options, self._search, self._relaxations = model, options, search, relaxations
        self._observer, self._stopwatch = observer, stopwatch
        self._last: SearchRecord | None = None
        self._polishing = Polishing(model, options, search, relaxations)
        self._shown: Point | None = None
        self._relaxed: Point | None = None
        self._is_refuted = False  # A point has turned up below the bound that was to be a proof.

    def until_it_ends(self, start: Start, *, is_proved: bool) -> SearchEnd:
        search, saved = self._search, start.tree
        if saved is not None and not search.can_restore(saved):
            self._observer.note("The saved tree does not fit this model, so the search begins afresh.")
            saved = None
        try:
            y = -self._model.sense * start.duals if start.is_warm and start.duals is not None else None
            search.begin(NodeStart(start.x, y), saved)
            self._record()
            while (ending := self._explored(is_proved=is_proved)) in (SearchEnd.EXHAUSTED, SearchEnd.NODES):
                least = min(search.tree.bound, search.incumbent.objective)
                self._polishing.run(start.x, is_proved=is_proved)
                self._is_refuted = is_proved and search.incumbent.objective < least - self._polishing.slack
                if not (self._is_refuted and self._relaxations.is_compiled and ending is SearchEnd.EXHAUSTED):
                    break
                self._observer.note("A point is below the bound, so the search begins again with more care.")
                search.begin_again()
                self._is_refuted = False
        except Interrupted as interrupted:
            return SearchEnd.CANCELLED if interrupted.cancelled else SearchEnd.TIME
        return ending

    def _explored(self, *, is_proved: bool) -> SearchEnd:
        search = self._search
        while search.tree.open_bound < search.incumbent.cutoff:
            if limit := self._limit():
                return limit
            if search.tree.nodes >= self._options.maxnodes:
                return SearchEnd.NODES
            if not search.advance():
                return SearchEnd.EXHAUSTED
            self._record_if_due()
        for _ in () if is_proved else search.second_look():
            self._record_if_due()
            if limit := self._limit():
                return limit
        return (
            SearchEnd.STEPS
            if search.tree.losses and self._limit() is SearchEnd.STEPS
            else SearchEnd.EXHAUSTED
        )

    def _limit(self) -> SearchEnd | None:
        if self._observer.cancelled():
            return SearchEnd.CANCELLED
        if self._stopwatch.seconds > self._options.timelimit:
            return SearchEnd.TIME
        return SearchEnd.STEPS if self._relaxations.steps >= self._options.maxsteps else None

    def concluded(self, ending: SearchEnd, *, is_proved: bool) -> Solution:
        search, incumbent, tree = self._search, self._search.incumbent, self._search.tree
        last = self._polishing.solution
        polished = last if last and last.point is incumbent.point else None
        losing = tree.losses if tree.lost < incumbent.cutoff else 0
        unbounded, root = incumbent.unbounded or search.unbounded, search.root and search.root.solution
        if unbounded and unbounded.solution:
            solution = unbounded.solution
            if not incumbent.unbounded:
                solution = replaced(solution, message=RELAXATION_UNBOUNDED)
        elif root and root.status is Status.INFEASIBLE and not incumbent.point:
            solution = root
        else:
            status, message = described(
                ending,
                has_point=bool(incumbent.point),
                is_proved=is_proved,
                is_promised=bool(self._options.convex),
                is_refuted=self._is_refuted,
                is_complete=not losing,
                is_polished=bool(polished and polished.status is Status.OPTIMAL),
            )
            solution = replaced(
                polished or Solution(status, message, self._point()), status=status, message=message
            )
            if root and status is Status.FAILED:
                solution = replaced(solution, point=solution.point or root.point, diagnosis=root.diagnosis)
        self._record()
        return replaced(
            solution,
            warnings=(*solution.warnings, *losses(losing)),
            iterations=Iterations(solution.iterations.outer, self._relaxations.steps),
            search=self._summary(),
        )

    def _summary(self) -> SearchSummary:
        incumbent, tree = self._search.incumbent, self._search.tree
        bound = min(incumbent.rounded_up(tree.bound), incumbent.objective)
        if incumbent.unbounded or self._search.unbounded:
            bound = -inf
        return SearchSummary(
            self._model.sense * bound, incumbent.gap_to(bound), max(tree.nodes, int(bool(self._search.root)))
        )

    def _point(self) -> Point | None:
        """The best with whole values, or else the root's."""
        incumbent, root = self._search.incumbent, self._search.root
        if not (incumbent.point or self._relaxed) and root:
            assert self._model.integers
            if root.solution and root.solution.point:
                self._relaxed = with_fractions(root.solution.point, self._model.integers.variables)
            elif root.guess:
                self._relaxed = incumbent.assessed(root.guess)
        return incumbent.point or self._relaxed

    def _record_if_due(self) -> None:
        last, search = self._last, self._search
        if (
            not last
            or (search.incumbent.point and search.incumbent.point is not self._shown)
            or search.tree.nodes > GROWTH * last.nodes
            or self._stopwatch.seconds > last.seconds + LONGEST_SILENCE
        ):
            self._record()

    def _record(self) -> None:
        if not (point := self._point()):
            return
        summary, residuals, self._shown = self._summary(), point.residuals, point
        self._last = SearchRecord(
            step=self._last.step + 1 if self._last else 0,
            outer=0,
            objective=point.objective,
            feasibility=residuals.feasibility,
            stationarity=residuals.stationarity,
            complementarity=residuals.complementarity,
            penalty=point.penalty,
            step_length=0.0,
            method=METHOD,
            seconds=self._stopwatch.seconds,
            nodes=summary.nodes,
            incumbent=point.objective if self._search.incumbent.point else None,
            bound=summary.bound,
            gap=summary.gap,
        )
        self._observer.reached(lambda: point)
        self._observer.branched(self._search.to_vector)
        self._observer.step(self._last, lambda: point)
