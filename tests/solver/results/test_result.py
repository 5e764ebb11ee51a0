import json
from dataclasses import replace

import numpy as np

from pennon.results.result import Result
from pennon.results.solution import Residuals, Solution, Status
from tests.support.samples import model, solution


def test_json_has_the_documented_keys():
    assert json.loads(
        Result.from_solution(solution(), replace(model(), warnings=("read", "beware"))).to_json()
    ) == {
        "status": "optimal",
        "code": 0,
        "message": "Solved.",
        "warnings": ["read", "beware"],
        "diagnosis": [{"kind": "constraint", "name": "c[0]", "text": "c[0] is tight.", "amount": 0.5}],
        "objective": 2.5,
        "variables": {"x": [0.1, 5, 1 / 3]},
        "constraints": {"c": [1]},
        "duals": {"c": [-0.75]},
        "bound_duals": {"x": [2, -3, 0]},
        "penalty": 1e-6,
        "residuals": {"feasibility": 1e-11, "stationarity": 2e-10, "complementarity": 3e-9},
        "iterations": {"outer": 7, "newton": 9},
        "seconds": 2,
    }


def test_numbers_that_are_not_finite_travel_as_null():
    bad = solution(
        Status.FAILED, x=np.array([1, np.nan, np.inf]), objective=np.nan, residuals=Residuals(np.inf, 0, 0)
    )
    text = Result.from_solution(bad, model()).to_json()
    assert json.loads(text)["variables"] == {"x": [1, None, None]}
    back = Result.from_json(text)
    np.testing.assert_equal(back.variables["x"], np.array([1, np.nan, np.nan]))
    assert (back.status, back.objective, back.diagnosis) == (Status.FAILED, None, list(bad.diagnosis))
    assert back.to_json() == text


def test_without_a_point():
    result = Result.from_json(Result.from_solution(Solution(Status.INVALID_MODEL, "line 3")).to_json())
    assert (result.code, result.variables, result.residuals) == (510, {}, None)
    assert repr(result) == "<Result invalid_model, message='line 3'>"


def test_keys_of_a_later_release_are_passed_over():
    data = Result.from_solution(solution(), model()).to_dict() | {"novelty": 1}
    data["iterations"]["novelty"] = data["residuals"]["novelty"] = data["diagnosis"][0]["novelty"] = 1
    assert Result.from_dict(data).iterations.newton == 9


def test_repr_is_short():
    variables = {"a": 1.5, "b": np.array([1.0, 2]), "c": np.zeros((30, 40)), **dict.fromkeys("defg", 0.0)}
    assert repr(Result(Status.OPTIMAL, "", objective=2.5, variables=variables)) == (
        "<Result optimal, objective=2.5, a=1.5, b=[1, 2], c=<array 30x40>, d=0, and 3 more>"
    )
