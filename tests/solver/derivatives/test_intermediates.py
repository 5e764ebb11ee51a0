"""Models that are too costly to expand, against forward differentiation with dense matrices, node by node."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pennon.derivatives.clusters import Clusters
from pennon.derivatives.cuts import find_cuts
from pennon.derivatives.evaluator import Evaluator
from pennon.derivatives.quadratics import factored
from pennon.derivatives.sums import Sums
from pennon.derivatives.uses import node_uses
from pennon.formats.spec import build_model
from pennon.linalg.symmetric_products import SymmetricProduct
from pennon.model.operations import Op
from tests.solver.derivatives.test_evaluator import Nodes, dense, exact

UNARY = {  # The value and two derivatives.
    Op.SIN: lambda a: (np.sin(a), np.cos(a), -np.sin(a)),
    Op.EXP: lambda a: (np.exp(a),) * 3,
    Op.LOG: lambda a: (np.log(a), 1 / a, -1 / a**2),
    Op.SQRT: lambda a: (a**0.5, a**-0.5 / 2, -(a**-1.5) / 4),
    Op.TANH: lambda a: (np.tanh(a), np.cosh(a) ** -2, -2 * np.tanh(a) / np.cosh(a) ** 2),
}
RANDOM = np.random.default_rng(0)
N = 24
DATA = {
    "A": RANDOM.normal(size=(150, N)) / 5,
    "H": RANDOM.normal(size=(300, N)) * (RANDOM.random((300, N)) < 0.7) / 5,
    "Q": RANDOM.normal(size=(N, N)),
    "b": RANDOM.normal(size=150),
}


def forward(model, x):
    """Each node's value, gradient and Hessian."""
    graph, flat = model.graph, np.zeros((model.n, model.n))
    jets = [(value, unit, flat) for value, unit in zip(x, np.eye(model.n), strict=True)]
    for node in range(model.n, len(graph.ops)):
        op, own = graph.ops[node], slice(graph.starts[node], graph.starts[node + 1])
        operands = [jets[k] for k in graph.operands[own]]
        if op in (Op.SUM, Op.CONSTANT):
            start = (graph.values[node], flat[0], flat)
            pairs = list(zip(graph.weights[own], operands, strict=True))
            jets.append([sum((w * jet[k] for w, jet in pairs), start[k]) for k in range(3)])
        elif op == Op.MULTIPLY:
            (a, da, dda), (b, db, ddb) = operands
            jets.append((a * b, a * db + b * da, a * ddb + b * dda + np.outer(da, db) + np.outer(db, da)))
        elif op == Op.LESS:
            jets.append((float(operands[0][0] < operands[1][0]), flat[0], flat))
        elif op == Op.IF_ELSE:
            jets.append(operands[1 if operands[0][0] else 2])
        else:
            (a, da, dda), k = operands[0], operands[-1][0]
            power = op == Op.POWER
            f, df, ddf = (a**k, k * a ** (k - 1), k * (k - 1) * a ** (k - 2)) if power else UNARY[op](a)
            jets.append((f, df * da, df * dda + ddf * np.outer(da, da)))
    return jets


def assert_agrees(model, x):
    roots = np.append(model.objective, model.rows).astype(np.int32)
    uses = node_uses(sums := Sums(model.graph, model.n), roots)
    assert len(find_cuts(sums, roots, uses, Clusters(sums, uses))[0])
    weights = np.linspace(0.7, -1.9, len(roots))
    with np.errstate(all="ignore"):
        jets, found = forward(model, x), exact(model, x, weights)
    values, gradients, hessians = map(np.array, zip(*(jets[root] for root in roots), strict=True))
    for ours, right in zip(found, (values, gradients, np.tensordot(weights, hessians, 1)), strict=True):
        assert np.isfinite(right).all()
        assert_allclose(ours, right, rtol=1e-9, atol=1e-11 * np.abs(right).max())


def model_of(objective, *constraints, n=N, **data):
    return build_model(
        {
            "variables": {"x": {"shape": n}},
            "parameters": data or DATA,
            "minimize": objective,
            "constraints": [f"{text} <= 0" for text in constraints],
        }
    )


@pytest.mark.parametrize(
    "functions",
    [
        ["sum((A @ x - b)^2)"],
        ["sum((A @ x - b)^2) + sum(sin(x))", "x @ Q @ x", "Q @ x"],
        ["x[0]", "sum((A @ x - b)^2)", "sum((A[:90] @ x)^2) + x[1] * x[2]"],
        ["sum(log(1 + exp(H @ x)))"],
        ["log(sum(exp(A @ x))) * norm(A[:50] @ x - 1)", "norm(A @ x - b)"],
        ["sum((tanh(A[:20, :4] @ reshape(x[:20], [4, 5])) @ x[19:] - b[:20])^2) + sum(sin(A @ x))"],
        ["sum(exp(A @ (x - mean(x))))", "sin(A[:9] @ (x - mean(x)))", "Q @ (x - mean(x))"],
        ["sum(sin(A @ sin(Q @ x)))", "prod(x + 1) * prod(sin(x))"],
        ["sum(where(A @ x > 0, log(A @ x), A @ x)^2)", "where(x[0] > 9, sum(sqrt(A @ x))^2, x[1]^2)"],
    ],
    ids=lambda functions: functions[0],
)
def test_dense_forms(functions):
    assert_agrees(model_of(*functions), np.cos(np.arange(N)) / 2)


