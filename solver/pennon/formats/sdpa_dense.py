"""SDPA's dense format, which has the sparse one's header and then every block of every matrix in full."""

import re

import numpy as np

from pennon.errors import ModelError
from pennon.formats.sdpa_numbers import Numbers
from pennon.linalg.arrays import Vector

ROUNDING = 1e-10  # Relative to a matrix's largest entry: how far its two triangles may differ.


def dense_entries(numbers: Numbers, n: int, sizes: Vector) -> Vector | None:
    """The table of `Numbers.entries`, or None if the file is not dense.

    Nothing in a file says which it is. But a sparse one has five numbers on a line, and seldom nests braces.
    """
    start = re.sub(rb"""["*#%].*""", b"", numbers.ahead(2**16))
    nested = re.match(rb"\s*[{(\[]\s*[{(\[]", start)
    first_line = re.search(rb"[-+.\d].*", start)
    may_be_sparse = not first_line or len(re.findall(rb"[^\s,;{}()\[\]]+", first_line[0])) == 5
    if may_be_sparse and not nested:
        return None
    orders = np.abs(sizes).astype(np.int64)
    room = np.where(sizes > 0, orders * orders, orders)
    wanted = (n + 1) * int(room.sum())
    try:
        values, lines = numbers.all_ahead()
        if len(values) != wanted:
            raise ModelError(
                f"line {lines.max(initial=numbers.line):.0f}: in the dense format, F0 to F{n} have "
                f"{wanted:,} numbers, but the file has {len(values):,}"
            )
    except ModelError:
        if nested and not may_be_sparse:
            raise
        return None  # More likely a sparse file, whose reader will say what is wrong with it.

    listed = np.flatnonzero(values)
    matrix, place = np.divmod(listed, room.sum())
    block = np.searchsorted(np.cumsum(room), place, side="right")
    place -= (np.cumsum(room) - room)[block]
    row, col = np.where(sizes[block] > 0, np.divmod(place, orders[block]), place)
    mirrors = values[listed + (col - row) * (orders[block] - 1)]
    largest = np.abs(values.reshape(n + 1, -1)).max(axis=1)[matrix]
    if len(wrong := np.flatnonzero(np.abs(values[listed] - mirrors) > ROUNDING * largest)):
        k = wrong[0]
        raise ModelError(
            f"line {lines[listed[k]]:.0f}: block {block[k] + 1} of matrix {matrix[k]} is not symmetric: "
            f"({row[k] + 1}, {col[k] + 1}) is {values[listed[k]]:.15g}, and its mirror {mirrors[k]:.15g}"
        )
    table = np.array([matrix, block + 1, row + 1, col + 1, values[listed], lines[listed]])
    return table[:, row <= col]
