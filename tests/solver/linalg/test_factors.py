from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp

from pennon.linalg.kkt import WrongInertia
from pennon.linalg.ldl import sparse
from pennon.linalg.ldl.factors import Factors
from pennon.runtime.thread_pool import ThreadPool
from tests.solver.linalg.systems import Case, grid_control, laplacian, plan, sparse_normal


def needs_pivoting(rng, n, m):
    """Half of the variables have no curvature, so that strict pivoting swaps and delays."""
    return Case(np.diag(np.arange(n) % 2), rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.3))


@pytest.mark.parametrize("lanes", [2, 4, 8])
@pytest.mark.parametrize("n", [24, 37, 90, 211, 500])
def test_every_vector_width_solves_without_refinement(n, lanes):
    rng = np.random.default_rng(n)
    case = needs_pivoting(rng, n, 4 * n // 5)
    matrix, tree, tasks = plan(case)
    factors = Factors(matrix, tree, tasks, lanes)
    assert factors.factorise(30.0)

    rhs = rng.normal(size=matrix.size)
    x = rhs * matrix.scales
    factors.solve(x)
    assert x * matrix.scales == pytest.approx(np.linalg.solve(case.whole().toarray(), rhs), abs=1e-7)


def test_a_wrong_inertia_is_noticed_early():
    case = grid_control(40)
    case.primal[:] = -10
    matrix, tree, tasks = plan(case)
    result = Factors(matrix, tree, tasks)
    assert not result.factorise(1e8)
    assert result.work < tree.work / 2


def test_delays_lead_to_a_new_plan():
    case = Case(sp.csr_array((1600, 1600)), laplacian(40))
    system = Case(case.hessian, case.jacobian, 0, 1.0).system()  # Planned for rows without 2×2 pivots.
    assert system.factorise(case.hessian.data, case.jacobian.data, case.primal + 1, np.ones(case.m))
    for _ in range(8):
        assert system.factorise(*case.values())
        assert case.error(system) < 1e-8
    assert system.analyses == 2


def test_bad_factors_are_repaired(monkeypatch):
    monkeypatch.setattr(sparse, "GROWTHS", (1e40, 1e2))
    case = Case(np.eye(20), sparse_normal(np.random.default_rng(0), 10, 20, 6))
    case.hessian.data[:5] = 1e-30
    system = case.system()
    assert system.factorise(*case.values())
    assert case.error(system) < 1e-9
    assert (system.repairs, system.fallbacks) == (1, 0)


@pytest.fixture
def useless_factors(monkeypatch):
    class Useless(SimpleNamespace):
        def factorise(self, growth):
            return True

        def solve(self, x):
            x.fill(1)

    monkeypatch.setattr(
        sparse, "Factors", lambda matrix, tree, tasks: Useless(work=0, largest=0, forced=False)
    )


@pytest.mark.usefixtures("useless_factors")
def test_feral_is_the_last_resort():
    case = grid_control(6)
    system = case.system()
    assert system.factorise(*case.values())
    assert case.error(system) < 1e-9
    assert (system.repairs, system.fallbacks) == (2, 1)


@pytest.mark.usefixtures("useless_factors")
def test_a_repair_that_finds_the_inertia_wrong_says_so():
    case = Case(-np.eye(2), [[1, 1]])
    system = case.system()
    assert system.factorise(*case.values())
    with pytest.raises(WrongInertia):
        system.solve(np.arange(3.0))


def wide_front():
    rng = np.random.default_rng(0)
    return Case(rng.normal(size=(900, 900)), sp.csr_array((0, 900)), 100)


def weak_grid():
    """The states have no curvature, so that strict pivoting delays rows from the subtrees into the top."""
    case = grid_control(50)
    case.hessian.data[:2500] = 0
    return case


def star():
    """Thousands of leaves below one dense row."""
    return Case(sp.eye_array(20_000), np.ones((1, 20_000)))


def chain():
    """Steer x′ = u."""
    steps = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(10_000, 10_001))
    return Case(sp.eye_array(20_001), sp.hstack([steps, 0.1 * sp.eye_array(10_000)]))


def forest():
    return Case(sp.block_diag(40 * [laplacian(15)]), sp.csr_array((0, 9000)))


@pytest.mark.parametrize("growth", [1e8, 3.0])
@pytest.mark.parametrize("make", [lambda: grid_control(70), wide_front, weak_grid, star, chain, forest])
@pytest.mark.slow
def test_any_number_of_threads_gives_the_same_bits(make, growth):
    case = make()
    matrix, tree, tasks = plan(case)
    assert tasks.count > 1 or make is wide_front
    expected = np.random.default_rng(0).normal(size=matrix.size)
    rhs = matrix.scales * (case.whole() @ (matrix.scales * expected))
    outcomes = set()
    for threads in (1, 2, 5):
        with ThreadPool(threads):
            factors, x = Factors(matrix, tree, tasks), rhs.copy()
            matrix.load(case.hessian.data, case.jacobian.data, case.primal - 500, case.dual)
            assert not factors.factorise(growth)
            wasted = factors.work
            matrix.load(*case.values())
            assert factors.factorise(growth)
            factors.solve(x)
        assert x == pytest.approx(expected, abs=1e-5)
        outcomes.add((x.tobytes(), wasted, factors.work, factors.largest))
    assert len(outcomes) == 1
