"""Derivatives and standard errors over HTTP, by the client and on the command line."""

import json

import pytest

import pennon
from pennon_app.cli import main

MEAN = {
    "variables": {"x": {}},
    "parameters": {"data": [1, 2, 6], "n": 3},
    "minimize": "sum((x - data[:n])^2)",
}
OPTIONS = {"sensitivity": "data", "errors": "least_squares"}
ERROR = (7 / 3) ** 0.5


def test_a_jobs_result_has_them_as_the_schema_says(server):
    job = server.solve(MEAN, options=OPTIONS)
    result = server.get(job, "/result").json()
    assert result["sensitivities"]["data"]["variables"]["x"] == pytest.approx([1 / 3] * 3)
    assert (result["standard_errors"], result["covariance"]) == (
        {"x": pytest.approx(ERROR)},
        [[pytest.approx(7 / 3)]],
    )
    schemas = server.http.get("/openapi.json").json()["components"]["schemas"]
    assert result.keys() <= schemas["Result"]["properties"].keys()
    assert result["sensitivity_ranges"]["data"].keys() == schemas["SensitivityRange"]["properties"].keys()
    assert "Estimate    x = 3 +/- 1.528\n" in server.get(job, "/log").text


def test_each_case_of_a_sweep_has_them(server):
    with pennon.Client(server.url) as client:
        results = [job.result() for job in client.sweep(MEAN, {"n": [2, 3]}, **OPTIONS).jobs()]
    found = [each.sensitivities["data"]["variables"]["x"].tolist() for each in results]
    assert found == [pytest.approx([1 / 2, 1 / 2, 0]), pytest.approx([1 / 3] * 3)]


def test_a_wrong_name_is_refused_at_once_and_a_shape_by_the_job(server):
    response = server.http.post("/v1/jobs", json={"problem": MEAN, "options": "sensitivity=date"})
    assert (response.status_code, response.json()["field"]) == (422, "options")
    assert "did you mean 'data'" in response.json()["detail"]
    job = server.solve(MEAN, options="sensitivity=n")
    assert job["status"] == "invalid_model"
    assert "no derivative by 'n'" in job["message"]
    assert server.http.get(f"/jobs/{job['id']}/what-if").status_code == 404


def test_refused_errors_end_a_job_as_refused_derivatives_do(server):
    job = server.solve(MEAN | {"minimize": "exp(x) - x"}, options="errors=least_squares")
    assert job["status"] == "invalid_model"
    assert "needs a sum of squares" in job["message"]


def test_the_commands_print_them(server, tmp_path, capsys):
    (path := tmp_path / "mean.json").write_text(json.dumps(MEAN))
    assert main([str(path), "sensitivity=data", "errors=least_squares"]) == 0
    printed = capsys.readouterr().out
    assert "x = 3 +/- 1.528\n" in printed
    assert "Derivatives by data\n            objective: -4, -2, 6\n" in printed
    assert main(["result", server.solve(MEAN, options=OPTIONS)["id"], "--server", server.url]) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["x", f"{ERROR:.12g}"] in lines
    assert ["x[2]", "0.333333333333"] in lines