@pytest.mark.parametrize("seed", range(12))
def test_random_recursions(seed):
    random, node = np.random.default_rng(seed), Nodes(14)
    made = list(range(14))
    for _ in range(150):
        a, b, c = random.choice(made[-6:], 3).tolist()
        many = [(random.normal() / 4, int(k)) for k in random.choice(made[: random.choice([14, 999])], 13)]
        choice = random.integers(5)
        if choice < 2:
            made.append(node.sum(random.normal(), *(many if choice else [(0.5, a), (-0.5, b), many[0]])))
        elif choice < 4:
            made.append(node(Op.MULTIPLY, node(Op.SIN, a), b) if choice == 2 else node(Op.TANH, a))
        else:
            root = node(Op.SQRT, node.sum(0.0, (1.0, a), *[(0.0, k) for _, k in many]))
            made.append(node(Op.IF_ELSE, node(Op.LESS, node.constant(0.1), a), root, c))
    assert_agrees(node.model(*made[::-9]), random.uniform(-1, 1, 14))


def test_a_root_at_zero_has_no_slope():
    """Without a branch to excuse it, 0 · ∞ is no number."""
    assert np.isnan(exact(model_of("sqrt(sum(sin(A @ x)))^2"), np.zeros(N))[1]).all()


def test_rows_are_linear_unless_an_intermediate_is_not():
    model = model_of("sum(sin(A @ x))", "mean(x) + x[:2]", "sum(x^2) + x[:2]")
    evaluator = Evaluator(model.graph, model.n, model.objective, model.rows)
    assert evaluator.is_linear.tolist() == [True, True, False, False]


@pytest.mark.parametrize(
    "form",
    [
        "sum(S * outer(x, x))",
        "sum(x[:, None] * S * x)",
        "sum(sum(S * outer(x, x), axis=0))",
        "sum(S * ((x[:, None] - 0 * S - 1) * (x - 0 * S - 1))) + x @ sum(S + S.T, axis=0) - sum(S)",
    ],
)
def test_a_quadratic_form_that_is_written_out_becomes_a_matrix(form):
    n = 150
    S, x = RANDOM.normal(size=(n, n)), RANDOM.normal(size=n)
    model = model_of(form, n=n, S=S)
    assert len(factored(model.graph, n, model.roots)[0].ops) < 10 * n
    value, gradient, hessian = exact(model, x)
    assert_allclose(value, x @ S @ x)
    assert_allclose(gradient[0], (S + S.T) @ x, atol=1e-10)
    assert_allclose(hessian, S + S.T, atol=1e-12)


def test_a_quadratic_form_is_computed_once(monkeypatch):
    calls = []

    class Counting:
        def __init__(self, *arguments):
            self._product = SymmetricProduct(*arguments)

        def __getattr__(self, name):
            calls.append(name)
            return getattr(self._product, name)

    monkeypatch.setattr("pennon.derivatives.hessian.SymmetricProduct", Counting)
    model, A, Q = model_of("sum((A @ x - b)^2) + sum(x^3)", "x @ Q @ x"), DATA["A"], DATA["Q"]
    evaluator = Evaluator(model.graph, model.n, model.objective, model.rows)
    for x in RANDOM.normal(size=(3, N)):
        hessian = dense(evaluator.hessian_pattern, evaluator.hessian(evaluator.derivatives(x), x[:1], 2.0))
        assert_allclose(hessian, np.tril(4 * A.T @ A + np.diag(12 * x) + x[0] * (Q + Q.T)), atol=1e-11)
    assert calls.count("entries") == 2


def test_a_row_of_many_intermediates_needs_none_of_their_gradients():
    """Each has the mean in it, so they would make a dense matrix of 900 million entries."""
    n, width = 30_000, 12
    window = " + ".join(f"x[{k}:{n - width + k}]" for k in range(width))
    model, x = model_of("x[0]", f"sum(({window} - mean(x))^2)", n=n, unused=0), RANDOM.normal(size=n)
    evaluator = Evaluator(model.graph, n, model.objective, model.rows, second_order=False)
    residuals = np.convolve(x, np.ones(width), "valid")[:-1] - x.mean()
    expected = 2 * np.append(np.convolve(residuals, np.ones(width)), 0) - 2 * residuals.sum() / n
    assert_allclose(evaluator.derivatives(x).jacobian, expected, atol=1e-9)
