import csv

import numpy as np
import pytest

from tests.support import batches
from tests.support.matrix_models import BMI, LYAPUNOV, PLAIN


def test_an_sdpa_file_is_a_job_like_any_other(server):
    job = server.done(server.submit(PLAIN.encode()))
    result = server.get(job, "/result").json()
    assert (result["status"], result["objective"]) == ("optimal", pytest.approx(5))
    assert np.array(result["duals"]["block1"]) == pytest.approx(np.array([[4, -4], [-4, 4]]), abs=1e-3)
    assert result["dimacs"] == pytest.approx([0] * 6, abs=1e-6)
    assert "DIMACS" in server.get(job, "/log").text


def test_a_job_starts_from_the_matrix_duals_of_another(server):
    cold = server.done(server.submit(LYAPUNOV))
    warm = server.done(server.submit(LYAPUNOV, start_from=cold["id"]))
    cold, warm = (server.get(job, "/result").json() for job in (cold, warm))
    assert warm["objective"] == pytest.approx(1.5)
    assert warm["iterations"]["newton"] < cold["iterations"]["newton"]


def test_a_multistart_finds_the_three_minima_of_a_bilinear_problem(server):
    batch = batches.solve(server, BMI, starts=20)
    assert sorted(optimum["objective"] for optimum in batch["optima"]) == pytest.approx(
        [-0.9565321, -0.4434153, 3.3886045], abs=1e-5
    )


def test_matrix_inequalities_are_counted_and_are_in_the_csv(server):
    spec = {  # t is the greater eigenvalue, 3, and the dual is the projection on its eigenvector (1, 1).
        "variables": {"t": {}},
        "minimize": "t",
        "constraints": {"cover": "t * eye(2) >> [[2, 1], [1, 2]]", "cap": "t <= 9"},
    }
    job = server.solve(spec)
    assert job["constraints"] == 2
    rows = list(
        csv.DictReader(
            server.http.get(f"/jobs/{job['id']}/values.csv").content.decode("utf-8-sig").splitlines()
        )
    )
    assert [row["kind"] for row in rows] == ["variable", "constraint", *["matrix"] * 4]
    assert [row["name"] for row in rows[2:]] == ["cover[0,0]", "cover[0,1]", "cover[1,0]", "cover[1,1]"]
    assert [float(row["value"]) for row in rows[2:]] == pytest.approx([1, -1, -1, 1], abs=1e-4)
    assert [float(row["dual"]) for row in rows[2:]] == pytest.approx([0.5] * 4, abs=1e-4)
