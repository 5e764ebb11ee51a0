"""AᵀB + BᵀA against NumPy."""

import numpy as np
import pytest

from pennon.linalg.arrays import Pattern, TooManyEntries
from pennon.linalg.symmetric_products import SymmetricProduct

RANDOM = np.random.default_rng(0)
M, N = 1200, 90
ROWS, COLUMNS = np.indices((M, N))
FULL, SCATTERED = np.ones((M, N), bool), RANDOM.random((M, N))
TASKS = ROWS % 3 == COLUMNS // 30


def pattern_of(mask):
    starts = np.append(0, np.cumsum(mask.sum(axis=1))).astype(np.int32)
    return Pattern(starts, np.nonzero(mask)[1].astype(np.int32), mask.shape[1])


@pytest.mark.parametrize(
    ("left", "right", "blocks"),
    [
        (FULL, FULL, 1),
        (SCATTERED < 0.6, SCATTERED < 0.6, 1),
        (SCATTERED < 0.03, SCATTERED > 0.95, 0),
        (TASKS, TASKS, 3),
        (TASKS, TASKS[::-1], 3),
        (FULL, ROWS == COLUMNS, 0),
        (abs(ROWS // 14 - COLUMNS) < 12, abs(ROWS // 14 - COLUMNS) < 12, None),
    ],
)
def test_the_pattern_is_exact_and_dense_rows_go_by_blocks(left, right, blocks):
    base = np.tril(RANDOM.random((N, N)) < 0.02)
    product = SymmetricProduct(pattern_of(left), pattern_of(right), pattern_of(base), N * N)
    counts = left.T.astype(float) @ right
    listed = np.tril(counts + counts.T > 0) | base
    assert product.pattern.columns.tolist() == pattern_of(listed).columns.tolist()
    assert product.base_places.tolist() == np.flatnonzero(base[listed]).tolist()
    assert blocks in (None, len(product.blocks))

    a, b = RANDOM.normal(size=(2, M, N)) * (left, right)
    b[::7] = 0
    expected = a.T @ b + b.T @ a
    a[::7] = np.nan
    assert product.entries(a[left], b[right]) == pytest.approx(expected[listed], abs=1e-10)


@pytest.mark.parametrize("mask", [FULL, SCATTERED < 0.1])
def test_too_many_entries_are_refused(mask):
    with pytest.raises(TooManyEntries):
        SymmetricProduct(pattern_of(mask), pattern_of(mask), pattern_of(np.eye(N, dtype=bool)), 1000)
