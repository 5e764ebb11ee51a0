import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp

from pennon.errors import OptionError
from tests.solver.linalg.systems import Case, grid_control, laplacian, late_iterate, sparse_normal

either_way = pytest.mark.parametrize("dense", [False, True])


@either_way
def test_solves_a_system_worked_by_hand(dense):
    case = Case([[2, 0], [0, 0]], [[1, 1]])  # 2a + y = 5, y = 3, a + b = 7.
    system = case.system(dense=dense)
    assert system.factorise(*case.values())
    assert system.solve(np.array([5.0, 3, 7])) == pytest.approx([1, 6, 3])


@either_way
@pytest.mark.slow
def test_inertia_agrees_with_exact_arithmetic(dense):
    rng = np.random.default_rng(1)
    answers = []
    for _ in range(150):
        case = late_iterate(rng, rng.integers(1, 12), rng.integers(0, 12))
        system = case.system(dense=dense)
        answers.append(system.factorise(*case.values()))
        assert answers[-1] == case.has_right_inertia()
        assert not answers[-1] or case.error(system) < 1e-8
    assert 20 < sum(answers) < 130


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_the_least_shift_is_the_reduced_hessians_lowest_eigenvalue(seed):
    rng = np.random.default_rng(seed)
    n, m = 200, rng.integers(0, 150)
    hessian, jacobian = np.tril(sparse_normal(rng, n, n, 4)), np.round(sparse_normal(rng, m, n, 5))
    jacobian = np.vstack([jacobian, jacobian[: m // 4] - jacobian[m // 4 : m // 4 * 2], np.ones(n)])
    basis = np.linalg.svd(jacobian)[2][np.linalg.matrix_rank(jacobian) :]
    lowest = np.linalg.eigvalsh(basis @ (hessian + np.tril(hessian, -1).T) @ basis.T)[0]

    system = Case(hessian, jacobian).system()
    assert not system.factorise(*Case(hessian, jacobian, -lowest - 1e-5).values())
    shifted = Case(hessian, jacobian, -lowest + 1e-5)
    assert system.factorise(*shifted.values())
    assert shifted.error(system) < 1e-8
    assert system.fallbacks == 0


@pytest.mark.parametrize("seed", range(10))
def test_one_plan_serves_values_that_change_beyond_recognition(seed):
    rng = np.random.default_rng(seed)
    case = late_iterate(rng, 300, rng.integers(50, 450))
    system = case.system()
    assert not system.factorise(case.hessian.data, 0 * case.jacobian.data, np.full(300, -1.0), case.dual)
    for _ in range(5):
        case.jacobian.data = rng.normal(size=case.jacobian.nnz) * (rng.random(case.jacobian.nnz) < 0.8)
        case.primal = 20 + np.where(rng.random(case.n) < 0.5, 10 ** rng.uniform(0, 20, case.n), 0)
        case.dual = 10 ** rng.uniform(-13, rng.choice([-12, 20]), case.m)
        assert system.factorise(*case.values())
        assert case.error(system) < 1e-8


def test_large_fronts():
    case = grid_control(70)
    system = case.system()
    assert system.factorise(*case.values())
    assert case.error(system) < 1e-9


def test_without_rows_it_is_a_cholesky_test():
    lowest = 8 * np.sin(np.pi / 62) ** 2
    case = Case(laplacian(30), np.zeros((0, 900)))
    system = case.system()
    assert system.factorise(*Case(case.hessian, case.jacobian, -0.9999 * lowest).values())
    assert not system.factorise(*Case(case.hessian, case.jacobian, -1.0001 * lowest).values())


@either_way
def test_a_singular_matrix_has_the_wrong_inertia(dense):
    case = Case(np.zeros((3, 3)), [[1, 2, 3]])
    assert not case.system(dense=dense).factorise(*case.values())


@pytest.mark.parametrize(("primal", "right"), [(0, False), (1e-12, True)])
@pytest.mark.slow
def test_weak_variables_do_not_pile_up_behind_a_dense_row(primal, right):
    n = 100_000  # Delayed into one front, they would take 80 GB.
    case = Case(sp.csr_array((n, n)), np.ones((1, n)), primal)
    system = case.system()
    assert system.factorise(*case.values()) == right
    if right:
        assert system.solve(np.append(np.zeros(n), n))[:n] == pytest.approx(1)


def test_equalities_do_not_pile_up_behind_a_few_variables():
    case = Case(np.eye(3), np.random.default_rng(0).normal(size=(100_000, 3)))
    system = case.system()
    assert system.factorise(*case.values())
    assert case.error(system) < 1e-8


def test_conflicting_rows_are_met_halfway():
    case = Case(np.eye(2), [[1, 1], [1, 1]])
    system = case.system()
    assert system.factorise(*case.values())
    assert system.solve(np.array([0.0, 0, 1, 3]))[:2] == pytest.approx([1, 1], rel=1e-2)


@either_way
@pytest.mark.parametrize(("n", "m"), [(0, 0), (0, 2), (2, 0)])
def test_a_block_may_be_empty(n, m, dense):
    case = Case(np.zeros((n, n)), np.zeros((m, n)), 2.0, 4.0)
    system = case.system(dense=dense)
    assert system.factorise(*case.values())
    assert system.solve(np.ones(n + m)).tolist() == [0.5] * n + [-0.25] * m
    assert not system.solve(np.zeros(n + m)).any()


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("part", range(4))
def test_values_that_are_not_finite_give_false(part, bad):
    case = Case([[2, 1], [1, 2]], [[1, 1]])
    system = case.system()
    for place in range(len(case.values()[part])):
        values = [vector.copy() for vector in case.values()]
        values[part][place] = bad
        assert not system.factorise(*values)
    assert system.factorise(*case.values())


def test_the_dense_mode_refuses_what_will_not_fit():
    with pytest.raises(OptionError, match=r"hessianmode=1 .* 100000 rows \(80.0 GB\)"):
        Case(sp.eye_array(100_000), sp.csr_array((0, 100_000))).system(dense=True)


def test_an_ordinary_solve_imports_no_other_library():
    program = """
import sys, numpy as np
from pennon.linalg.arrays import Pattern
from pennon.linalg.kkt import KKTSystem
single, one = Pattern(np.int32([0, 1]), np.int32([0]), 1), np.ones(1)
system = KKTSystem(single, single, np.array([True]))
assert system.factorise(one, one, one, one) and system.solve(np.ones(2)).any()
assert not {"scipy", "feral"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
