"""Batches from a list of cases, and tables with variables in them."""

import csv
import json

import pytest

from tests.support.batches import CLAMP, column, get, post, solve
from tests.support.servers import EXAMPLES, PATIENCE
from tests.support.uploads import refused

# The point of the line x[0] + x[1] = total that is nearest to p.
LINE = {
    "variables": {"x": {"shape": 2}, "status": {}},
    "parameters": {"p": [0, 0], "total": 2},
    "minimize": "sum((x - p)^2) + (status - 7)^2",
    "constraints": ["sum(x) == total"],
}


def test_each_case_is_one_job_and_may_leave_parameters_out(server):
    cases = [{"a": 1, "b": 5}, {"a": 2, "name": "=no floor"}, {}]
    batch = solve(server, CLAMP, cases=cases, parameters={"b": 3}, name="plan")
    assert (batch["kind"], batch["swept"]) == ("scenarios", ["a", "b"])
    assert column(batch, "objective") == pytest.approx([16, 1, 9], abs=1e-5)
    rows = list(csv.DictReader(get(server, batch, "/table.csv").text.splitlines()))
    assert [(row["name"], row["a"], row["b"]) for row in rows] == [
        ("plan #0", "1", "5"),
        ("'=no floor", "2", "3"),
        ("plan #2", "", "3"),
    ]
    for path in (f"/batches/{batch['id']}", f"/batches/{batch['id']}?against=b", "/batches"):
        assert "Scenarios" in server.http.get(path).raise_for_status().text


def test_a_csv_file_and_the_chosen_variables_make_a_frontier_in_one_request(server):
    files = {
        "model": json.dumps(LINE).encode(),
        "cases": "total;p\r\n4,0;[0,0]\r\n1,5;[1,0]\r\n".encode("utf-8-sig"),
    }
    batch = server.http.post("/v1/batches", params={"wait": PATIENCE, "variables": "x"}, files=files).json()
    assert [case["x"] for case in column(batch, "variables")] == [
        pytest.approx([2, 2]),
        pytest.approx([1.25, 0.25]),
    ]
    assert column(get(server, batch).json(), "variables") == [None, None]

    _, last = csv.DictReader(get(server, batch, "/table.csv", variables="x, status").text.splitlines())
    assert [float(last[name]) for name in ("x[0]", "x[1]", "variables.status")] == pytest.approx(
        [1.25, 0.25, 7]
    )
    assert "did you mean 'x'" in refused(get(server, batch, variables="xx"), 422)["detail"]
    assert refused(server.http.post("/v1/batches?variables=y", files=files), 422)["field"] == "variables"


def test_the_variables_of_an_nl_file_are_chosen_by_their_names(server):
    files = {"model": (EXAMPLES / "hs071.nl").read_bytes(), "col": b"x[1,1]\nx[1,2]\nc\nd\n"}
    query = {"wait": PATIENCE, "variables": "x[1,2],c"}
    batch = server.http.post("/v1/batches", params=query, files=files, data={"starts": 1}).json()
    assert column(batch, "variables") == [pytest.approx({"x[1,2]": 4.7429994, "c": 3.8211503}, abs=1e-4)]


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"cases": []}, "cases"),
        ({"cases": {"a": [1]}}, "cases"),
        ({"cases": [{"a": 1}, 2]}, "cases[1]"),
        ({"cases": [{"a": 1}, {"c": 1}]}, "cases[1]"),
        ({"cases": [{"a": None}]}, "cases[0].a"),
        ({"cases": [{"name": 201 * "a"}]}, "cases[0].name"),
        ({"cases": 1001 * [{}]}, "cases"),
        ({"cases": [{}], "starts": 2}, "sweep"),
        ({"cases": [{}], "parameters": {"c": 1}}, "parameters"),
    ],
)
def test_faulty_cases_are_refused_with_their_field(server, fields, field):
    assert refused(post(server, CLAMP, **fields), 422)["field"] == field
