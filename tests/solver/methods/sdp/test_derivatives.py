"""Both matrix penalties, against their definitions in NumPy and against finite differences."""

import numpy as np
import pytest

from pennon.linalg.dense.blocks import Blocks
from pennon.methods.classic.lagrangian import AugmentedLagrangian
from pennon.methods.inequalities import Inequalities
from pennon.methods.sdp import system
from pennon.methods.sdp.assembly import Assembly
from pennon.methods.sdp.barrier import Cone, Dual, Equations, Primal
from pennon.methods.sdp.constraints import MatrixConstraints
from pennon.methods.sdp.reciprocal import MatrixPenalty
from tests.support.problems import compiled, context

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # As in solve_model.

N = 4


def symmetric(random, order, density=1.0):
    half = random.normal(size=(order, order)) * (random.random((order, order)) < density)
    return half + half.T


def definite(random, blocks):
    halves = [random.normal(size=(order, order)) for order in blocks.orders]
    return np.concatenate([(half @ half.T + np.eye(len(half))).ravel() for half in halves])


def split(blocks, flat):
    return [flat[a : a + n * n].reshape(n, n) for a, n in zip(blocks.offsets, blocks.orders, strict=False)]


def random_constraints(random):
    """Linear, bilinear and transcendental entries, both senses, a bound, a row and perhaps an equality."""
    orders = {"F": int(random.integers(2, 7)), "G": int(random.integers(1, 4))}
    data = {
        f"{key}{k}": symmetric(random, n, random.uniform(0.3, 1))
        for key, n in orders.items()
        for k in range(4)
    }
    spec = {
        "variables": {"x": {"shape": N, "lower": [-3, None, None, None]}},
        "parameters": {name: matrix.tolist() for name, matrix in data.items()},
        "minimize": "sum(x^2) + x[0] * x[3]",
        "constraints": [
            "F0 + x[0] * F1 + x[1] * x[2] * F2 + sin(x[3]) * F3 << 0",
            "G0 + exp(x[0]) * G1 + x[1] * G2 + x[1]^2 * G3 >> 0",
            "x[0] * x[1] + x[2] <= 4",
            f"x[2]^2 + x[3] {random.choice(['==', '>='])} 1",
        ],
    }
    return MatrixConstraints(compiled(spec))


def differences(function, x, h=1e-5):
    return np.array([(function(x + h * e) - function(x - h * e)) / (2 * h) for e in np.eye(N)])


def close(expected):
    return pytest.approx(expected, rel=1e-6, abs=1e-6)


@pytest.fixture(params=["dense", "sparse"])
def storage(request, monkeypatch):
    if request.param == "sparse":
        monkeypatch.setattr(system, "SMALL", 0)
        monkeypatch.setattr(system, "SPARSE", np.inf)


@pytest.mark.parametrize("seed", range(12))
def test_the_reciprocal_penalty(seed, storage):
    random = np.random.default_rng(seed)
    matrices, x = random_constraints(random), random.uniform(-1, 1, N)
    problem, blocks = matrices.scalar_problem, matrices.layout.blocks
    scalars = Inequalities(problem)
    a, u = matrices.matrix(problem.values(x)), definite(random, blocks)
    q = max(0, blocks.largest_eigenvalues(a).max()) + 2
    penalty = MatrixPenalty(matrices, u, blocks.cholesky(u), q)
    weights = random.uniform(0.5, 2, len(scalars.signs))
    function = AugmentedLagrangian(
        scalars, system.MatrixSystem(matrices, context()), False, weights, 0.7, penalty
    )

    defined = sum(
        np.vdot(U, q * q * np.linalg.inv(q * np.eye(len(A)) - A) - q * np.eye(len(A)))
        for U, A in zip(split(blocks, u), split(blocks, a), strict=True)
    )
    assert function.trial(x).resolvent.value == close(defined)
    here = function.expand(function.trial(x))
    assert here.gradient == close(differences(lambda x: function.trial(x).value, x))
    hessian = differences(lambda x: function.expand(function.trial(x)).gradient, x)
    assert np.array([here.product(e) for e in np.eye(N)]) == close(hessian)
    shift = 1 + abs(np.linalg.eigvalsh(hessian)[0])
    assert here.newton_step(shift) == close(np.linalg.solve(hessian + shift * np.eye(N), -here.gradient))


