"""Saddle-point systems for the tests, with what they need to be checked independently."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import scipy.sparse as sp

from pennon.linalg.arrays import Pattern
from pennon.linalg.kkt import KKTSystem
from pennon.linalg.ldl.matching import match_rows
from pennon.linalg.ldl.ordering import minimum_degree_order
from pennon.linalg.ldl.subtrees import TaskPartition
from pennon.linalg.ldl.tree import AssemblyTree
from pennon.linalg.matrix import ScaledMatrix

EQUALITY = 1e-13


def pattern(matrix):
    return Pattern(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.shape[1])


@dataclass
class Case:
    hessian: object
    jacobian: object
    primal: object = 0.0
    dual: object = EQUALITY

    def __post_init__(self):
        self.hessian = sp.csr_array(sp.tril(sp.csr_array(self.hessian)), dtype=float).sorted_indices()
        self.jacobian = sp.csr_array(self.jacobian, dtype=float).sorted_indices()
        self.m, self.n = self.jacobian.shape
        self.primal = np.full(self.n, self.primal, float)
        self.dual = np.full(self.m, self.dual, float)

    def values(self):
        return self.hessian.data, self.jacobian.data, self.primal, self.dual

    def system(self, **options):
        return KKTSystem(pattern(self.hessian), pattern(self.jacobian), self.dual == EQUALITY, **options)

    def scaled(self):
        matrix = ScaledMatrix(pattern(self.hessian), pattern(self.jacobian))
        assert matrix.load(*self.values())
        return matrix

    def whole(self):
        top = self.hessian + sp.tril(self.hessian, -1).T + sp.diags_array(self.primal)
        return sp.block_array(
            [[top, self.jacobian.T], [self.jacobian, sp.diags_array(-self.dual)]], format="csr"
        )

    def has_right_inertia(self):
        """By elimination in exact arithmetic, the rows of J first: all later pivots must be positive."""
        rows = [[Fraction(value) for value in row[::-1]] for row in self.whole().toarray()[::-1]]
        for k, pivot_row in enumerate(rows):
            if k >= self.m and pivot_row[k] <= 0:
                return False
            for row in rows[k + 1 :]:
                if factor := row[k] / pivot_row[k]:
                    row[k:] = [a - factor * b for a, b in zip(row[k:], pivot_row[k:], strict=True)]
        return True

    def error(self, system, seed=0):
        """The relative residual of a solve whose right-hand side K can reach, each row at its own scale."""
        whole = self.whole()
        scales = 1 / np.sqrt(np.maximum(1, abs(whole.diagonal())))
        rhs = whole @ (scales * np.random.default_rng(seed).normal(size=self.n + self.m))
        return np.linalg.norm(scales * (whole @ system.solve(rhs) - rhs)) / np.linalg.norm(scales * rhs)


def plan(case):
    matrix = case.scaled()
    partners = match_rows(matrix, np.ones(case.m, np.uint8), matrix.size)
    tree = AssemblyTree(matrix, minimum_degree_order(matrix, partners, matrix.size), partners)
    return matrix, tree, TaskPartition(tree)


def sparse_normal(rng, height, width, per_row):
    return rng.normal(size=(height, width)) * (rng.random((height, width)) < per_row / max(width, 1))


def late_iterate(rng, n, m):
    """Indefinite, with dependent and empty rows, and with diagonals spread over many magnitudes."""
    hessian = sparse_normal(rng, n, n, rng.choice([0, 2, 5]))
    jacobian = np.round(8 * sparse_normal(rng, m, n, rng.choice([1, 3, 8]))) / 8
    for _ in range(rng.integers(3) if m else 0):
        jacobian[rng.integers(m)] = jacobian[rng.integers(m)] - 2 * jacobian[rng.integers(m)]
    primal = np.where(rng.random(n) < rng.random(), 10 ** rng.uniform(-6, 16, n), 0) + 10 ** rng.uniform(
        -4, 1
    )
    dual = np.where(rng.random(m) < rng.random(), 10 ** rng.uniform(-13, 16, m), EQUALITY)
    return Case(hessian, jacobian, primal, dual)


def laplacian(side):
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sp.csr_array(sp.kronsum(line, line))


def grid_control(side):
    """Steer the solution of Poisson's equation by its source."""
    identity = sp.eye_array(side * side)
    return Case(sp.block_diag([identity, 1e-3 * identity]), sp.hstack([laplacian(side), identity / side]))
