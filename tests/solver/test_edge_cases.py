"""Small awkward .nl files. edge/expected.csv gives each model in words, with its answer."""

import csv
from pathlib import Path

import pytest

import pennon

FOLDER = Path(__file__).with_name("edge")
CASES = list(csv.DictReader((FOLDER / "expected.csv").read_text().splitlines()))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_edge_case(case):
    (path,) = FOLDER.glob(f"{case['name']}.nl*")
    if case["expect"] == "error":
        with pytest.raises(pennon.ModelError) as refusal:
            pennon.solve(path)
        said = str(refusal.value)
        assert len(said.splitlines()) == 1
    else:
        result = pennon.solve(path)
        said = " ".join([result.message, *result.warnings])
        assert {"acceptable": "optimal"}.get(result.status, result.status) == case["expect"]
    if case["objective"]:
        tolerance = float(case["tolerance"])
        assert result.objective == pytest.approx(float(case["objective"]), rel=tolerance, abs=tolerance)
    if case["duals"]:
        assert result.duals["c"] == pytest.approx(list(map(float, case["duals"].split())), abs=1e-6)
    assert all(name in said for name in case["names"].split())
