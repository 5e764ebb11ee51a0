"""The cones' algebra against its definitions, in dense NumPy."""

import numpy as np
import pytest
from scipy.linalg import block_diag, sqrtm

from pennon.linalg.arrays import Pattern
from pennon.methods.sdp.cone_rows import ConeRows
from pennon.methods.sdp.jordan import JordanAlgebra, NesterovTodd
from pennon.model.cones import Cones

SIZES = np.array([3, 1, 2, 7], np.int32)
ALGEBRA, SIZE, HEADS = JordanAlgebra(SIZES), 13, [0, 3, 4, 6]


def parts(x):
    return np.split(x, HEADS[1:])


def arrow(x):
    """The matrix of y ↦ x ∘ y."""
    blocks = [part[0] * np.eye(len(part)) for part in parts(x)]
    for block, part in zip(blocks, parts(x), strict=True):
        block[0], block[:, 0] = part, part
    return block_diag(*blocks)


def quadratic(x):
    return 2 * arrow(x) @ arrow(x) - arrow(arrow(x) @ x)


def inside(random):
    x = random.normal(size=SIZE)
    x[HEADS] = [np.linalg.norm(part[1:]) + random.uniform(0.01, 1) for part in parts(x)]
    return x


@pytest.mark.parametrize("seed", range(5))
def test_inverse_and_reach(seed):
    random = np.random.default_rng(seed)
    x, d = inside(random), random.normal(size=SIZE)
    factor = ALGEBRA.cholesky(x)
    assert arrow(x) @ ALGEBRA.inverse(factor) == pytest.approx(np.isin(range(SIZE), HEADS).astype(float))
    assert ALGEBRA.cholesky(x, -1) is None
    # x - d/reach has the eigenvalue 0.
    for part in parts(x - d / np.repeat(ALGEBRA.reach(factor, d), SIZES)):
        assert abs(part[0]) == pytest.approx(np.linalg.norm(part[1:]), abs=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_the_scaling_and_its_sparse_rows(seed):
    """R² is the quadratic representation that takes s to w: the geometric mean of w's and that of 1/s."""
    random = np.random.default_rng(seed)
    s, w, ds, dw = inside(random), inside(random), *random.normal(size=(2, SIZE))
    root = sqrtm(quadratic(s))
    square = np.linalg.inv(root) @ sqrtm(root @ quadratic(w) @ root) @ np.linalg.inv(root)
    r, scaling = sqrtm(square), NesterovTodd(ALGEBRA, ALGEBRA.cholesky(s), ALGEBRA.cholesky(w))
    assert square @ s == pytest.approx(w)
    assert scaling.product(ds, dw) == pytest.approx(arrow(r @ ds) @ np.linalg.solve(r, dw))
    assert scaling.quotient(scaling.product(ds), 1) == pytest.approx(square @ ds)

    jacobian = random.normal(size=(SIZE, 6)) * (random.random((SIZE, 6)) < 0.4)
    starts = np.append(0, np.cumsum(np.count_nonzero(jacobian, axis=1))).astype(np.int32)
    rows = ConeRows(Pattern(starts, jacobian.nonzero()[1].astype(np.int32), 6), Cones(0, SIZES))
    weights, along, across = scaling.squares()
    turned = np.zeros_like(jacobian)
    turned[rows.pattern.rows(), rows.pattern.columns] = rows.entries(jacobian[jacobian != 0], along, across)
    assert turned.T * weights @ turned == pytest.approx(jacobian.T @ square @ jacobian)
