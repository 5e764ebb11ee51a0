"""Pyomo's own NEOS manager, unmodified, and pointed at loopback before it is made."""

import os
from unittest import mock

import pyomo.environ as pyo
import pytest
from pyomo.neos.kestrel import NEOS

from tests.support.kestrel import job_of
from tests.support.pyomo_pairs import values_of, with_pairs
from tests.support.servers import SLOW_OPTIONS, environment, until


@pytest.fixture
def manager_for(monkeypatch):
    def make(server, key="user"):
        scheme = server.url.split(":")[0]
        for name, value in {"scheme": scheme, "host": "127.0.0.1", "port": str(server.port)}.items():
            monkeypatch.setattr(NEOS, name, value)
        os.environ["NEOS_EMAIL"] = f"{key}@example.com"
        return pyo.SolverManagerFactory("neos")

    with mock.patch.dict(
        os.environ, environment(), clear=True
    ):  # Pyomo leaves options in it, and obeys proxies.
        yield make


def disk():
    """The point of the disk x² + y² <= 2 that is nearest to (2, 2) is (1, 1), and the dual is -1."""
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(), pyo.Var(bounds=(0, None))
    model.distance = pyo.Objective(expr=(model.x - 2) ** 2 + (model.y - 2) ** 2)
    model.disk = pyo.Constraint(expr=model.x**2 + model.y**2 <= 2)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


@pytest.mark.parametrize("keys", [False, True])
def test_points_duals_and_the_whole_log(request, manager_for, tmp_path, keys):
    server = request.getfixturevalue("keyed_server" if keys else "server")
    manager = manager_for(server, server.new_key("pyomo") if keys else "user")
    model, log = disk(), tmp_path / "job.log"
    results = manager.solve(model, opt="pennon", options={"outlev": 2}, suffixes=["dual"], logfile=str(log))

    assert results.solver.termination_condition == "optimal"
    assert (model.x.value, model.y.value, model.dual[model.disk]) == pytest.approx((1, 1, -1), abs=1e-5)
    job = server.http.get("/v1/jobs").json()["jobs"][0]
    assert job["owner"] == ("pyomo" if keys else "admin")
    assert (
        log.read_text()
        == f"Follow this job at {server.url}/jobs/{job['id']}\n" + server.get(job, "/log").text
    )


def test_without_a_key_the_user_reads_how_to_send_one(manager_for, keyed_server):
    with pytest.raises(RuntimeError, match="NEOS_EMAIL=KEY@"):
        manager_for(keyed_server).solve(disk(), opt="pennon")


def test_infeasible(manager_for, server):
    model = disk()
    model.far = pyo.Constraint(expr=model.x >= 3)
    results = manager_for(server).solve(model, opt="pennon", symbolic_solver_labels=True)
    assert results.solver.termination_condition == "infeasible"
    assert "far" in results.solver.message


def test_failed(manager_for, server):
    model = disk()
    model.nowhere = pyo.Constraint(expr=pyo.sqrt(-1 - model.x**2) >= 0)
    results = manager_for(server).solve(model, opt="pennon", load_solutions=False)
    assert (results.solver.status, results.solver.termination_condition) == ("error", "internalSolverError")


def test_killed(manager_for, server):
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(5000), initialize=0)
    model.chain = pyo.Objective(
        expr=sum(100 * (x[k + 1] - x[k] ** 2) ** 2 + (1 - x[k]) ** 2 for k in range(4999))
    )
    with manager_for(server) as manager:  # Leaving it kills the job.
        handle = manager.queue(model, opt="pennon", options=SLOW_OPTIONS)
        until(lambda: job_of(server, handle.job)["iterations"]["newton"])
    results = manager.wait_for(handle)

    assert (results.solver.termination_condition, results.solver.id) == ("maxIterations", 402)
    assert pyo.value(model.chain) < 4999


def test_complementarity_constraints(server, manager_for):
    model, values = with_pairs(two_sided=False)
    pyo.TransformationFactory("mpec.nl").apply_to(model)
    assert manager_for(server).solve(model, opt="pennon").solver.termination_condition == "optimal"
    assert values_of(model, values) == pytest.approx(values, abs=1e-6)
