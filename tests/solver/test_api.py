import copy
import io
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pennon
from pennon.formats.spec import EXAMPLE

ROOT = Path(__file__).parents[2]
HS071 = 17.0140173  # Hock and Schittkowski's problem 71.


def test_the_public_names():
    assert set(pennon.__all__) == {
        *("solve", "Result", "ModelError", "OptionError", "Client", "Job", "Batch"),
        *("compile", "Model", "sweep", "multistart", "Callbacks", "minimize"),
        *("AsyncClient", "AsyncJob", "AsyncBatch", "StoredModel"),
        *("ServiceError", "Busy", "NotAllowed", "NotFound", "Rejected", "Unreachable"),
    }
    assert [getattr(pennon, name).__name__ for name in pennon.__all__] == pennon.__all__
    assert set(pennon.__all__) <= set(dir(pennon))
    assert not hasattr(pennon, "solve_model")


def test_importing_is_light():
    program = f"""
import sys, pennon
pennon.ModelError
assert "numpy" not in sys.modules
assert pennon.solve({EXAMPLE}).status == "optimal"
assert not {{"scipy", "pydantic", "fastapi", "redis", "httpx"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_dict_is_solved_in_silence_and_left_as_it_was(capfd):
    spec = copy.deepcopy(EXAMPLE)
    result = pennon.solve(spec)
    assert isinstance(result, pennon.Result)
    assert (result.status, result.objective) == ("optimal", pytest.approx(HS071))
    assert isinstance(result.variables["x"], np.ndarray)
    assert result.variables["x"] == pytest.approx([1, 4.7429994, 3.8211503, 1.3794082], abs=1e-5)
    assert result.constraints == pytest.approx({"product": 25, "sphere": 40})
    assert result.duals == pytest.approx({"product": 0.5523, "sphere": -0.1615}, abs=1e-4)
    assert len(repr(result)) < 100
    assert spec == EXAMPLE
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("kind", [str, Path])
def test_a_path_is_solved_with_a_log_on_request(kind, capsys):
    assert pennon.solve(kind(ROOT / "examples/hs071.nl"), outlev=2).objective == pytest.approx(HS071)
    assert re.search(r"(?s)outer +step.*optimal", capsys.readouterr().out)


def test_a_symmetric_variable_comes_back_in_full():
    C = np.array([[1.0, 2.0], [4.0, 8.0]])
    variables = {"S": {"shape": C.shape, "symmetric": True, "lower": -np.inf}}
    result = pennon.solve({"variables": variables, "parameters": {"C": C}, "minimize": "sum((S - C)^2)"})
    assert result.variables["S"] == pytest.approx(np.array([[1, 3], [3, 8]]))


def test_a_matrix_inequality_is_never_ignored():
    result = pennon.solve(
        {"variables": {"t": {}}, "minimize": "t^2", "constraints": ["[[t, 1], [1, t]] >> 0"]}
    )
    assert result.status == "optimal"
    assert result.variables["t"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("problem", "options", "error", "words"),
    [
        (EXAMPLE | {"minimize": "sum(xx)"}, {}, pennon.ModelError, "minimize, column 5"),
        (EXAMPLE, {"timelimt": 1}, pennon.OptionError, "timelimit"),
        ("missing.json", {}, FileNotFoundError, "missing.json"),
        ('{"variables": {"x": {}}}', {}, pennon.ModelError, "json.loads"),
        ([EXAMPLE], {}, TypeError, "not list"),
    ],
)
def test_what_cannot_be_read_raises(problem, options, error, words):
    with pytest.raises(error, match=words):
        pennon.solve(problem, **options)


def test_the_manuals_example_runs():
    code = re.search(r"(?s)```python\n(.*?)```", (ROOT / "docs/reference/python.md").read_text())[1]
    exec(code, names := {})
    assert names["result"].objective == pytest.approx(1.5)


def test_a_model_of_thirty_thousand_variables():
    """The least effort that moves a cart by 1 in n equal steps is 12 / (1 - 1/n²)."""
    spec = {
        "variables": {"x": {"shape": "n + 1"}, "v": {"shape": "n + 1"}, "a": {"shape": "n"}},
        "parameters": {"n": 10_000},
        "minimize": "mean(a^2)",
        "constraints": [
            "diff(v) == a / n",
            "diff(x) == (v[1:] + v[:-1]) / (2 * n)",
            "[x[0], v[0], x[-1], v[-1]] == [0, 0, 1, 0]",
        ],
    }
    assert pennon.solve(spec).objective == pytest.approx(12 / (1 - 1e-8))


def test_a_name_that_the_terminal_cannot_show_does_not_lose_the_result(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(shown := io.BytesIO(), "ascii"))
    assert pennon.solve({"variables": {"é": {}}, "minimize": "é"}, outlev=1).status == "unbounded"
    assert rb"along \xe9" in shown.getvalue()


@pytest.mark.parametrize("timing", [1, 2, 3])
def test_timing_goes_where_it_is_sent(timing, capsys):
    pennon.solve(EXAMPLE, timing=timing)
    out, err = capsys.readouterr()
    assert ("factorising" in out, "factorising" in err) == (timing != 2, timing != 1)


@pytest.mark.parametrize("objno", [0, 2])
def test_objno_is_not_ignored_in_silence_where_there_is_no_nl_file(objno):
    result = pennon.solve(EXAMPLE, objno=objno)
    assert result.objective == pytest.approx(HS071)
    assert [warning.split()[0] for warning in result.warnings] == [f"objno={objno}"]


@pytest.mark.parametrize(("sense", "sign"), [("minimize", 1), ("maximize", -1)])
def test_only_a_bound_that_is_there_has_a_dual(sense, sign):
    variables = {"free": {"start": 1}, "held": {"lower": 1}, "capped": {"upper": 9, "start": 1}}
    spec = {"variables": variables, sense: f"{sign} * (free^4 + 3 * held + capped^4)"}
    expected = {"free": 0, "held": pytest.approx(3 * sign), "capped": 0}
    assert pennon.solve(spec).bound_duals == expected
    assert pennon.solve(spec, maxit=0).bound_duals["free"] == 0  # Where the slope is 4.


@pytest.mark.parametrize(
    ("value", "effect"), [(True, "turns scaling off"), ("false", "leaves scaling on"), (1, None), (0, None)]
)
def test_a_boolean_autoscale_keeps_its_meaning_and_warns(value, effect):
    result = pennon.solve(EXAMPLE, autoscale=value)
    assert [effect in warning for warning in result.warnings] == [True] * bool(effect)
    assert result.objective == pennon.solve(EXAMPLE, autoscale=int(value in (True, 1))).objective