@pytest.mark.parametrize("seed", range(12))
def test_the_logarithmic_penalty(seed, storage):
    random = np.random.default_rng(seed)
    cone, x, tau, p = Cone(random_constraints(random), context()), random.uniform(-1, 1, N), 0.8, 0.5
    problem = cone.problem
    v = problem.equalities * random.normal()
    blocks = cone.blocks
    highest = blocks.largest_eigenvalues(cone.matrix(problem.values(x))).max()
    shift = definite(random, blocks) + blocks.identity(max(0, highest))

    def value(x):
        at = problem.values(x)
        log_det = sum(np.linalg.slogdet(block)[1] for block in split(blocks, shift - cone.matrix(at)))
        return at.f - tau * log_det + cone.h(at) @ (v + cone.h(at) / (2 * p))

    def equations(x):
        primal = Primal.of(cone, problem.values(x), shift)
        estimates = Dual(tau * primal.z, blocks.cholesky(tau * primal.z), v + cone.h(primal.values) / p)
        return Equations(problem.derivatives(primal.values), primal, estimates, p)

    gradient = equations(x).gradient(tau)
    assert gradient == close(differences(value, x))
    hessian = differences(lambda x: equations(x).gradient(tau), x)
    beta = 1 + abs(np.linalg.eigvalsh(hessian)[0])
    assert cone.system.factorise(equations(x).curvature, beta)
    assert cone.system.solve(np.append(gradient, np.zeros(problem.m)))[:N] == close(
        np.linalg.solve(hessian + beta * np.eye(N), gradient)
    )


@pytest.mark.parametrize("order", [3, 40, 150])
def test_every_assembly_formula_gives_the_inner_products(order):
    """From single entries to full matrices, so that each formula is the cheapest for some."""
    random, blocks = np.random.default_rng(order), Blocks([order])
    densities = (0, 0, 2 / order**2, 6 / order**2, 20 / order**2, 0.01, 0.05, 1)
    matrices = np.array([symmetric(random, order, density) for density in densities])
    matrices[0, 1, 1], matrices[1, 0, 2], matrices[1, 2, 0] = 2, 3, 3
    for chosen in (matrices, matrices[:-1], matrices[:-3]):
        variables, rows, cols = (index.astype(np.int32) for index in np.nonzero(np.tril(chosen)))
        assembly, count = Assembly(blocks, np.zeros(len(rows), np.intp), rows, cols, variables), len(chosen)
        assembly.load(chosen[variables, rows, cols])
        w, z, out = definite(random, blocks), definite(random, blocks), np.zeros(count * count)
        assembly.add(w, z, out, count)
        products = w.reshape(order, order) @ chosen @ z.reshape(order, order)
        expected = np.triu(np.einsum("iab,jab->ij", products, chosen))
        assert out.reshape(count, count) == pytest.approx(expected, rel=1e-9, abs=1e-6)


def test_block_algebra_agrees_with_numpy():
    random, blocks = np.random.default_rng(0), Blocks([1, 3, 70])
    s, w = definite(random, blocks), definite(random, blocks)
    d = np.concatenate([symmetric(random, order, 2 / order).ravel() for order in blocks.orders])
    factor, product = blocks.cholesky(s), blocks.product(d, w)
    z, few = blocks.inverse(factor), (np.array([0, 0, 0, 3]), np.array([10, 81, 4000]))
    whole, reach = blocks.symmetric_product(z, product, 2), blocks.reach(factor, d)
    for b, (S, W, D, found) in enumerate(zip(*(split(blocks, m) for m in (s, w, d, whole)), strict=True)):
        half = np.linalg.solve(S, D @ W)
        assert found == close(2 * (half + half.T))
        assert reach[b] == pytest.approx(np.linalg.eigvals(np.linalg.solve(S, D)).real.max(), rel=0.02)
    assert blocks.symmetric_product(z, product, 2, few)[few[1]] == close(whole[few[1]])
    assert blocks.cholesky(-s) is None
    assert blocks.cholesky(np.where(np.arange(blocks.size) == 11, np.nan, s)) is None
