"""SDPA's formats: minimise cᵀx such that F₁x₁ + … + Fₘxₘ - F₀ ⪰ 0, for block-diagonal Fᵢ."""

import re

import numpy as np

from pennon.errors import ModelError
from pennon.formats.sdpa_dense import dense_entries
from pennon.formats.sdpa_numbers import Numbers
from pennon.linalg.arrays import Indices, Mask, Vector
from pennon.model.graph import Graph
from pennon.model.integers import Integers
from pennon.model.model import MatrixInequality, Model, with_matrices
from pennon.model.names import Names
from pennon.model.operations import Op

MOST_NUMBERS = 10**8  # In all the blocks, written in full: 0.8 GB for each matrix that the method keeps.


def read_sdpa(data: bytes) -> Model:
    numbers = Numbers(data)
    n = _count(numbers, "the number of variables")
    sizes = numbers.header(_count(numbers, "the number of blocks"), "the blocks' sizes", True)
    if not sizes.all():
        raise ModelError(f"line {numbers.line}: a block's size cannot be 0")
    if np.where(sizes > 0, sizes * sizes, -sizes).sum() > MOST_NUMBERS:
        raise ModelError(
            f"line {numbers.line}: the blocks are too large; they may hold {MOST_NUMBERS:,} numbers"
        )
    costs = numbers.header(n, "the objective's coefficients", False)
    if (table := dense_entries(numbers, n, sizes)) is None:
        table = numbers.entries()
    _check_places(table, n, sizes)
    table = _in_order(table, n, sizes)
    matrix, block, row, col = table[:4].astype(np.int32)
    opens = (np.diff(block, prepend=0) | np.diff(row, prepend=0) | np.diff(col, prepend=0)) != 0
    block, row, col = block[opens], row[opens] - 1, col[opens] - 1
    nodes = np.arange(n + 1, n + 1 + len(block), dtype=np.int32)
    ends = np.searchsorted(block, np.arange(1, len(sizes) + 2))
    matrices = tuple(
        MatrixInequality(
            f"block{k + 1}", abs(int(size)), row[own], col[own], nodes[own], True, diagonal=bool(size < 0)
        )
        for k, (size, own) in enumerate(zip(sizes, map(slice, ends, ends[1:]), strict=True))
    )
    return Model(
        graph=_graph(costs, np.cumsum(opens) - 1, matrix, table[4]),
        objective=n,
        maximize=False,
        rows=np.zeros(0, np.int32),
        row_lower=np.zeros(0),
        row_upper=np.zeros(0),
        lower=np.full(n, -np.inf),
        upper=np.full(n, np.inf),
        start=np.zeros(n),
        variable_names=Names(("x",), ((n,),)),
        row_names=with_matrices(Names((), ()), matrices),
        integers=_integers(data, n),
        matrices=matrices,
    )


def _integers(data: bytes, n: int) -> Integers | None:
    """After the comment `*INTEGER`, others such as `*3` name integer variables, as JuMP writes them."""
    section = re.match(rb"[^\n]*(?:\s*\*\d+)*", data.partition(b"\n*INTEGER")[2])
    numbers = map(int, re.findall(rb"\*(\d{1,10})", section[0]) if section else ())
    return Integers.of({k - 1 for k in numbers if 1 <= k <= n})


def _count(numbers: Numbers, what: str) -> int:
    count = int(numbers.header(1, what, True)[0])
    if count < 1:
        raise ModelError(f"line {numbers.line}: {what} must be at least 1, not {count}")
    return count


def _check_places(table: Vector, n: int, sizes: Vector) -> None:
    matrix, block, row, col, _, _ = table
    _refuse(table, (matrix < 0) | (matrix > n), f"there is no matrix {{0:.0f}}; they go from 0 to {n}")
    _refuse(
        table,
        (block < 1) | (block > len(sizes)),
        f"there is no block {{1:.0f}}; they go from 1 to {len(sizes)}",
    )
    size = sizes[block.astype(np.intp) - 1]
    outside = (np.minimum(row, col) < 1) | (np.maximum(row, col) > np.abs(size))
    _refuse(
        table,
        outside,
        "block {1:.0f} has no entry ({2:.0f}, {3:.0f}); rows and columns count from 1 to its size",
    )
    _refuse(
        table, (size < 0) & (row != col), "block {1:.0f} is diagonal, so it has no entry ({2:.0f}, {3:.0f})"
    )


def _in_order(table: Vector, n: int, sizes: Vector) -> Vector:
    """The entries that are not zero, in the lower triangle, by block, row, column and matrix."""
    matrix, block, row, col = table[:4].astype(np.int64)
    row, col, orders = np.maximum(row, col), np.minimum(row, col), sizes.astype(np.int64)
    room = np.where(orders > 0, orders * orders, -orders)
    place = (np.cumsum(room) - room)[block - 1] + (row - 1) * np.maximum(orders, 0)[block - 1] + col
    key = place * (n + 1) + matrix
    order = np.argsort(key, kind="stable")
    table[2], table[3] = row, col
    table = table[:, order]
    # Some programs add up repeats and others keep the last, so no reading of them is safe.
    again = np.diff(key[order], prepend=-1) == 0
    _refuse(
        table,
        again,
        "matrix {0:.0f} already has the entry ({3:.0f}, {2:.0f}) of block {1:.0f}; list one triangle, once",
    )
    return table[:, table[4] != 0]


def _refuse(table: Vector, wrong: Mask, cause: str) -> None:
    """`cause` is filled in with the first wrong line's numbers."""
    if wrong.any():
        first = table[:, wrong][:, table[5, wrong].argmin()]
        raise ModelError(f"line {first[5]:.0f}: {cause.format(*first)}")


def _graph(costs: Vector, entry: Indices, matrix: Indices, value: Vector) -> Graph:
    """The variables, then a sum for the objective, then a sum for each entry of the blocks."""
    n, count, varies = len(costs), int(entry.max(initial=-1)) + 1, matrix > 0
    values = np.zeros(n + 1 + count)
    values[n + 1 + entry[~varies]] = -value[~varies]
    lengths = np.concatenate((np.zeros(n + 1), [n], np.bincount(entry[varies], minlength=count)))
    return Graph(
        ops=np.repeat(np.array([Op.VARIABLE, Op.SUM], np.uint8), (n, 1 + count)),
        values=values,
        starts=np.cumsum(lengths).astype(np.int32),
        operands=np.concatenate((np.arange(n), matrix[varies] - 1)).astype(np.int32),
        weights=np.concatenate((costs, value[varies])),
    )
