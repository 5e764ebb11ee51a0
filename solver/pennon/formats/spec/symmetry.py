"""Whether the matrix in a matrix inequality is symmetric.

`A.T @ P + P @ A` is symmetric although its two triangles are different nodes. So the test is on values:
the formulas are expanded with numbers in place of the variables, at a few seeded random points.
"""

from collections.abc import Iterator

import numpy as np

from pennon.formats.spec.declarations import Declarations, MatrixConstraint
from pennon.formats.spec.expanding import expand, value_of
from pennon.formats.spec.nodes import Nodes
from pennon.formats.spec.values import Array, Sparse
from pennon.linalg.arrays import Vector
from pennon.model.names import Names

RELATIVE = 1e-8  # To the two entries: the rounding error of data that was computed.
CANCELLATION = 1e-13  # To the largest entry of either side: the rounding error of an entry that should be 0.
RADII = (3.0, 1.0, 0.1, 1e-3)  # Far points see every branch; near ones stay inside the functions' domains.


def check_symmetry(
    declarations: Declarations, names: Names, lower: Vector, upper: Vector, start: Vector
) -> None:
    """The terms have the same values afterwards as before."""
    formulas = (*declarations.expressions, *(matrix.formula for matrix in declarations.matrices))
    terms = [variable.term for variable in declarations.variables]
    before = {term: term.value for term in (*terms, *(step[0] for each in formulas for step in each.steps))}
    undefined: dict[str, Array] = {}  # Of each matrix, the entries that no point has tested.
    for point in _points(lower, upper, start):
        for variable, value in zip(declarations.variables, names.split(point).values(), strict=True):
            variable.term.value = value
        nodes = Nodes(0)
        for formula in declarations.expressions:
            expand(formula, nodes, keep=True)
        for matrix in declarations.matrices:
            expand(matrix.formula, nodes, keep=True)
            keys = _compare_triangles(matrix)
            undefined[matrix.name] = np.intersect1d(undefined.get(matrix.name, keys), keys)
    for term, earlier in before.items():
        term.value = earlier
    for matrix in declarations.matrices:
        if undefined[matrix.name].size:
            i, j = divmod(int(undefined[matrix.name][0]), matrix.difference.shape[0])
            raise matrix.formula.error(
                f"entry [{i},{j}] is undefined around the start, so its symmetry cannot be checked;"
                ' give the variables bounds or a "start" where it is defined'
            )


def _points(lower: Vector, upper: Vector, start: Vector) -> Iterator[Vector]:
    random = np.random.default_rng(0)
    centre = np.clip(start, lower, upper)
    for radius in RADII:
        reach = radius * np.maximum(np.abs(centre), 1.0)
        low, high = np.maximum(centre - reach, lower), np.minimum(centre + reach, upper)
        for share in (draw := random.random(len(start))), 1 - draw, (1 + draw) / 2:
            yield low + share * (high - low)


def _compare_triangles(constraint: MatrixConstraint) -> Array:
    """Refuse the matrix if it is not symmetric at this point. Returns the keys of undefined entries."""
    shape = constraint.difference.shape
    matrix = Sparse.of(value_of(constraint.difference), shape)
    rows, cols = matrix.places()
    entries, mirrored = matrix.entries, matrix.at(cols, rows)
    sides = np.concatenate([Sparse.of(value_of(side), shape).entries for side in constraint.sides])
    largest = np.abs(sides[np.isfinite(sides)]).max(initial=0.0)
    defined = np.isfinite(entries) & np.isfinite(mirrored)
    tolerance = RELATIVE * (np.abs(entries) + np.abs(mirrored)) + CANCELLATION * largest
    different = np.flatnonzero(defined & (np.abs(entries - mirrored) > tolerance))
    if different.size:
        i, j = rows[different[0]], cols[different[0]]
        raise constraint.formula.error(
            f"the matrix in {constraint.name!r} is not symmetric: entries [{i},{j}] and [{j},{i}] differ;"
            ' declare matrix variables "symmetric": true, or write (M + M.T) / 2'
        )
    return np.asarray(matrix.keys[~defined & (rows != cols)])
