"""Finds a branch, goes down from branch to branch, and then spends some effort on a better one."""

from collections.abc import Iterator
from itertools import product, takewhile
from math import inf

import numpy as np

from pennon.driver.complementarity.branches import Outcome, polished, solve_choices, warm
from pennon.driver.complementarity.homotopy import RUNS_AWAY, Homotopy, Path, is_square
from pennon.driver.complementarity.runs import Runs
from pennon.driver.complementarity.tree import BranchTree
from pennon.driver.history import StopReason
from pennon.driver.initial_point import perturbed
from pennon.driver.multistart import drawn_start
from pennon.driver.strategy import Origin
from pennon.model.model import Model
from pennon.optimality.assessment import LEEWAY
from pennon.optimality.kkt_test import KKTTest
from pennon.optimality.pairs import Sides
from pennon.reformulations.complementarity.corners import AT_BOUND, NO_FORCE, OPEN, Choices
from pennon.results.solution import Point, Start, Status

# These are tuned, on MacMPEC, MCPLIB and generated models in other units.
FINISH_AT = 1e-4  # The violation of the pairs at which a homotopy's nearest branch is first solved.
CLOSER, FINISHES = 30, 3  # If that fails, the homotopy goes this much closer, so many times.
CONFIRMED = 2  # Relaxations that must end in a conflict, for the other tries to be left out.
# Effort is counted, not timed, so a solve always ends at the same point. Its unit is a derivative's entry.
STEP_EFFORT = 1000  # What a step costs besides its entries,
STEPS_PER_SOLVE = 3  # and a solve besides its steps.
SECOND_PATH_EFFORT, DESCENT_EFFORT, SEARCH_EFFORT = 5e6, 4e6, 2e6
DRAWS_EFFORT, MOST_DRAWS = 5e5, 20  # For random starts, which are the last resort.
FEW = 12  # With no more corners and linear rows, the search is quicker than further paths.
WARM_SHARE = 0.1  # Of the search's effort, after a warm start has led to a branch.
FEWEST_STEPS = 100  # A search that can afford no more is left out.
NEGLIGIBLE = 1e-9  # Of the objective's first size, or of 1.
ON_BRANCH, STRAYED = 1e-8, 1e-3  # A point's distance from a node, and that node's rise in the objective.


