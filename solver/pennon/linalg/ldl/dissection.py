"""Multilevel nested dissection (Karypis and Kumar, 1998), for the few largest separators.

It only sorts the rows of K into stages. Minimum degree then orders each stage in turn.
"""

import numpy as np

from pennon.linalg.arrays import Indices
from pennon.linalg.ldl.separators import heavy_edge_matching, improve
from pennon.linalg.matrix import ScaledMatrix
from pennon.runtime.interruption import poll

SEPARATOR = 2  # A node's side is 0, 1 or this.
# These are tuned.
DEPTH = 6
COARSEST = 100  # Nodes.
SHRINKING = 0.9  # A coarser graph has at most this share of the nodes.
SEEDS = 4  # First separators, of which the best is kept.


class WeightedGraph:
    """Each edge is listed at both its ends. Repeated edges add up, and loops are dropped."""

    def __init__(self, weights: Indices, ends: Indices, neighbours: Indices, strengths: Indices) -> None:
        self.size, self.weights, kept = len(weights), weights, ends != neighbours
        keys = ends[kept].astype(np.int64) << 32 | neighbours[kept]
        order = np.argsort(keys)
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        keys = keys[order[firsts]]
        self.ends, self.neighbours = (keys >> 32).astype(np.int32), keys.astype(np.int32)
        self.strengths = np.add.reduceat(strengths[kept][order], firsts).astype(np.int32)
        self.starts = np.searchsorted(self.ends, np.arange(self.size + 1)).astype(np.int32)

    def merged(self, numbers: Indices) -> "WeightedGraph":
        """With one node for those that have the same number."""
        weights = np.bincount(numbers, self.weights).astype(np.int32)
        return WeightedGraph(weights, numbers[self.ends], numbers[self.neighbours], self.strengths)

    def part(self, nodes: Indices) -> "WeightedGraph":
        numbers = np.full(self.size, -1, np.int32)
        numbers[nodes] = np.arange(len(nodes))
        ends, neighbours = numbers[self.ends], numbers[self.neighbours]
        kept = (ends >= 0) & (neighbours >= 0)
        return WeightedGraph(self.weights[nodes], ends[kept], neighbours[kept], self.strengths[kept])


def dissection_stages(matrix: ScaledMatrix, partners: Indices) -> Indices:
    """For each row of K: DEPTH in the first separator, less in the later ones, and 0 between them all."""
    labels = np.arange(matrix.size, dtype=np.int32)
    rows, columns = np.repeat(labels, np.diff(matrix.starts)), np.asarray(matrix.columns)
    ones = np.ones(2 * len(rows), np.int32)
    graph = WeightedGraph(np.ones_like(labels), np.append(rows, columns), np.append(columns, rows), ones)
    is_first = (partners < 0) | (partners > labels)
    nodes = (np.cumsum(is_first) - 1)[np.where(is_first, labels, partners)].astype(np.int32)
    return _stages(graph.merged(nodes), DEPTH)[nodes]


def _stages(graph: WeightedGraph, depth: int) -> Indices:
    stages = np.zeros(graph.size, np.int32)
    if depth == 0 or graph.size <= COARSEST:
        return stages
    sides = _separated(graph)
    stages[sides == SEPARATOR] = depth
    for side in (0, 1):
        nodes = np.flatnonzero(sides == side).astype(np.int32)
        stages[nodes] = _stages(graph.part(nodes), depth - 1)
    return stages


def _separated(graph: WeightedGraph) -> Indices:
    """Each node's side, from the separator of a coarser graph if there is one."""
    poll()
    scattered = np.sin((1.0 + np.arange(graph.size)) ** 2)  # Any order without a pattern.
    if graph.size > COARSEST:
        visits = np.lexsort((scattered, np.diff(graph.starts))).astype(np.int32)
        numbers = heavy_edge_matching(graph, visits, 2 * int(graph.weights.sum()) // COARSEST)
        if numbers.max() < SHRINKING * graph.size:
            sides = _separated(graph.merged(numbers))[numbers]
            improve(graph, sides)
            return sides
    seeded = [np.where(scattered == seed, SEPARATOR, 1).astype(np.int32) for seed in scattered[:SEEDS]]
    return min(seeded, key=lambda sides: improve(graph, sides))
