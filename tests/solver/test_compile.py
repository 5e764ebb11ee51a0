"""`pennon.compile`, and the arguments that it shares with `pennon.solve`."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import pennon
from pennon.formats.spec import EXAMPLE

HS071_NL = Path(__file__).parents[2] / "examples/hs071.nl"
# The nearest point of the unit disc to p is p / |p|.
NEAREST = {
    "variables": {"x": {"shape": 2}},
    "parameters": {"p": [3, 4]},
    "minimize": "sum((x - p)^2)",
    "constraints": {"disc": "sum(x^2) <= 1"},
}
WELLS = {"variables": {"x": {"shape": 2, "start": 2}, "y": {"start": 2}}}
WELLS["minimize"] = "sum((x^2 - 1)^2) + (y^2 - 1)^2"


@pytest.fixture(params=["once", "compiled"])
def solver(request):
    if request.param == "once":
        return lambda problem: partial(pennon.solve, problem)
    return lambda problem: pennon.compile(problem).solve


def test_parameters_last_for_one_solve(solver, tmp_path):
    (path := tmp_path / "nearest.json").write_text(json.dumps(NEAREST))
    for solve in solver(NEAREST), solver(path):
        assert solve(parameters={"p": [-12, 5]}).variables["x"] == pytest.approx([-12 / 13, 5 / 13], abs=1e-6)
        assert solve().variables["x"] == pytest.approx([0.6, 0.8], abs=1e-6)


def test_a_compiled_model_keeps_its_own_copy():
    model = pennon.compile(NEAREST | {"parameters": {"p": (p := np.array([3.0, 4.0]))}})
    p[:] = 0
    assert model.solve().objective == pytest.approx(16)


def test_a_compiled_model_takes_other_options_at_each_solve():
    model = pennon.compile(NEAREST | {"expressions": {"length": "norm(p)"}})
    for options in {"hessian": "bfgs"}, {"method": "classic"}, {"expressions": "length"}, {}:
        result = pennon.solve(model, parameters={"p": [0, 2]}, **options)
        assert result.objective == pytest.approx(1, abs=1e-5)
        assert result.expressions == ({"length": 2} if "expressions" in options else None)


def test_a_dict_gives_the_start_of_some_variables(solver):
    found = solver(WELLS)(start={"x": [-2, 2]}).variables
    assert [*found["x"], found["y"]] == pytest.approx([-1, 1, 1], abs=1e-5)
    assert solver(WELLS)(start={"x": -2}).variables["x"] == pytest.approx([-1, -1], abs=1e-5)


@pytest.mark.parametrize(
    ("problem", "arguments", "error", "words"),
    [
        (NEAREST, {"parameters": {"q": 1}}, pennon.ModelError, "no parameter 'q'"),
        (NEAREST, {"parameters": {"p": [1, 2, 3]}}, pennon.ModelError, "do not match"),
        (NEAREST, {"parameters": {"p": [1, np.nan]}}, pennon.ModelError, r"parameters.p\[1\]: NaN"),
        (NEAREST, {"parameters": [1]}, TypeError, "not list"),
        (HS071_NL, {"parameters": {"p": 1}}, pennon.ModelError, "only a JSON spec"),
        (NEAREST, {"start": {"z": 1}}, pennon.ModelError, "no variable z"),
        (NEAREST, {"start": {"x": [1, 2, 3]}}, pennon.ModelError, "shape"),
        (NEAREST, {"start": {"x": "a"}}, pennon.ModelError, "not an array of numbers"),
        (NEAREST, {"start": [1, 2]}, TypeError, "not list"),
        (NEAREST, {"callback": 1}, TypeError, "not int"),
    ],
)
def test_bad_arguments_are_named(solver, problem, arguments, error, words):
    with pytest.raises(error, match=words):
        solver(problem)(**arguments)


def test_the_callback_sees_each_iteration(solver):
    seen = []
    result = solver(NEAREST)(callback=lambda record, point: seen.append((record, point["x"])))
    assert [record.step for record, _ in seen] == list(range(result.iterations.newton + 1))
    for record, x in seen:
        assert record.objective == pytest.approx(sum((x - [3, 4]) ** 2))


def test_the_callback_cancels(solver):
    result = solver(EXAMPLE)(callback=lambda record, _: record.step == 2)
    assert (result.status, result.iterations.newton, len(result.variables["x"])) == ("cancelled", 2, 4)


@pytest.mark.parametrize("error", [KeyError("mine"), StopIteration(), MemoryError()])
def test_the_callbacks_exception_reaches_the_caller(solver, error):
    def fail(record, point):
        raise error

    solve = solver(EXAMPLE)
    with pytest.raises(type(error)) as raised:
        solve(callback=fail)
    assert raised.value is error
    assert solve().status == "optimal"
