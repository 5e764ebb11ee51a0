import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from pennon.linalg.ldl import sparse
from pennon.linalg.ldl.dissection import DEPTH, dissection_stages
from pennon.linalg.ldl.matching import match_rows
from pennon.linalg.ldl.ordering import minimum_degree_order
from pennon.linalg.ldl.tree import AssemblyTree
from tests.solver.linalg.systems import Case, laplacian, late_iterate, plan


def fill(case, order):
    """The entries of L below the diagonal, by eliminating in a dense pattern."""
    joined = (case.whole().toarray() != 0)[np.ix_(order, order)]
    for k in range(len(order)):
        joined[k + 1 :, k + 1 :] |= np.outer(joined[k + 1 :, k], joined[k + 1 :, k])
    return np.tril(joined, -1).sum()


def test_a_row_gives_up_its_best_variable_to_one_that_has_no_other():
    matrix = Case(np.eye(2), [[1, 0.5], [1, 0]]).scaled()
    assert match_rows(matrix, np.ones(2, np.uint8), 10).tolist() == [3, 2, 1, 0]


@pytest.mark.parametrize("seed", range(20))
def test_the_order_has_every_row_once_and_2x2_pivots_side_by_side(seed):
    rng = np.random.default_rng(seed)
    case = late_iterate(rng, 60, rng.integers(1, 90))
    matrix, dense_degree = case.scaled(), rng.choice([6, 100])
    wanted = rng.random(case.m) < 0.7
    partners = match_rows(matrix, wanted.view(np.uint8), dense_degree)
    order = minimum_degree_order(matrix, partners, dense_degree)

    assert sorted(order) == list(range(matrix.size))
    steps = np.argsort(order)
    for variable in np.flatnonzero(partners[: case.n] >= 0):
        row = partners[variable]
        assert (partners[row], steps[row]) == (variable, steps[variable] + 1)
        assert wanted[row - case.n]
        assert case.jacobian[row - case.n, variable] != 0
    assert AssemblyTree(matrix, order, partners).nonzeros >= fill(case, order)


def test_a_tree_is_eliminated_without_fill():
    rng = np.random.default_rng(0)
    edges = sp.coo_array(
        (np.ones(199), (np.arange(1, 200), rng.integers(np.arange(1, 200)))), shape=(200, 200)
    )
    case = Case(edges, np.zeros((0, 200)))
    assert fill(case, minimum_degree_order(case.scaled(), np.full(200, -1, np.int32), 200)) == 199


def test_a_grid_fills_less_than_under_nested_dissection():
    side = 127  # George (1973) counts (31/4)·k²·log₂k - (73/3)·k² + O(k·log k) entries, for nine points.
    tree = plan(Case(laplacian(side), np.zeros((0, side**2))))[1]
    assert tree.nonzeros < side**2 * (31 / 4 * np.log2(side) - 73 / 3)


def test_the_first_separator_of_a_grid_is_no_longer_than_its_side_and_comes_last():
    side = 40
    matrix, unmatched = Case(laplacian(side), np.zeros((0, side**2))).scaled(), np.full(side**2, -1, np.int32)
    stages = dissection_stages(matrix, unmatched)
    rest = stages < DEPTH
    _, parts = connected_components(sp.csr_array(laplacian(side))[rest][:, rest])
    assert np.count_nonzero(~rest) <= 1.1 * side
    assert np.bincount(parts).max() < 0.7 * side**2
    assert not rest[minimum_degree_order(matrix, unmatched, side**2, stages)[-side // 2 :]].any()


@pytest.mark.parametrize("shape", ["random", "diagonal", "dense", "apart", "star"])
def test_a_dissected_system_is_solved(monkeypatch, shape):
    rng, n = np.random.default_rng(0), 300
    entries = {
        "random": rng.random((n, n)) < 0.01,
        "diagonal": np.zeros((n, n)),
        "dense": np.ones((n, n)),
        "apart": np.kron(np.eye(30), np.ones((10, 10))),
        "star": np.outer(np.ones(n), np.arange(n) == 0),
    }[shape]
    case = Case(entries + n * np.eye(n), np.eye(n // 3, n) + np.eye(n // 3, n, n // 2) * (shape == "random"))

    def dissected(matrix, partners, dense_degree):
        return minimum_degree_order(matrix, partners, dense_degree, dissection_stages(matrix, partners))

    monkeypatch.setattr(sparse, "minimum_degree_order", dissected)
    system = case.system()
    assert system.factorise(*case.values())
    assert case.error(system) < 1e-9


def test_dissection_is_chosen_where_it_leaves_less_work(monkeypatch):
    n = 3000
    joined = np.outer(np.arange(n), [1, 2, 3]) % n
    terms = sp.csr_array((np.ones(3 * n), (np.arange(3 * n) // 3, joined.ravel())))
    matrix, unmatched = Case(terms.T @ terms, np.zeros((0, n))).scaled(), np.full(n, -1, np.int32)
    plain = sparse._plan(matrix, unmatched, matrix.size)[0]
    monkeypatch.setattr(sparse, "DISSECTION_COST", 0)
    assert sparse._plan(matrix, unmatched, matrix.size)[0].work < 0.9 * plain.work


def test_a_banded_transport_model_stays_banded():
    zones, reach = 600, 10
    origins, offsets = np.divmod(np.arange(zones * reach), reach)
    ends = np.concatenate([origins, zones + np.minimum(origins + offsets, zones - 1)])
    jacobian = sp.coo_array((np.ones(len(ends)), (ends, np.tile(np.arange(len(origins)), 2))))
    tree = plan(Case(sp.eye_array(len(origins)), jacobian))[1]
    assert tree.nonzeros < 2 * (2 * len(origins) + 2 * zones * 2 * reach)  # Twice the trips and the band.


@pytest.mark.parametrize("filled", [1, 0.7])
@pytest.mark.parametrize("shape", [(60, 900), (900, 60)])
def test_the_pivots_under_a_dense_block_share_fronts(shape, filled):
    """With a front each, their contributions would take 60 times the memory of the block."""
    rng = np.random.default_rng(0)
    case = Case(sp.eye_array(shape[1]), rng.normal(size=shape) * (rng.random(shape) < filled), dual=0.5)
    matrix, unpaired = case.scaled(), np.full(960, -1, np.int32)
    assert AssemblyTree(matrix, minimum_degree_order(matrix, unpaired, 300), unpaired).count < 60
    system, rhs = case.system(), rng.normal(size=960)
    assert system.factorise(*case.values())
    assert system.solve(rhs) == pytest.approx(np.linalg.solve(case.whole().toarray(), rhs), abs=1e-8)
    assert system.refinements == system.repairs == 0
