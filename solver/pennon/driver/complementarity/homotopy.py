"""The strategies that lead towards a branch, each through a sequence of smooth models."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from enum import Enum
from functools import partial

import numpy as np

from pennon.driver.history import Attempt, Stop, StopReason
from pennon.driver.initial_point import SLIGHT
from pennon.driver.strategies import SQUARE, first_method, may_hand_over
from pennon.driver.strategy import Origin, Strategy
from pennon.linalg.arrays import Vector
from pennon.model.model import Model
from pennon.optimality.assessment import Assessment
from pennon.optimality.kkt_test import KKTTest
from pennon.options import Options
from pennon.reformulations.complementarity.equations import SmoothedPairs
from pennon.reformulations.complementarity.products import Products
from pennon.reformulations.nonsmooth import may_have_kinks
from pennon.reformulations.pipeline import Pipeline, Rewriter, build_pipeline
from pennon.reformulations.presolve import Contradiction
from pennon.reformulations.reformulation import Rewrite
from pennon.runtime.stopwatch import Stopwatch

# These are tuned, on MacMPEC, MCPLIB and generated models in other units.
GROWTH = 10  # Of the weight, from one stage to the next.
LEAP = 1e4  # The most by which a relaxation that cuts nothing off is tightened.
LAST_WEIGHT, LAST_PENALTY = 1e16, 1e10
SMOOTHING_SHARE = 0.1  # Of the products at the start: the first of a smoothing,
SMOOTHEST, SHARPEST = 1e-2, 1e-12  # within these limits.
NEWTON_GOES_ON = 1e-5  # A stage of Newton's method costs far less than a wrong branch.
NEWTON_STALLED = 1.0  # The KKT error of a stage that Newton's method has come nowhere near solving.
STAGE_ERROR = 1e-4  # The KKT error at which a stage makes way for the next.
STAGE_STEPS = 150
RUNAWAY = 1e8  # Times the larger of 1 and its first value: an infeasibility that shows a penalty to be weak.
WIDEST = 1e-2  # How far any kinks are rounded off at the weight 1.

RUNS_AWAY = Stop(StopReason.STALLED, "the point runs away from the complementarity constraints")


class Path(Enum):
    """What becomes of the product of each gap and its force, both as shares of their sizes."""

    RELAXATION = "relaxed"  # It is at most 1/weight.
    PENALTY = "penalised"  # It is added to the objective, times the weight and the objective's size.
    SMOOTHING = "smoothed"  # It is 1/weight.


class Homotopy:
    """The stages of one path. The driver follows them until the pairs nearly hold, and may go on later."""

    def __init__(
        self, path: Path, x: Vector, relaxed: Model, test: KKTTest, options: Options, stopwatch: Stopwatch
    ) -> None:
        assert test.pairs
        self._path, self._relaxed, self._test, self._term = path, relaxed, test, test.pairs
        self._options, self._stopwatch = options, stopwatch
        self._gap_sizes, self._force_sizes = self._term.sizes(test.start)
        self._weight = self._first_smoothing(x) if path is Path.SMOOTHING else 1.0
        self._has_kinks = may_have_kinks(relaxed.graph)
        self._by_newton = path is Path.SMOOTHING and is_square(test) and may_hand_over(test.problem, options)
        self._last: Assessment | None = None
        self._first_infeasibility = 1.0

    @property
    def is_over(self) -> bool:
        return self._weight > (LAST_PENALTY if self._path is Path.PENALTY else LAST_WEIGHT)

    def has_failed(self, last: Assessment) -> bool:
        """Newton's method has stalled far from its equations. It would again, and no branch is near."""
        return self._by_newton and last.surrogate_error > NEWTON_STALLED

    def strategies(self, origin: Origin, until: float) -> Iterable[Strategy]:
        """Just one. It ends after a stage that leaves no pair violated by more than `until`."""
        strategy = Strategy(
            partial(self._stages, until),
            first_method(self._test.problem, self._options),
            self._options,
            origin,
            rules=(self._ends_stage,),
            exact=self._path is not Path.SMOOTHING and not self._has_kinks,
        )
        if self._by_newton:
            stages = partial(self._stages, NEWTON_GOES_ON * until)
            return [replace(strategy, pipelines=stages, method=SQUARE, margin=SLIGHT)]
        if not self._relaxed.first_order:
            return [strategy]
        from pennon.driver.hessians import estimate_for, with_estimates

        return with_estimates([strategy], estimate_for(self._relaxed, self._options))

    def _first_smoothing(self, x: Vector) -> float:
        """A force is often far below its terms, and a product above the start's would carry x away."""
        corners, c = self._term.corners, self._test.problem.functions.values(x).c
        gaps, forces = corners.gaps(x, c) / self._gap_sizes, corners.forces(c) / self._force_sizes
        products = np.abs(gaps * forces) + np.minimum(gaps, forces) ** 2
        return 1 / float(
            np.clip(SMOOTHING_SHARE * np.nan_to_num(products.mean(), nan=1.0), SHARPEST, SMOOTHEST)
        )

    def _stages(self, until: float) -> Iterator[Pipeline]:
        while not self.is_over:
            weight, self._weight = self._weight, self._weight * GROWTH
            try:
                pipeline = build_pipeline(
                    self._relaxed, self._stopwatch, self._rewriters(weight), self._test.problem
                )
            except Contradiction:  # In a pair whose sides are fixed. A branch will show if it is the model's.
                self._weight = np.inf
                return
            yield pipeline
            assert self._last
            x, c = self._last.point.x, self._last.point.constraints
            if self._path is Path.RELAXATION and self._last.surrogate_error <= STAGE_ERROR:
                self._tighten(x, c)
            if self._term.sides(x, c).violations.max() <= until:
                return

    def _tighten(self, x: Vector, c: Vector) -> None:
        """The next relaxation is to cut this one's answer off. The first answer also gives better sizes."""
        term, corners = self._term, self._term.corners
        if not term.has_learnt:
            term.learn_sizes(x)
            (self._gap_sizes, self._force_sizes), self._weight = term.sizes(x), 1.0
        products = corners.gaps(x, c) * corners.forces(c) / (self._gap_sizes * self._force_sizes)
        self._weight *= float(np.clip(GROWTH / max(self._weight * products.max(), 1e-300), 1.0, LEAP))

    def _rewriters(self, weight: float) -> list[Rewriter]:
        rewriters: list[Rewriter] = [partial(self._rewritten, weight)]
        return [*rewriters, partial(_smoothed, WIDEST / np.sqrt(weight))] if self._has_kinks else rewriters

    def _rewritten(self, weight: float, model: Model) -> Rewrite:
        corners, gap_sizes, force_sizes = self._term.corners, self._gap_sizes, self._force_sizes
        if self._path is Path.SMOOTHING:
            model = replace(model, first_order=True) if self._by_newton else model
            return SmoothedPairs(model, corners, weight, gap_sizes, force_sizes)
        weights, is_penalty = weight / (gap_sizes * force_sizes), self._path is Path.PENALTY
        if is_penalty and np.isfinite(size := self._term.objective_size):
            weights *= size
        return Products(model, corners, weights, force_sizes, penalised=is_penalty)

    def _ends_stage(self, attempt: Attempt) -> Stop | None:
        found = attempt.current
        self._last = found
        if attempt.iterates == 1:
            self._first_infeasibility = max(1.0, found.infeasibility)
            return None
        if found.infeasibility > RUNAWAY * self._first_infeasibility:
            return RUNS_AWAY
        if (attempt.may_stop and found.surrogate_error <= STAGE_ERROR) or attempt.iterates > STAGE_STEPS:
            return Stop(StopReason.PIPELINE_SOLVED, "the complementarity constraints do not come to hold")
        return None


def is_square(test: KKTTest) -> bool:
    """The pairs and the equalities are as many as the variables that can move."""
    assert test.pairs
    problem, corners = test.problem, test.pairs.corners
    equations = problem.equalities.copy()
    equations[corners.rows] = True
    return not problem.is_conic and equations.sum() == np.count_nonzero(problem.lower < problem.upper)


def _smoothed(width: float, model: Model) -> Rewrite:
    from pennon.optimality.kinks import Kinks  # Other models never load these.
    from pennon.reformulations.nonsmooth.smoothing import Smoothing

    kinks = Kinks.of(model, 0)
    return Smoothing(kinks.model, kinks.nodes, width)
