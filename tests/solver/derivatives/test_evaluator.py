"""Derivatives against closed forms, and against differences of an evaluator that shares no code with them."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pennon.derivatives.evaluator import Evaluator
from pennon.formats.spec import build_model
from pennon.model.graph import Graph
from pennon.model.operations import Op
from tests.solver.formats.reference import evaluate

UNARY = [op for op in Op if Op.ABS <= op <= Op.NOT]
BINARY = [op for op in Op if Op.MULTIPLY <= op <= Op.OR]
TO_DIGITS = [Op.PRECISION, Op.ROUND, Op.TRUNCATE]


class Nodes:
    """Writes a graph node by node, so that a test decides what is shared. The first n are variables."""

    def __init__(self, n):
        self.n, self._nodes = n, [(Op.VARIABLE, 0.0, (), ())] * n

    def __call__(self, op, *operands, value=0.0, weights=None):
        self._nodes.append((op, value, operands, weights or [1.0] * len(operands)))
        return len(self._nodes) - 1

    def constant(self, value):
        return self(Op.CONSTANT, value=value)

    def sum(self, value, *pairs):
        """value + Σ weight × node."""
        return self(Op.SUM, *(node for _, node in pairs), value=value, weights=[w for w, _ in pairs])

    def model(self, objective, *rows):
        ops, values, operands, weights = zip(*self._nodes, strict=True)
        graph = Graph(
            np.array(ops, np.uint8),
            np.array(values, float),
            np.cumsum([0, *map(len, operands)]).astype(np.int32),
            np.array([k for some in operands for k in some], np.int32),
            np.array([w for some in weights for w in some], float),
        )
        return SimpleNamespace(graph=graph, n=self.n, objective=objective, rows=np.array(rows, np.int32))


def dense(pattern, entries):
    matrix = np.zeros((pattern.height, pattern.width))
    matrix[pattern.rows(), pattern.columns] = entries
    return matrix


def exact(model, x, weights=None):
    """The values and gradients of the objective and then the rows, and the Hessian of their weighted sum."""
    x, weights = np.array(x, float), np.ones(1 + len(model.rows)) if weights is None else weights
    evaluator = Evaluator(model.graph, model.n, model.objective, model.rows)
    evaluator.derivatives(x + 1)  # Nothing of an earlier point may linger.
    at = evaluator.derivatives(x)
    half = dense(evaluator.hessian_pattern, evaluator.hessian(at, weights[1:], weights[0]))
    gradients = np.vstack((at.gradient, dense(evaluator.jacobian_pattern, at.jacobian)))
    return np.append(*evaluator.values(x)), gradients, half + half.T - np.diag(np.diag(half))


def assert_agrees_with_differences(model, x):
    def f(point):
        return np.append(*evaluate(model, point))

    x, h = np.array(x, float), 1e-4
    weights, steps = np.linspace(0.7, -1.9, 1 + len(model.rows)), h * np.eye(len(x))
    values, gradients, hessian = exact(model, x, weights)
    slopes = np.transpose([f(x + a / 10) - f(x - a / 10) for a in steps]) / (h / 5)
    bends = [[f(x + a + b) - f(x + a - b) - f(x - a + b) + f(x - a - b) for a in steps] for b in steps]
    size = max(1, np.abs(values).max(), np.abs(hessian).max())
    assert np.isfinite(size)
    assert_allclose(values, f(x), rtol=1e-12, atol=1e-13)
    assert_allclose(gradients, slopes, rtol=1e-6, atol=1e-7 * size)
    assert_allclose(hessian, np.array(bends) @ weights / (4 * h * h), atol=2e-5 * size)


def of(objective, n, **parameters):
    return build_model({"variables": {"x": {"shape": n}}, "parameters": parameters, "minimize": objective})


@pytest.mark.parametrize("op", UNARY, ids=lambda op: op.name)
def test_each_function_of_one_operand(op):
    positive = op in (Op.SQRT, Op.LOG, Op.LOG10, Op.LOG_PIVOT, Op.ACOSH)
    for sign in (1,) if positive else (1, -1):
        node = Nodes(2)
        inner = node.sum(1.0 * (op == Op.ACOSH), (sign, node(Op.MULTIPLY, 0, 1)))
        model = node.model(node(op, inner), node(Op.MULTIPLY, node(op, inner), 0))
        assert_agrees_with_differences(model, [0.9, 0.7])


@pytest.mark.parametrize("op", BINARY, ids=lambda op: op.name)
def test_each_function_of_two_operands(op):
    for a, b in [(2.3456, 1.3), (0.6789, 2.2)] + [(-2.3456, 1.3)] * (op not in (Op.POWER, Op.HUBER)):
        b = round(b) if op in TO_DIGITS else b
        node = Nodes(2)
        rows = [node(op, 0, node.constant(b)), node(op, node.constant(a), 1), node(Op.SIN, node(op, 0, 1))]
        if op in TO_DIGITS:
            rows = [node(Op.MULTIPLY, rows[0], 1)]
        elif op not in (Op.REMAINDER, Op.QUOTIENT):
            rows.append(node(op, 1, 1))
        assert_agrees_with_differences(node.model(*rows), [a + 1e-3 / 3, b])


@pytest.mark.parametrize("exponent", [-17, -3, -1, 0, 1, 2, 3, 16, 17])
def test_whole_powers_of_a_negative_number(exponent):
    x, k = -1.1, exponent
    found = [part.item() for part in exact(of(f"x[0]^({k})", 1), [x])]
    assert_allclose(found, [x**k, k * x ** (k - 1), k * (k - 1) * x ** (k - 2)], rtol=1e-13)


@pytest.mark.parametrize(
    ("text", "expected"),
    [("x[0]^2", [0, 0, 2]), ("x[0]^2.5", [0, 0, 0]), ("x[0]^20", [0, 0, 0]), ("signpow(x[0], 3)", [0, 0, 0])],
)
def test_powers_at_zero(text, expected):
    assert [part.item() for part in exact(of(text, 1), [0])] == expected


@pytest.mark.parametrize(
    "text", ["log(x[0])", "sqrt(x[0])", "x[0]^1.5", "1 / (x[0] + 2)", "asin(x[0])", "max(log(x[0]), 1)"]
)
def test_a_value_outside_the_domain_is_not_a_number(text):
    assert not np.isfinite(exact(of(text, 1), [-2])[0]).any()


@pytest.mark.parametrize(
    "other", ["log(x[0])", "sqrt(x[0] * x[1])", "x[1] / (x[0] + 2)", "x[0]^x[1]", "exp(-400 * x[0]) * x[1]"]
)
@pytest.mark.parametrize(
    "form", ["where(x[0] > 0, {}, x[0] * x[1])^2", "where(x[0] <= 0, x[0] * x[1], {})^2"]
)
def test_a_branch_that_is_not_chosen_may_be_undefined(form, other):
    value, gradient, hessian = exact(of(form.format(other), 2), [-2, 3])
    assert (value.tolist(), gradient.tolist(), hessian.tolist()) == ([36], [[-36, 24]], [[18, -24], [-24, 8]])


def test_inputs_that_share_variables():
    text = "(x[0] + 2 * x[1]) * (x[0] - x[1] + x[2]) + (x[0] + x[0]) * x[0]"
    text += " + (x[2] - x[2] + x[1]) / (x[1] + x[0])"
    assert_agrees_with_differences(of(text, 3), [0.4, 1.3, -0.8])


@pytest.mark.parametrize("seed", range(40))
def test_random_graphs_with_shared_nodes(seed):
    random, node = np.random.default_rng(seed), Nodes(3)
    made = [0, 1, 2, node.constant(0.8), node.constant(2.0)]
    for _ in range(14):
        a, b, c = random.choice(made, 3).tolist()
        positive = node.sum(1.5, (1.0, node(Op.SIN, b)))
        choices = [
            node.sum(random.normal(), (random.normal(), a), (-1.0, b), (1.0, c), (0.0, a)),
            node(Op.MULTIPLY, a, b),
            node(Op.DIVIDE, a, positive),
            node(Op.POWER, positive, node(Op.COS, a)),
            node(Op.POWER, node(Op.TANH, a), 4),
            node(Op.IF_ELSE, node(Op.LESS, a, node.constant(0.123)), b, c),
            node(Op.MAX, a, node.sum(0.321, (1.0, b))),
        ]
        made.append(int(random.choice(choices)))
    assert_agrees_with_differences(node.model(*made[:-7:-1], made[-1], 0, 3), random.uniform(-1, 1, 3))


def test_a_sum_with_two_to_the_200_paths():
    node = Nodes(2)
    top = node.sum(0.0, (1.0, 0), (1.0, node(Op.MULTIPLY, 1, 1)))
    for _ in range(200):
        top = node.sum(0.0, (0.25, node.sum(0.0, (1.0, top))), (0.25, node.sum(0.0, (3.0, top))))
    values, gradients, hessian = exact(node.model(node(Op.MULTIPLY, top, top), top), [2, 3])
    assert (values.tolist(), gradients.tolist()) == ([121, 11], [[22, 132], [1, 6]])
    assert hessian.tolist() == [[2, 12], [12, 116 + 2]]


def test_a_term_with_two_to_the_200_paths():
    node, top = Nodes(1), 0
    for _ in range(200):
        top = node(Op.SQRT, node(Op.MULTIPLY, top, top))
    found = [part.item() for part in exact(node.model(node(Op.EXP, top)), [0.5])]
    assert_allclose(found, math.exp(0.5), rtol=1e-11)


@pytest.mark.slow
def test_nesting_deeper_than_any_stack():
    node, top, value, slope, curvature = Nodes(1), 0, 1.0, 1.0, 0.0
    for _ in range(30_000):
        top = node(Op.SIN, top)
        sin, cos = math.sin(value), math.cos(value)
        value, slope, curvature = sin, cos * slope, cos * curvature - sin * slope**2
    assert_allclose(
        [part.item() for part in exact(node.model(top), [1])], [value, slope, curvature], rtol=1e-8
    )


@pytest.mark.parametrize("count", [1, 15, 16, 17, 127, 128, 129, 257, 500])
def test_many_terms_of_one_shape(count):
    """Terms are evaluated in blocks of 16 to 128."""
    random = np.random.default_rng(count)
    x, a, w, y = random.normal(size=count + 1), *random.normal(size=(3, count))
    spec = {
        "variables": {"x": {"shape": count + 1}},
        "parameters": {"a": a, "w": w},
        "minimize": "w @ (x[:-1] * exp(a * x[1:]))",
        "constraints": ["x[:-1] * exp(a * x[1:]) <= 0"],
    }
    values, gradients, hessian = exact(build_model(spec), x, np.append(2.0, y))
    left, e, weight = x[:-1], np.exp(a * x[1:]), 2 * w + y
    jacobian = e[:, None] * np.eye(count, count + 1) + (left * a * e)[:, None] * np.eye(count, count + 1, 1)
    mixed = np.diag(weight * a * e, 1)
    assert_allclose(values, np.append(w @ (left * e), left * e), rtol=1e-11)
    assert_allclose(gradients, np.vstack((w @ jacobian, jacobian)), atol=1e-11)
    assert_allclose(hessian, mixed + mixed.T + np.diag(np.append(0, weight * left * a * a * e)), atol=1e-11)


def test_the_patterns_hold_only_what_can_be_nonzero():
    spec = {
        "variables": {"x": {"shape": 4}},
        "minimize": "x[0] * x[1] + x[2]^2 + x[3]",
        "constraints": ["x[0] + 2 * x[3] <= 1", "abs(x[1]) <= 1"],
    }
    model = build_model(spec)
    evaluator = Evaluator(model.graph, model.n, model.objective, model.rows)
    assert dense(evaluator.jacobian_pattern, 1).tolist() == [[1, 0, 0, 1], [0, 1, 0, 0]]
    assert len(evaluator.hessian_pattern.columns) == 2
    assert evaluator.is_linear.tolist() == [True, False]
