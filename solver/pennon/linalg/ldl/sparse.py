"""Our own sparse factorisation, and when to plan it anew or pivot more strictly."""

import math

import numpy as np

from pennon.linalg.arrays import Indices, Mask, Pattern, Vector
from pennon.linalg.ldl.factors import Factors
from pennon.linalg.ldl.matching import match_rows
from pennon.linalg.ldl.ordering import minimum_degree_order
from pennon.linalg.ldl.subtrees import TaskPartition
from pennon.linalg.ldl.tree import AssemblyTree
from pennon.linalg.matrix import ScaledMatrix

GROWTHS = (1e8, 1e5, 1e2)  # Limits on the length of a column of L, from quick to careful.
LARGE_GROWTH = 1e10  # After growth to this size, rounding may have hidden a right inertia.
ANALYSIS_COST = 150  # For each row and entry of K, in the units of `AssemblyTree.work`.
DISSECTION_COST = 1000  # Likewise. It is tried where one factorisation would cost more.
DELAY_ALLOWANCE = 1.5  # Only the work beyond so many times the plan's counts as wasted on delays.
DENSE_DEGREE = 10  # A row is dense if it has more entries than this times √size,
LEAST_DENSE_DEGREE = 40  # and more than this.
WEAK_DIAGONAL = 10  # A row needs a 2×2 pivot if its scaled diagonal is below this over the limit on growth.


class SparseFactors:
    """Plans on the first values that it sees, and again once delayed pivots have cost as much as that."""

    def __init__(self, matrix: ScaledMatrix, equalities: Mask, patterns: tuple[Pattern, Pattern]) -> None:
        """The patterns are the matrix's, of H and J. The next matrix with them may get the same plan."""
        self.analyses = 0
        self._matrix = matrix
        self._equalities, self._patterns = equalities, patterns
        self._partners = b""
        self._delay_budget = 0.0  # Work that delays may yet waste.
        self._strictness = 0
        self._strict_for = 0  # Factorisations.
        self._tightenings = 0

    def factorise(self) -> bool:
        self._strict_for -= 1
        if self._strict_for < 0:
            self._strictness = 0
        if self._attempt():
            return True
        if self._strictness == 0 and self._factors.largest > LARGE_GROWTH:
            self._strictness = 1
            return self._attempt()
        return False

    def solve(self, x: Vector) -> None:
        self._factors.solve(x)

    def tighten(self) -> bool:
        """Pivot more strictly, if that is possible: for a while, and for longer each time."""
        if self._strictness + 1 == len(GROWTHS):
            return False
        self._strictness += 1
        self._tightenings += 1
        self._strict_for = 2 * self._tightenings
        if self._factors.forced:
            self._delay_budget = 0
        return True

    def _attempt(self) -> bool:
        if self._delay_budget <= 0:
            self._analyse()
        right = self._factors.factorise(GROWTHS[self._strictness])
        useful = 0 if self._factors.forced else min(self._factors.work, DELAY_ALLOWANCE * self._tree.work)
        self._delay_budget -= self._factors.work - useful
        return right

    def _analyse(self) -> None:
        matrix = self._matrix
        dense_degree = dense_degree_of(matrix)
        weak = np.asarray(matrix.diagonal)[matrix.variables :] > -WEAK_DIAGONAL / GROWTHS[self._strictness]
        partners = match_rows(matrix, (self._equalities | weak).view(np.uint8), dense_degree)
        if (key := partners.tobytes()) != self._partners:
            (hessian, jacobian), self._partners = self._patterns, key
            self._tree, tasks = jacobian.memo.get(
                "plan", (hessian, key), lambda: _plan(matrix, partners, dense_degree)
            )
            self._factors = Factors(matrix, self._tree, tasks)
        # Doubling it bounds the loss where a new plan does not help.
        self._delay_budget = ANALYSIS_COST * (matrix.size + len(matrix.values)) * 2.0**self.analyses
        self.analyses += 1


def dense_degree_of(matrix: ScaledMatrix) -> int:
    """A row with more entries than this is dense."""
    return max(LEAST_DENSE_DEGREE, int(DENSE_DEGREE * math.sqrt(matrix.size)))


def _plan(matrix: ScaledMatrix, partners: Indices, dense_degree: int) -> tuple[AssemblyTree, TaskPartition]:
    tree = AssemblyTree(matrix, minimum_degree_order(matrix, partners, dense_degree), partners)
    if tree.work > DISSECTION_COST * (matrix.size + len(matrix.values)):
        from pennon.linalg.ldl.dissection import dissection_stages  # Few models need it.

        order = minimum_degree_order(matrix, partners, dense_degree, dissection_stages(matrix, partners))
        tree = min(tree, AssemblyTree(matrix, order, partners), key=lambda each: each.work)
    return tree, TaskPartition(tree)
