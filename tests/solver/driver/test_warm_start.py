from dataclasses import replace

import numpy as np
import pytest

import pennon
from pennon.driver.warm_start import match_start
from pennon.formats.spec import build_model
from pennon.results.solution import Status
from tests.support.servers import EXAMPLES, HS071, HS071_OBJECTIVE

EARLIER = pennon.Result(
    Status.OPTIMAL,
    "",
    variables={"gone": 9.0, "b": np.array([1.0, np.nan]), "a": 3.0},
    duals={"second": np.array([5.0, 6.0]), "first": 4.0},
    bound_duals={"gone": 9.0, "b": np.array([0.5, np.inf]), "a": 0.25},
    penalty=1e-6,
)
VARIABLES = {"a": {}, "b": {"shape": 2, "start": 7}}
CONSTRAINTS = {"first": "a <= 1", "second": "b <= 1"}


def matched(variables=VARIABLES, constraints=CONSTRAINTS, earlier=EARLIER):
    model, start = match_start(build_model({"variables": variables, "constraints": constraints}), earlier)
    return start, model.warnings


def test_values_are_matched_by_name_in_any_order():
    start, warnings = matched()
    assert (start.x.tolist(), start.duals.tolist()) == ([3, 1, 7], [4, 5, 6])
    assert (start.bound_duals.tolist(), start.penalty, warnings) == ([0.25, 0.5, 0], 1e-6, ())


def test_what_is_new_begins_afresh_and_is_named():
    start, warnings = matched(
        {"new": {"start": 8}} | VARIABLES, {"cut": "new >= 0", "first": "a <= 1", "second": "b[0] <= 1"}
    )
    assert (start.x.tolist(), start.duals.tolist()) == ([8, 3, 1, 7], [0, 4, 0])
    assert [warning.rpartition(": ")[2] for warning in warnings] == ["new", "cut, second"]


def test_the_multipliers_of_an_infeasible_model_are_left_behind():
    start, _ = matched(earlier=replace(EARLIER, status=Status.INFEASIBLE))
    assert (start.x.tolist(), start.duals, start.penalty) == ([3, 1, 7], None, None)


@pytest.mark.parametrize(
    ("variables", "earlier", "says"),
    [
        ({"b": {"shape": 3}}, EARLIER, r"does not fit: 'b' has shape \(3,\) in the model, but \(2,\)"),
        ({"y": {}}, EARLIER, "its variables are gone, b, a, but the model's are y$"),
        (VARIABLES, pennon.Result(Status.INVALID_MODEL, ""), "no point"),
    ],
)
def test_a_start_that_does_not_fit_is_refused(variables, earlier, says):
    with pytest.raises(pennon.ModelError, match=says):
        matched(variables, {}, earlier)


def test_a_model_is_solved_again_from_its_own_answer_in_a_few_steps():
    cold = pennon.solve(EXAMPLES / "hs071.nl")
    warm = pennon.solve(EXAMPLES / "hs071.nl", start=pennon.Result.from_json(cold.to_json()))
    assert (warm.status, warm.objective) == ("optimal", pytest.approx(HS071_OBJECTIVE))
    assert warm.iterations.newton <= 3 < cold.iterations.newton


def test_an_nl_file_without_names_is_matched_by_order(tmp_path):
    (bare := tmp_path / "bare.nl").write_bytes(HS071)
    assert pennon.solve(bare, start=pennon.solve(bare)).iterations.newton <= 3
    with pytest.raises(pennon.ModelError, match=r"its \.col file both times"):
        pennon.solve(bare, start=pennon.solve(EXAMPLES / "hs071.nl"))


def test_two_specs_get_no_advice_about_col_files():
    earlier = pennon.solve({"variables": {"x": {"shape": 2}}, "minimize": "sum(x^2)"})
    with pytest.raises(pennon.ModelError, match=r"the model's are a, b$"):
        pennon.solve({"variables": {"a": {}, "b": {}}, "minimize": "a^2 + b^2"}, start=earlier)


def test_a_list_is_no_start():
    with pytest.raises(TypeError, match=r"pennon\.Result or a dict of values, not list"):
        pennon.solve(EXAMPLES / "hs071.nl", start=[1, 5, 5, 1])
