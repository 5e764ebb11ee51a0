"""The loop of branch and bound: take a node, solve it, and close it or divide it."""

from math import inf

import numpy as np

from pennon.linalg.arrays import Vector, defined
from pennon.linalg.bounds import pushed_into_bounds
from pennon.model.integers import Integers
from pennon.model.problem import Problem
from pennon.options import Options
from pennon.search.box import Box, Domain
from pennon.search.branching import Brancher, Side
from pennon.search.cuts import implied_bounds
from pennon.search.heuristics import Heuristics
from pennon.search.incumbent import Incumbent
from pennon.search.relaxations import Guess, Relaxations, Relaxed, Verdict
from pennon.search.tree import Node, Tree

# These are tuned.
CUT_ROUNDS = 5
MOST_FAILURES = 6  # In a row, down one branch, which is then given up.


class Search:
    def __init__(
        self, problem: Problem, integers: Integers, domain: Domain, relaxations: Relaxations, options: Options
    ) -> None:
        assert domain.root
        self._problem, self._domain, self._relaxations, self._box = problem, domain, relaxations, domain.root
        self.incumbent = Incumbent(problem, domain, relaxations, options)
        self.tree = Tree()
        self.root: Relaxed | None = None
        self.unbounded: Relaxed | None = None  # A relaxation that no branching can make finite.
        self._brancher = Brancher(problem.n, integers, domain, relaxations)
        self._heuristics = Heuristics(domain, relaxations, self.incumbent)
        self._guess = Guess(problem.start)
        self._costs = np.ones(problem.n)  # 0 for the variables that f does not depend on.

    def begin(self, guess: Guess, saved: Vector | None) -> None:
        """Solve the root. It is the one node, unless an earlier search has `saved` its `to_vector`."""
        box, relaxations, problem = self._box, self._relaxations, self._problem
        none = np.zeros(0)
        self.tree.current = root = Node(none.astype(np.int32), none, none)
        inside = pushed_into_bounds(guess.x, *box, 1e-2)
        relaxations.scale_at(box, inside)
        self._costs = np.abs(defined(problem.evaluate(inside).gradient))
        hessian = problem.hessian_pattern
        if not problem.functions.structure.linear_objective:
            self._costs[hessian.columns] = self._costs[hessian.rows()] = 1.0
        self._guess = guess
        if saved is not None:
            self._restore(saved)
        elif not len(self._domain.fractional(guess.x)) and guess.x[self._domain.integers].any():
            self.incumbent.try_once(guess.x, guess)
        self.root = found = self._solve_root(guess)
        self._guess = found.guess or guess
        if saved is None:
            self.tree.current = None
            self.tree.add(Node(root.variables, none, none, guess=self._guess, solved=found))

    def advance(self) -> bool:
        """Deal with one node. False if none is left."""
        if self.incumbent.unbounded or self.unbounded or not (node := self.tree.take(self.incumbent.cutoff)):
            return False
        box = self._domain.narrowed(self._box, node.variables, node.lower, node.upper)
        self.tree.finish(self._children(node, box) if box else [])
        return True

    def to_vector(self) -> Vector:
        best = self.incumbent.guess
        x = best.x if best else np.full(self._problem.n, np.nan)
        return np.concatenate((x, self._brancher.history.ravel(), self.tree.to_vector()))

    def _restore(self, saved: Vector) -> None:
        x, history, tree = np.split(saved, (self._problem.n, 5 * self._problem.n))
        self._brancher.history, self.tree.current = history.reshape(4, -1).copy(), None
        self.tree.restore(tree)
        if not np.isnan(x).any():
            self.incumbent.complete(x, Guess(x))

    def _solve_root(self, guess: Guess) -> Relaxed:
        domain, relaxations, box = self._domain, self._relaxations, self._box
        found = relaxations.solve(box, guess, inf)
        if not found.guess and not (found.solution and found.verdict is not Verdict.FAILED):
            found = relaxations.by_driver(box, Guess(guess.x), inf, inf)
        for _ in range(CUT_ROUNDS if relaxations.is_compiled else 0):
            if not (found.guess and domain.implications):
                break
            pattern, values, upper = implied_bounds(domain.implications, box, found.guess.x)
            if not len(upper):
                break
            domain.take(domain.rows.with_cuts(pattern, values, upper))
            relaxations.scale_at(box, found.guess.x)
            if not (tighter := relaxations.solve(box, found.guess, inf, insists=False)).guess:
                break
            found = tighter
        if found.guess:
            relaxations.scale_at(box, found.guess.x)
        return found

    def _children(self, node: Node, box: Box) -> list[Node]:
        incumbent, guess = self.incumbent, node.guess or self._guess
        if not len(self._domain.free(box)):
            self._settle(node, incumbent.complete(box[0], (node.solved and node.solved.guess) or guess))
            return []
        found = node.solved or self._relaxations.solve(box, guess, incumbent.cutoff)
        if node.branch:
            self._brancher.learn(node.branch, found, incumbent.cutoff)
        if found.verdict in (Verdict.FAILED, Verdict.UNBOUNDED):
            return self._blindly(node, box, found, guess)
        bound = incumbent.rounded_up(
            max(found.bound, node.bound) if self._relaxations.looks_convex else found.bound
        )
        if self._is_cut_off(bound):
            return []
        assert found.guess
        x = np.clip(found.guess.x, *box)
        self._domain.propagator.shift_to_whole(*box, x, self._costs)
        if not len(fractional := self._domain.fractional(x)):
            whole = incumbent.complete(x, found.guess)
            if self._is_cut_off(bound):
                return []
            if whole.objective <= 2 * found.objective - found.bound:  # As near as the node was solved.
                self.tree.close(bound)
                return []
            sides = self._brancher.split(box, found.guess.x)
            return self._nodes(sides or (), bound, found.guess)
        self._heuristics.run_if_due(box, found.guess)
        if self._is_cut_off(bound) or not (narrower := self._by_reduced_costs(box, found)):
            return []
        return self._nodes(
            self._brancher.choose(narrower, found, fractional, incumbent.cutoff), bound, found.guess
        )

    def _settle(self, node: Node, found: Relaxed) -> None:
        """A node whose integers are all fixed."""
        if found.verdict is Verdict.FAILED:
            self.tree.lose(max(node.bound, found.bound))
        else:
            self.tree.close(max(found.objective if found.guess else found.bound, node.bound))

    def _blindly(self, node: Node, box: Box, found: Relaxed, guess: Guess) -> list[Node]:
        """A box that could not be solved keeps its parent's bound. Its halves may be easier."""
        free = self._domain.free(box)
        if found.verdict is Verdict.UNBOUNDED:
            if not np.isfinite(box[1][free] - box[0][free]).any():
                self.unbounded = found
                return []
        elif node.failures >= MOST_FAILURES:
            self.tree.lose(node.bound)
            return []
        sides = self._brancher.split(box, np.clip(guess.x, *box))
        return self._nodes(sides or (), node.bound, guess, node.failures + (found.verdict is Verdict.FAILED))

    def _is_cut_off(self, bound: float) -> bool:
        if is_above := bound >= self.incumbent.cutoff:
            self.tree.close(bound)
        return is_above

    def _by_reduced_costs(self, box: Box, found: Relaxed) -> Box | None:
        """An integer cannot go so far from its bound that the Lagrangian's tangent passes the cut-off."""
        room = self.incumbent.cutoff - found.tangent
        if found.reduced is None or not (0 < room < inf and self._relaxations.looks_convex):
            return box
        free = self._domain.free(box)
        slopes, lower, upper = found.reduced[free], box[0][free], box[1][free]
        reach = np.floor(room / np.abs(slopes))
        held = np.flatnonzero((reach < upper - lower) & np.isfinite(np.where(slopes > 0, lower, upper)))
        if not len(held):
            return box
        slopes, lower, upper, reach = slopes[held], lower[held], upper[held], reach[held]
        self.tree.close(
            self.incumbent.rounded_up(found.tangent + float(((reach + 1) * np.abs(slopes)).min()))
        )
        ends = np.where(slopes > 0, lower, upper - reach), np.where(slopes > 0, lower + reach, upper)
        return self._domain.narrowed(box, free[held], *ends)

    def _nodes(self, sides: tuple[Side, ...], bound: float, guess: Guess, failures: int = 0) -> list[Node]:
        nodes, root = [], self._box
        for side in sides:
            own = max(bound, side.solved.bound) if side.solved else bound
            if side.box and not self._is_cut_off(own):
                lower, upper = side.box
                changed = np.flatnonzero(((lower > root[0]) | (upper < root[1])) & self._domain.is_integer)
                ends = lower[changed], upper[changed]
                nodes.append(
                    Node(changed.astype(np.int32), *ends, own, failures, guess, side.branch, side.solved)
                )
        return nodes
