"""Jobs that begin at another job's result."""

import pytest

from tests.support.servers import HS071_OBJECTIVE, SLOW_OPTIONS, slow_spec, until


def wells(start, a=1):
    """Its minima are at x = ±√a, and a solve finds the one on the side of its start."""
    return {"variables": {"x": {"start": start}}, "minimize": f"(x^2 - {a})^2"}


def x_of(server, job):
    return server.get(server.done(job), "/result").json()["variables"]["x"]


def test_an_upload_is_solved_again_in_a_few_steps(server):
    cold = server.solve()
    warm = server.solve(start_from=cold["id"])
    assert (warm["start_from"], warm["objective"]) == (cold["id"], pytest.approx(HS071_OBJECTIVE))
    assert warm["iterations"]["newton"] <= 3 < cold["iterations"]["newton"]


@pytest.mark.parametrize("status", ["cancelled", "time_limit"])
def test_a_stopped_job_is_resumed(server, status):
    if status == "cancelled":
        stopped = server.start_slow()
        server.http.post(f"/v1/jobs/{stopped['id']}/cancel")
    else:
        stopped = server.submit(slow_spec(), options=SLOW_OPTIONS | {"timelimit": 0.3})
    stopped = server.done(stopped)
    resumed = server.solve(slow_spec(), options={"timelimit": 0.01}, start_from=stopped["id"])
    assert stopped["status"] == status
    first = server.get(resumed, "/iterations").json()["iterations"][0]
    assert first["objective"] == pytest.approx(stopped["objective"], rel=1e-9)


def test_an_unfinished_job_is_waited_for_and_a_deleted_one_leaves_its_result(server):
    deleted = server.solve(wells(-3))
    blocker = server.start_slow()
    first = server.submit(wells(3, a=4), start_from=deleted["id"])
    second = server.submit(wells(3, a=9), start_from=first["id"], priority="high")
    orphan = server.submit(wells(3), start_from=blocker["id"])
    for job in (deleted, blocker):
        server.http.delete(f"/v1/jobs/{job['id']}")

    assert [x_of(server, first), x_of(server, second)] == pytest.approx([-2, -3], abs=1e-4)
    assert server.done(orphan)["status"] == "invalid_model"
    assert "was deleted before it had a result" in server.done(orphan)["message"]
    with server.store() as store:
        until(lambda: not store.keys("pennon:job:*:start"), "the copies to go")


def test_a_start_that_cannot_be_used_says_why(server):
    def refusal(start_from):
        problem = server.http.post("/v1/jobs", json={"problem": wells(1), "start_from": start_from}).json()
        return problem["status"], problem["detail"]

    broken = server.solve(b"g3 nonsense")["id"]
    assert refusal(broken) == (422, f"start_from: job {broken} ended as invalid_model, without a point")
    assert refusal("0123456789abcdef")[0] == 404
    assert refusal("a:result")[0] == 422

    misfit = server.solve(wells(1), start_from=server.solve()["id"])
    assert misfit["status"] == "invalid_model"
    assert "does not fit: 'x' has shape () in the model, but (4,) was given" in misfit["message"]
    assert "objno 0 510" in server.get(misfit, "/solution.sol").text