class BranchSearch:
    """`relaxed` is the model with all corners open, and `test` is its test with the pairs' term."""

    def __init__(self, relaxed: Model, test: KKTTest, runs: Runs, most_nodes: float) -> None:
        assert test.pairs
        self._relaxed, self._test, self._term, self._runs = relaxed, test, test.pairs, runs
        structure, self._most_nodes = test.problem.functions.structure, most_nodes
        entries = len(structure.jacobian.columns) + len(structure.hessian.columns) + relaxed.n + relaxed.m
        self._step_effort, self._solves = STEP_EFFORT + entries, 0
        self.has_objective = not structure.constant_objective
        self.best: Outcome | None = None  # Among the branches that are solved, or unbounded.
        self.examined: Outcome | None = None  # The last best through whose point no branch goes down.
        self.unfinished: Outcome | None = None  # A branch that a path has led to, and that may be feasible.
        self.root: Outcome | None = None  # With all corners open. It is solved only if the first path fails.
        self.is_exhaustive = False  # Every branch is solved, or ruled out by a node above it.
        self._conflicts = 0

    @property
    def is_in_conflict(self) -> bool:
        return self._conflicts >= CONFIRMED and not self.unfinished

    def run(self, start: Start) -> None:
        """Raises LimitReached."""
        if not self._term.corners.count:
            self.root = self._solve(self._term.corners.all_open(), start, thorough=True)
            self.examined, self.is_exhaustive = self.best, True
            return
        if start.is_warm:
            c = self._test.problem.functions.values(start.x).c
            self._solve(self._term.sides(start.x, c).nearest, start)
        effort = SEARCH_EFFORT * (WARM_SHARE if self.best else 1.0)
        for path, x in () if self.best else self._tries(start):
            before = self.best
            self._follow(path, x)
            if self.best is not before:
                self._descend()
        if self.is_exhaustive or (not self.best and self.root and self.root.status is Status.INFEASIBLE):
            return
        if start.is_warm and not self.examined:
            self._descend()
        if not self._is_settled and (self._is_affordable(effort) or self._most_nodes < inf or not self.best):
            self._search(start, effort)
        if not self.best and (branch := self.unfinished) and branch.point:
            self.unfinished = self._solve(branch.choices, Start(branch.point.x), thorough=True)
            self._descend()

    def _tries(self, start: Start) -> Iterator[tuple[Path, Start]]:
        """Two paths, since they often end on different branches. The rest are for want of any."""
        paths, cold = [Path.RELAXATION, Path.PENALTY, Path.SMOOTHING], Start(start.x)
        if not self.has_objective:
            paths = paths[::-1] if is_square(self._test) else [Path.PENALTY, Path.SMOOTHING, Path.RELAXATION]
        yield paths[0], cold
        if not self.best:
            yield from takewhile(lambda _: not self.best, self._further_tries(paths, cold))
        elif not self._is_settled and self._effort <= SECOND_PATH_EFFORT:
            yield paths[1], cold

    def _further_tries(self, paths: list[Path], cold: Start) -> Iterator[tuple[Path, Start]]:
        everything = self._term.corners.all_open()
        self.root = self._solve(everything, cold)
        if self.root.status is Status.INFEASIBLE:
            self.root = self._solve(everything, cold, thorough=True)
        is_linear = self._test.problem.functions.structure.has_linear_rows_alone
        if is_linear and self.root.is_solved and len(everything) <= FEW:
            self._search(cold, SEARCH_EFFORT)
            if self.best or self.is_exhaustive:
                return
        if self.root.status is not Status.INFEASIBLE:
            yield from ((path, cold) for path in paths[1:])
            if not (self.root.is_solved or self.best):
                self.root = self._solve(everything, cold, thorough=True)
            starts = [self.root.point.x] if self.root.is_solved and self.root.point else []
            for x, path in product((*starts, perturbed(cold.x, self._test.yardsticks.typical)), paths):
                if not self.is_in_conflict:
                    yield path, Start(x)
        if not is_linear and self._is_affordable(DRAWS_EFFORT):
            end = self._effort + DRAWS_EFFORT
            for number in takewhile(lambda _: self._effort < end, range(MOST_DRAWS)):
                yield paths[0], Start(drawn_start(self._relaxed, 0, number))

    def _follow(self, path: Path, start: Start) -> None:
        """Follow the path until the branch that is nearest to it can be solved."""
        self._runs.announce(f"Looking for a branch, with the complementarity constraints {path.value}.")
        homotopy = Homotopy(
            path, start.x, self._relaxed, self._test, self._runs.options, self._runs.stopwatch
        )
        origin, until, failures = Origin.START, FINISH_AT, 0
        while not homotopy.is_over and failures < FINISHES:
            history = self._runs.run(self._test, start, homotopy.strategies(origin, until))
            stop = history.stops[-1]
            if not history.last or stop.reason is StopReason.INFEASIBLE:
                return
            if homotopy.has_failed(history.last):
                return
            if stop is RUNS_AWAY:  # It begins again, with the next weight.
                failures += 1
                continue
            point = self._test.reported(history.last)
            sides = self._sides(point)
            branch = self._solve(sides.nearest, warm(point))
            if branch.value < inf:
                return
            if branch.status is not Status.INFEASIBLE:
                self.unfinished = branch
            if stop.reason is StopReason.LOCALLY_INFEASIBLE:
                self._conflicts += path is Path.RELAXATION
                return
            start, origin, failures = warm(point), Origin.WARM, failures + 1
            until = min(until, sides.violations.max()) / CLOSER

    def _descend(self) -> None:
        """Leave the best branch for a lower one through its point, until there is none."""
        end = self._effort + DESCENT_EFFORT
        while (best := self.best) and best.point and best.is_solved and best is not self.examined:
            sides, tolerance = self._sides(best.point), best.value - self._cutoff()
            gains = np.where(sides.biactive, self._term.gains(best.point, best.choices), -inf)
            is_strong = gains.max() <= tolerance  # No other branch goes down to first order.
            if not self.has_objective or gains.max() < -tolerance:
                self.examined = best
            elif self._effort > end:
                self.examined = best if is_strong else None
                return
            else:
                if not is_strong:
                    flipped = np.where(gains > tolerance, AT_BOUND + NO_FORCE - best.choices, best.choices)
                    self._solve(flipped, warm(best.point))
                is_lowest = self.best is best and self._is_lowest(best, sides, end)
                if self.best is best:
                    self.examined = best if is_lowest or is_strong else None
                    return

    def _is_lowest(self, best: Outcome, sides: Sides, end: float) -> bool:
        """Whether all branches through its point are shown to be no lower. A lower one becomes the best."""
        assert best.point
        start, through = warm(best.point), np.where(sides.biactive, OPEN, best.choices).astype(np.int8)
        tree = BranchTree(
            self._term, lambda choices, _: self._solve(choices, start), self._cutoff, through, start
        )
        highest, has_strayed = best.value + STRAYED * max(abs(best.value), best.objective_size), False
        for node in tree.nodes():
            if self.best is not best or self._effort > end:
                return False
            # A node that holds the point can be neither infeasible nor higher.
            is_settled = node.is_solved or node.status is Status.INFEASIBLE
            has_strayed |= (
                is_settled and node.value > highest and sides.distances(node.choices).max() <= ON_BRANCH
            )
        return not (tree.has_doubts or has_strayed)

    def _search(self, start: Start, effort: float) -> None:
        """Among all branches."""
        self._runs.announce("Searching the other branches." if self.best else "Searching all branches.")
        before, end = self.best, self._effort + effort
        root = self.root if self.root and self.root.is_solved else None
        tree = BranchTree(self._term, self._solve, self._cutoff, self._term.corners.all_open(), start, root)
        for count, _ in enumerate(tree.nodes(), 1):
            is_spent = self._effort > end if self._most_nodes == inf else count >= self._most_nodes
            if is_spent or self._is_settled:
                break
        self.is_exhaustive = tree.is_exhausted and not tree.has_doubts
        if self.best is not before:
            self._descend()

    def _solve(self, choices: Choices, start: Start, *, thorough: bool = False) -> Outcome:
        self._solves += 1
        outcome = solve_choices(self._term.corners, choices, start, self._runs, thorough=thorough)
        if outcome.value < self._cutoff() and not (choices == OPEN).any():
            self.best, self._runs.best = outcome, outcome.point  # A limit may come in polishing it.
            outcome = polished(self._term.corners, outcome, self._runs)
            self.best, self._runs.best = outcome, outcome.point
            if outcome.point and outcome.is_solved and self.has_objective:
                self._runs.announce(f"A branch has the objective {outcome.point.objective:.9g}.")
        return outcome

    def _is_affordable(self, effort: float) -> bool:
        return effort > FEWEST_STEPS * self._step_effort

    def _sides(self, point: Point) -> Sides:
        return self._term.sides(point.x, point.constraints)

    def _cutoff(self) -> float:
        """The value below which a branch is better than the best."""
        if not (best := self.best):
            return inf
        least = NEGLIGIBLE * min(1.0, self._test.yardsticks.first_objective, self._term.objective_size)
        return best.value - max(LEEWAY * self._runs.options.precision * best.objective_size, least)

    @property
    def _is_settled(self) -> bool:
        return bool(self.best and (not self.has_objective or self.best.value == -inf))

    @property
    def _effort(self) -> float:
        return (self._runs.steps + STEPS_PER_SOLVE * self._solves) * self._step_effort
