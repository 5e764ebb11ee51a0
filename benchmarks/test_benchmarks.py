"""The benchmarks' own arithmetic. Nothing here needs the peers."""

import re
from argparse import Namespace

import pytest

from benchmarks.compare import runs
from benchmarks.compare.derivatives import SIGMA, compare, load
from benchmarks.compare.report import profile_svg, slowdowns
from benchmarks.compare.speed import large_models
from benchmarks.models.catalogue import FAMILIES, write_missing
from pennon.formats.read import read_path

SPEC = """{"variables": {"a": {}, "b": {}}, "minimize": "a^3 * b", "constraints": {"c": "a * b >= 0"}}"""


def worked_out():
    """SPEC at (2, 3) with the multiplier 5, as nlcheck would print it."""
    return {
        "x": [2, 3],
        "y": [5],
        "f": 24,
        "c": [6],
        "gradient": [36, 8],
        "jacobian": [[0, 0, 3], [0, 1, 2]],
        "hessian": [[0, 0, 36 * SIGMA], [1, 0, 12 * SIGMA + 5]],
    }


@pytest.fixture
def evaluator(tmp_path):
    (path := tmp_path / "spec.json").write_text(SPEC)
    return load(path)[1]


def test_equal_derivatives_agree(evaluator):
    assert compare(evaluator, worked_out())["verdict"] == "agree"


@pytest.mark.parametrize(
    ("change", "verdict", "place"),
    [
        ({"f": 24.001}, "undecided", "value [1, 0]"),
        ({"gradient": [36, 8.001]}, "pennon is right", "slope [1, 1]"),
        ({"jacobian": [[0, 0, 3]]}, "pennon is right", "slope [0, 1]"),
        ({"hessian": [[0, 0, 36 * SIGMA], [1, 0, None]]}, "pennon is right", "Hessian [1, 0]"),
    ],
)
def test_a_planted_error_is_found(evaluator, change, verdict, place):
    found = compare(evaluator, worked_out() | change)
    assert found["verdict"] == verdict
    assert found["note"].startswith(place)


def test_a_wrong_hessian_of_ours_is_blamed_on_us(evaluator, monkeypatch):
    right = evaluator.hessian
    monkeypatch.setattr(evaluator, "hessian", lambda *arguments: 1.001 * right(*arguments))
    assert compare(evaluator, worked_out())["verdict"] == "ASL is right"


def test_a_quick_failure_does_not_set_the_pace_of_a_profile():
    def run(**times):
        return {s: {"cpu": str(abs(t)), "verdict": "solved" if t > 0 else "failed"} for s, t in times.items()}

    results = {"one": run(pennon=1, ipopt=3, pounce=2), "two": run(pennon=-0.1, ipopt=4, pounce=2)}
    assert [slowdowns(results, solver) for solver in ("pennon", "ipopt", "pounce")] == [[1], [2, 3], [1, 2]]
    assert len(re.findall('stroke-width="2"', profile_svg(results))) == 3


def test_results_are_reused_until_the_solver_changes(tmp_path, monkeypatch):
    def measured(value):
        return runs.Results(tmp_path, fresh=False).each([tmp_path / "a.nl"], lambda _: {"value": value})

    assert measured(1) == measured(2) == [{"name": "a", "value": "1"}]
    monkeypatch.setattr(runs, "solver_digest", lambda: "another")
    assert measured(3) == [{"name": "a", "value": "3"}]


def test_every_family_is_written_once(tmp_path):
    (tmp_path / "chain.nl").write_text("kept")
    write_missing(FAMILIES, tmp_path, scale=0.002)
    assert (tmp_path / "chain.nl").read_text() == "kept"
    assert all(read_path(tmp_path / f"{name}.nl").n > 1 for name in FAMILIES if name != "chain")


def test_an_unknown_model_among_known_ones_is_refused(tmp_path):
    with pytest.raises(SystemExit, match="No model is named nope"):
        large_models(Namespace(only="chain,nope", models=tmp_path, grids=None))
