"""L and D of a scaled matrix, computed by one thread or by several."""

import os

import numpy as np

from pennon.solver.arrays import Vector
from pennon.solver.linalg.matrix import ScaledMatrix
from pennon.solver.linalg.multifrontal import Branch
from pennon.solver.linalg.team import WORTHWHILE, Team, share_out
from pennon.solver.linalg.tree import AssemblyTree


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Factors:
    """Each thread eliminates a branch of whole subtrees, and then the trunk is eliminated.

    `work` is what the last factorisation cost, `largest` the size that its numbers grew to, and `forced`
    whether it took pivots that failed their test.
    """

    def __init__(self, matrix: ScaledMatrix, tree: AssemblyTree, threads: int = 1) -> None:
        self.work, self.largest, self.forced = 0.0, 0.0, False
        threads = min(threads, usable_cores()) if tree.work > 2 * WORTHWHILE else 1
        self._team = Team(threads) if threads > 1 else None
        owners = share_out(tree, threads) if self._team else np.zeros(tree.count, np.int32)
        self._branches = [Branch(matrix, tree, owners, k + 1) for k in range(threads if owners.any() else 0)]
        self._trunk = Branch(matrix, tree, owners, 0, self._team)

    def factorise(self, growth: float) -> bool:
        """Say whether the inertia is (n, m, 0), stopping as soon as it cannot be."""
        hopeless = bytearray(1)
        self.work, self.largest, self.forced = 0.0, 0.0, False
        if self._team and self._branches:
            self._team.run(lambda k: self._branches[k].factorise(growth, [], hopeless))
            if hopeless[0]:  # How far the others got depends on timing, so only the failure counts.
                return False
        self._trunk.factorise(growth, self._branches, hopeless)
        for branch in (*self._branches, self._trunk):
            self.work += branch.work
            self.largest = max(self.largest, branch.largest)
            self.forced |= branch.forced
        return not hopeless[0]

    def solve(self, x: Vector) -> None:
        """Overwrite x with (LDLᵀ)⁻¹x."""
        for branch in self._branches:
            branch.forward(x)
        self._trunk.forward(x)
        self._trunk.backward(x)
        for branch in self._branches:
            branch.backward(x)
