import numpy as np
import pytest
import scipy.sparse as sp

from pennon.solver.linalg import factors, sparse
from pennon.solver.linalg.multifrontal import Branch
from pennon.solver.linalg.saddle import WrongInertia
from pennon.solver.linalg.team import Team, share_out
from tests.solver.linalg.systems import Case, grid_control, laplacian, plan, sparse_normal


def needs_pivoting(rng, n, m):
    """Half of the variables have no curvature, so that strict pivoting swaps and delays."""
    return Case(np.diag(np.arange(n) % 2), rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.3))


@pytest.mark.parametrize("lanes", [2, 4, 8])
@pytest.mark.parametrize("n", [24, 37, 90, 211, 500])
def test_every_vector_width_solves_without_refinement(n, lanes):
    rng = np.random.default_rng(n)
    case = needs_pivoting(rng, n, 4 * n // 5)
    matrix, tree = plan(case)
    trunk, hopeless = Branch(matrix, tree, np.zeros(tree.count, np.int32), 0, lanes=lanes), bytearray(1)
    trunk.factorise(30.0, [], hopeless)
    assert not hopeless[0]

    rhs = rng.normal(size=matrix.size)
    x = rhs * matrix.scales
    trunk.forward(x)
    trunk.backward(x)
    assert x * matrix.scales == pytest.approx(np.linalg.solve(case.whole().toarray(), rhs), abs=1e-7)


def test_a_wrong_inertia_is_noticed_early():
    case = grid_control(40)
    case.primal[:] = -10
    matrix, tree = plan(case)
    result = factors.Factors(matrix, tree)
    assert not result.factorise(1e8)
    assert result.work < tree.work / 2


def test_delays_lead_to_a_new_plan():
    case = Case(sp.csr_array((1600, 1600)), laplacian(40))
    system = Case(case.hessian, case.jacobian, 0, 1.0).system()  # Planned for rows that need no mates.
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
    monkeypatch.setattr(factors.Factors, "factorise", lambda self, growth: True)
    monkeypatch.setattr(factors.Factors, "solve", lambda self, x: x.fill(1))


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


@pytest.mark.parametrize("threads", [2, 3])
@pytest.mark.parametrize("make", [lambda: grid_control(70), wide_front])
def test_threads_give_the_same_bits_each_time(make, threads, monkeypatch):
    monkeypatch.setattr(factors, "usable_cores", lambda: threads)
    case = make()
    solutions = set()
    for _ in range(2):
        system = case.system(threads=threads)
        assert not system.factorise(case.hessian.data, case.jacobian.data, case.primal - 500, case.dual)
        assert system.factorise(*case.values())
        solutions.add(system.solve(np.ones(case.n + case.m)).tobytes())
        assert case.error(system) < 1e-9
    assert len(solutions) == 1


def test_threads_get_whole_subtrees_of_similar_work():
    tree = plan(grid_control(70))[1]
    owners = share_out(tree, 2)
    parents, _, works = tree.outline()
    above = np.where(parents >= 0, owners[parents], 0)
    assert ((above == owners) | (above == 0)).all()
    assert min(works[(owners == thread) & (above == 0)].sum() for thread in (1, 2)) > tree.work / 4


def test_an_error_in_another_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        Team(2).run(lambda part: 1 / (part - 1))
