"""Terms that share their work are evaluated together."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pennon.derivatives.evaluator import Evaluator
from pennon.formats.spec import build_model
from pennon.model.operations import Op
from tests.solver.derivatives.test_evaluator import Nodes, assert_agrees_with_differences, dense, exact


def evaluator_of(model, **keywords):
    return Evaluator(model.graph, model.n, model.objective, model.rows, **keywords)


def most_results(model):
    return max(shape.results for shape in evaluator_of(model).shapes.values())


def runge_kutta(steps, rate="[z[1], u * cos(z[0]) - sin(z[0]) / (1 + z[1]^2)]"):
    stages = {f"k{i + 1}": f"rate(z[:, :-1] + {share} * k{i}, u)" for i, share in enumerate((0.1, 0.1, 0.2))}
    return build_model(
        {
            "variables": {"z": {"shape": [2, steps + 1]}, "u": {"shape": steps}},
            "functions": {"rate": {"arguments": ["z", "u"], "value": rate}},
            "expressions": {"k0": "rate(z[:, :-1], u)", **stages},
            "minimize": "sum(u^2) + sum(k1[1] * k3[0]) + sum(exp(z))",
            "constraints": ["z[:, 1:] == z[:, :-1] + (k0 + 2 * k1 + 2 * k2 + k3) / 30"],
        }
    )


@pytest.mark.parametrize(
    "rate",
    [
        "[z[1], u * cos(z[0]) - sin(z[0]) / (1 + z[1]^2)]",
        "[sin(z[1]) + sin(z[1]), (z[0] - z[0] + 2) * u^3]",
        "[max(z[1], u - 2)^2, where(z[0] > 0, sqrt(z[0]), u * z[1])]",
    ],
)
def test_the_stages_of_a_step_are_one_term(rate):
    model = runge_kutta(2, rate)
    assert most_results(model) > 4
    assert_agrees_with_differences(model, [0.9, -0.8, 0.3, 0.5, -0.4, 0.2, 0.7, -0.6])


def test_many_steps_have_one_shape_and_the_derivatives_of_each_alone():
    steps, random = 300, np.random.default_rng(0)
    z, u, y = random.normal(size=(2, steps + 1)), random.normal(size=steps), random.normal(size=(2, steps))
    model, one = runge_kutta(steps), runge_kutta(1)
    assert sum(shape.results > 1 for shape in evaluator_of(model).shapes.values()) == 1
    values, gradients, hessian = exact(model, np.append(z, u), np.append(0.0, y))
    for k in 0, 150, 299:
        rows, columns = [1 + k, 1 + steps + k], [k, steps + 1 + k, 2 * steps + 2 + k]
        own = exact(one, np.append(z[:, k : k + 2], u[k]), np.append(0.0, y[:, k]))
        assert_allclose(values[rows], own[0][1:], atol=1e-13)
        assert_allclose(gradients[np.ix_(rows, columns)], own[1][1:, ::2], atol=1e-13)
        assert_allclose(hessian[np.ix_(columns, columns)], own[2][::2, ::2], atol=1e-13)


def test_the_jacobian_needs_no_hessian():
    model, x = runge_kutta(3), np.linspace(-1, 1, 11)
    evaluator = evaluator_of(model, second_order=False)
    assert not len(evaluator.hessian_pattern.columns)
    assert_allclose(
        dense(evaluator.jacobian_pattern, evaluator.derivatives(x).jacobian), exact(model, x)[1][1:]
    )


@pytest.mark.parametrize("seed", range(10))
def test_random_clusters(seed):
    random, node = np.random.default_rng(seed), Nodes(4)
    made = [0, 1, 2, 3]
    for _ in range(12):
        a, b, c = made[-1], *random.choice(made, 2).tolist()
        mixed = node.sum(random.choice([0, 0.3]), (random.normal(), a), (-1.0, b), (1.0, c))
        made.append(node(Op.MULTIPLY, node(random.choice([Op.SIN, Op.TANH]), mixed), b))
    model = node.model(node.sum(0.0, (2.0, made[-1]), (1.0, made[-3])), *made[-6:], made[-1])
    assert most_results(model) > 1
    assert_agrees_with_differences(model, random.uniform(-1, 1, 4))
