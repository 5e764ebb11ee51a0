"""Small specs with parameters, and derivatives by solving again."""

import json
from pathlib import Path

import numpy as np

import pennon
from tests.support.solving import scalars

EXAMPLES = Path(__file__).parents[3] / "examples"


def example(name, **parameters):
    spec = json.loads((EXAMPLES / f"{name}.json").read_text())
    return spec | {"parameters": spec["parameters"] | parameters}


def by_p(p, *parts, options=None, **variables):
    """The derivatives of `scalars(...)` by its one parameter p, and the result."""
    result = pennon.solve(
        scalars(*parts, **variables) | {"parameters": {"p": p}}, sensitivity="p", **options or {}
    )
    assert result.status == "optimal"
    return result.sensitivities["p"], result


def flat(objective, variables, duals):
    return [
        np.ravel(objective),
        *(np.concatenate([[], *each.values()], axis=None) for each in (variables, duals)),
    ]


def assert_as_solving_again(spec, name, step=1e-4, seed=0, **options):
    """To 1e-4 of the largest, for the objective, the variables and the duals, along a seeded direction."""
    result = pennon.solve(spec, sensitivity=name, **options)
    value, rates = np.array(spec["parameters"][name], float), result.sensitivities[name]
    direction = np.random.default_rng(seed).uniform(0.5, 1, value.shape) * np.abs(value).max()
    if value.ndim == 2 and np.array_equal(value, value.T):
        direction = (direction + direction.T) / 2
    ends = (
        pennon.solve(spec, parameters={name: value + h * direction}, precision=1e-12) for h in (step, -step)
    )
    after, before = (flat(end.objective, end.variables, end.duals) for end in ends)

    def along(rate):
        return np.tensordot(rate, direction, value.ndim)

    found = flat(
        along(rates["objective"]),
        *({k: along(v) for k, v in rates[key].items()} for key in ("variables", "duals")),
    )
    for ours, high, low in zip(found, after, before, strict=True):
        theirs = (high - low) / (2 * step)
        size = max(np.abs(theirs).max(initial=0), 0.01 * np.abs(high).max(initial=0))
        np.testing.assert_allclose(ours, theirs, atol=1e-4 * size, err_msg=str(result.warnings))
    return result
