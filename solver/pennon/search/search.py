"""The loop of branch and bound: take a node, solve it, and close it or divide it."""

from collections.abc import Iterator
from math import inf

import numpy as np

from pennon.linalg.arrays import Vector, defined
from pennon.model.integers import Integers
from pennon.model.problem import Problem
from pennon.options import Options
from pennon.runtime.frozen import replaced
from pennon.search.box import Box, Domain
from pennon.search.branching import Brancher, Side
from pennon.search.cuts import implied_bounds
from pennon.search.heuristics import Heuristics
from pennon.search.incumbent import Incumbent
from pennon.search.relaxations import NodeStart, Relaxations, Relaxed, Verdict
from pennon.search.scans import differences, within_reach
from pennon.search.second_look import SecondLook
from pennon.search.tree import ROOT, Node, Tree

# These are tuned.
CUT_ROUNDS = 5
MOST_FAILURES = 6  # In a row, down one branch, which is then given up.


class BranchAndBound:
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
        self._guess = NodeStart(problem.start)
        self._costs = _costs(problem, domain.root)
        self._has_free_of_cost = not self._costs[domain.integers].all()

    def begin(self, guess: NodeStart, saved: Vector | None) -> None:
        """Solve the root. It is the one node, unless an earlier search has `saved` its `to_vector`."""
        box, relaxations = self._box, self._relaxations
        self.tree.current = ROOT
        relaxations.scale_at(box, np.clip(guess.x, *box))
        self._guess = guess
        if saved is not None:
            self._restore(saved)
        elif not len(self._domain.fractional(guess.x)) and guess.x[self._domain.integers].any():
            self.incumbent.try_once(guess.x, guess)
        self.root = found = self._solve_root(guess)
        self._guess = found.guess or guess
        if saved is None:
            self.tree.current = None
            self.tree.add(
                replaced(ROOT, bound=found.bound if found.guess else -inf, guess=self._guess, solved=found)
            )

    def begin_again(self) -> None:
        """With the driver alone, once the compiled method has been shown wrong."""
        nodes, self.tree = self.tree.nodes, Tree()
        self.tree.nodes = nodes
        self.tree.add(ROOT)
        self._relaxations.distrust()

    def second_look(self) -> Iterator[bool]:
        return SecondLook(self._domain, self._relaxations, self.incumbent, self._heuristics).steps(
            self._box, self._guess
        )

    def advance(self) -> bool:
        """Deal with one node. False if none is left."""
        if self.incumbent.unbounded or self.unbounded or not (node := self.tree.take(self.incumbent.cutoff)):
            return False
        box = node.box or self._domain.narrowed(self._box, node.variables, node.lower, node.upper)
        self.tree.finish(self._children(node, box) if box else [])
        return True

    def to_vector(self) -> Vector:
        best = self.incumbent.guess
        x = best.x if best else np.full(self._problem.n, np.nan)
        return np.concatenate((x, self._brancher.history.ravel(), self.tree.to_vector()))

    def can_restore(self, saved: Vector) -> bool:
        return Tree.is_stored_in(saved[5 * self._problem.n :], self._domain.is_integer)

    def _restore(self, saved: Vector) -> None:
        x, history, tree = np.split(saved, (self._problem.n, 5 * self._problem.n))
        self._brancher.history, self.tree.current = history.reshape(4, -1).copy(), None
        self.tree.restore(tree)
        if not (np.isnan(x).any() or self.incumbent.restores(x)):
            # What the point has cut off must be searched again.
            self.tree.add(replaced(ROOT, bound=self.tree.bound))

    def _solve_root(self, guess: NodeStart) -> Relaxed:
        domain, relaxations, box = self._domain, self._relaxations, self._box
        found = relaxations.solve(box, guess, inf)
        if not found.guess and not (found.solution and found.verdict is not Verdict.FAILED):
            was_infeasible = found.verdict is Verdict.INFEASIBLE
            found = relaxations.by_driver(box, NodeStart(guess.x), inf, inf)
            if was_infeasible and found.verdict is not Verdict.INFEASIBLE and relaxations.looks_convex:
                relaxations.distrust()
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
        inherited = node.bound if self._relaxations.looks_convex else -inf
        bound = incumbent.rounded_up(max(found.bound, inherited))
        if self._is_cut_off(bound):
            return []
        assert found.guess
        self.tree.current = replaced(node, bound=bound)  # Should the search be stopped from here on.
        x = np.minimum(np.maximum(found.guess.x, box[0]), box[1])
        if self._has_free_of_cost:
            self._domain.propagator.shift_to_whole(*box, x, self._costs)
        if not len(fractional := self._domain.fractional(x)):
            return self._at_whole_point(box, x, found, bound)
        self._heuristics.run_if_due(box, found.guess)
        if self._is_cut_off(bound) or not (narrower := self._by_reduced_costs(box, found)):
            return []
        sides = self._brancher.choose(narrower, found, fractional, incumbent.cutoff)
        return self._nodes(sides, bound, found.guess)

    def _at_whole_point(self, box: Box, x: Vector, found: Relaxed, bound: float) -> list[Node]:
        """Beside a large coefficient, a value that is all but whole may be far better than the whole one."""
        assert found.guess
        whole = self.incumbent.complete(x, found.guess)
        if self._is_cut_off(bound):
            return []
        if whole.objective <= 2 * found.objective - found.bound:  # As near as the node was solved.
            self.tree.close(bound)
            return []
        return self._nodes(self._brancher.split(box, found.guess.x) or (), bound, found.guess)

    def _settle(self, node: Node, found: Relaxed) -> None:
        """A node whose integers are all fixed."""
        if found.verdict is Verdict.FAILED:
            self.tree.lose(max(node.bound, found.bound))
        else:
            self.tree.close(max(found.objective if found.guess else found.bound, node.bound))

    def _blindly(self, node: Node, box: Box, found: Relaxed, guess: NodeStart) -> list[Node]:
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
        if not (held := within_reach(self._domain.integers, *box, found.reduced, room)):
            return box
        variables, lower, upper, least = held
        self.tree.close(self.incumbent.rounded_up(found.tangent + least))
        return self._domain.narrowed(box, variables, lower, upper)

    def _nodes(
        self, sides: tuple[Side, ...], bound: float, guess: NodeStart, failures: int = 0
    ) -> list[Node]:
        nodes = []
        for side in sides:
            own = max(bound, side.solved.bound) if side.solved else bound
            if side.box and not self._is_cut_off(own):
                own_bounds = differences(self._domain.integers, *side.box, *self._box)
                nodes.append(Node(*own_bounds, own, failures, guess, side.branch, side.solved, side.box))
        return nodes


def _costs(problem: Problem, box: Box) -> Vector:
    """0 for just the variables that f does not depend on."""
    costs = np.abs(defined(problem.evaluate(np.clip(problem.start, *box)).gradient))
    if not problem.functions.structure.linear_objective:
        hessian = problem.hessian_pattern
        costs[hessian.columns] = costs[hessian.rows()] = 1.0
    return costs
