"""Threads for a factorisation, and which fronts each of them takes."""

from collections.abc import Callable

import numpy as np

from pennon.solver.arrays import Indices
from pennon.solver.linalg.tree import AssemblyTree

# In the units of `AssemblyTree.work`.
WORTHWHILE = 1e6  # What threads must save, since waking them and moving data between cores takes time.
SMALLEST_SUBTREE = 5e3


class Team:
    """The calling thread and `size - 1` others."""

    def __init__(self, size: int) -> None:
        from concurrent.futures import ThreadPoolExecutor

        self.size = size
        self._pool = ThreadPoolExecutor(size - 1, "pennon-factorise")

    def run(self, task: Callable[[int], None]) -> None:
        """Call task(0), …, task(size - 1) at once, and wait for them all."""
        futures = [self._pool.submit(task, part) for part in range(1, self.size)]
        try:
            task(0)
        finally:
            errors = [future.exception() for future in futures]
        for error in filter(None, errors):
            raise error


def share_out(tree: AssemblyTree, threads: int) -> Indices:
    """For each front, the thread from 1 on that takes it with its subtree, or 0 if it waits for them all.

    Cutting the tree lower balances the threads better, but leaves more of it waiting. Several cuts are tried.
    """
    parents, firsts, works = tree.outline()
    above = np.where(parents >= 0, works[parents], np.inf)
    best: list[tuple[int, int]] = []
    most_saved = WORTHWHILE
    for cut in tree.work / threads * 0.7 ** np.arange(-1, 8):
        roots = np.flatnonzero((works <= cut) & (above > cut) & (works >= SMALLEST_SUBTREE))
        loads, shares = [0.0] * threads, []
        for root in roots[np.argsort(-works[roots], kind="stable")].tolist():
            thread = loads.index(min(loads))
            loads[thread] += works[root]
            shares.append((root, thread + 1))
        if sum(loads) - max(loads) > most_saved:
            best, most_saved = shares, sum(loads) - max(loads)

    owners = np.zeros(tree.count, np.int32)
    for root, thread in best:
        owners[firsts[root] : root + 1] = thread
    return owners
