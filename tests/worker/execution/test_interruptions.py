"""What becomes of a running job when its solver, its worker or Redis is stopped or killed."""

import signal
import sys
import time

import pytest

from pennon_worker.store.snapshots import unpack_metadata, unpack_start
from tests.support.servers import (
    HS071,
    HS071_OBJECTIVE,
    PATIENCE,
    SLOW_OPTIONS,
    Server,
    is_gone,
    slow_spec,
    until,
)
from tests.support.small_integer_problems import endless

START_OBJECTIVE = 19_999  # Of `slow_spec`: each of its terms is 1 at x = 0.


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Each test leaves it whole again, since the supervisor replaces what was killed."""
    settings = {"lease_seconds": 3, "grace_seconds": 0.5, "max_attempts": 3, "max_job_memory_mb": 200}
    shared = Server(tmp_path_factory.mktemp("interrupted"), forked=True, **settings)
    yield shared
    shared.close()


def cancel(server, job):
    return server.http.post(f"/v1/jobs/{job['id']}/cancel", params={"wait": PATIENCE}).json()


def resumed(server, job):
    """Wait until it has taken steps again, and give the log."""

    def steps_again():
        response = server.get(job, "/log")
        return response.text.partition("interrupted")[2].count("\n") > 8 and response.text

    return until(steps_again, "the job to go on")


def used_child(server):
    """The only worker's child, once it has outlived a job. On a slow machine that may take a few."""
    [worker] = until(lambda: server.children("worker"))

    def outlives_a_job():
        before = worker.children()
        server.solve()
        server.solve()  # The worker has settled the first job before it takes this one.
        time.sleep(0.1)
        return before == worker.children() and before

    return until(outlives_a_job, "a child to be used again")[0]


def solver_of(server):
    return until(server.solvers, "a solver")[0]


@pytest.mark.parametrize("victim", ["solver", "worker", "everything", "nothing, but Ctrl-C"])
def test_an_interrupted_job_goes_on_from_its_checkpoint(server, victim):
    job = server.start_slow(checkpoint=True)
    [solver] = server.freeze()
    before = server.get(job, "/iterations").json()["iterations"]
    if victim == "solver":
        solver.kill()
    elif victim == "worker":
        solver.parent().kill()
    elif victim == "everything":
        server.kill()
        server.start()
    else:
        assert server.stop() == 0
        server.start()

    assert "from its last checkpoint" in resumed(server, job)
    assert is_gone(solver)
    job = cancel(server, job)
    assert (job["status"], job["attempts"]) == ("cancelled", 1 if "Ctrl-C" in victim else 2)
    steps = server.get(job, "/iterations").json()["iterations"]
    assert steps[: len(before)] == before
    assert [step["step"] for step in steps] == list(range(len(steps)))
    assert max(step["objective"] for step in steps[len(before) :]) < START_OBJECTIVE  # It did not start over.


def test_a_killed_search_goes_on_from_its_tree_and_a_cancelled_one_keeps_its_point(server):
    job = server.submit(endless(), options={"outlev": 2})

    def saved_nodes():
        packed = server.part(job, "iterate")
        return packed and unpack_start(packed).tree[5 * 60]  # After the point and the pseudo-costs.

    until(lambda: (saved_nodes() or 0) > 100, "a tree")
    [solver] = server.freeze()
    nodes = saved_nodes()
    solver.kill()
    log = resumed(server, job)
    job = cancel(server, job)
    first_row = log.partition("interrupted")[2].partition("seconds\n")[2].split()
    result = server.get(job, "/result").json()
    assert result["nodes"] > int(first_row[0]) >= nodes
    assert (result["status"], result["objective"], float(first_row[1])) == ("cancelled", 1, 1)
    assert sum(result["variables"]["x"]) in (30, 31)
    assert result["bound"] < 0.01


def test_what_a_killed_job_is_concluded_from_says_that_its_integers_were_relaxed(server):
    spec = {"variables": {"k": {"integer": True}}, "minimize": "(k - 0.5)^2"}
    job = server.done(server.submit(spec, options={"integers": "relax"}))
    [warning] = unpack_metadata(server.part(job, "outline")).warnings
    assert "treated as continuous: k" in warning
    assert server.get(job, "/result").json()["warnings"] == [warning]


@pytest.mark.parametrize("role", ["api", "valkey"])
def test_a_solve_does_not_notice_the_death_of(server, role):
    job = server.start_slow()
    [solver] = server.freeze()
    server.children(role)[0].kill()
    until(lambda: server.http.get("/readyz").status_code == 200, f"a new {role}")
    solver.resume()
    job = cancel(server, job)
    assert (job["status"], job["attempts"]) == ("cancelled", 1)


def test_a_stall_of_redis_longer_than_a_lease_costs_no_job_its_worker(server):
    job = server.start_slow()
    server.freeze()
    [valkey] = server.children("valkey")
    valkey.suspend()
    time.sleep(server.settings["lease_seconds"] + 1)
    valkey.resume()
    assert cancel(server, job)["attempts"] == 1


def test_a_worker_that_wakes_after_its_lease_cannot_give_a_second_result(server):
    job = server.start_slow(checkpoint=True)
    [solver] = server.freeze()
    [worker] = server.children("worker")
    worker.suspend()
    until(lambda: server.get(job).json()["state"] == "queued", "the lease to run out")
    job = cancel(server, job)
    result, log = server.get(job, "/result").json(), server.get(job, "/log").text
    assert result["objective"] < START_OBJECTIVE  # A queued job, too, keeps its checkpoint.

    solver.resume()
    worker.resume()
    until(lambda: is_gone(solver), "the worker to give up the job")
    assert server.solve()["status"] == "optimal"
    assert (server.get(job, "/result").json(), server.get(job, "/log").text) == (result, log)


def test_a_stuck_solver_is_killed_after_the_grace_and_its_checkpoint_kept(server):
    job = server.start_slow(checkpoint=True)
    [solver] = server.freeze()
    job = cancel(server, job)
    assert (job["status"], "killed" in job["message"], is_gone(solver)) == ("cancelled", True, True)
    assert job["objective"] < START_OBJECTIVE
    assert len(server.get(job, "/result").json()["variables"]["x"]) == 20_000
    assert "\n0\n0\n20000\n20000\n" in server.get(job, "/solution.sol").text


def test_a_solver_stuck_past_its_time_limit_is_killed(server):
    job = server.submit(slow_spec(), options=SLOW_OPTIONS | {"timelimit": 1})
    until(lambda: server.get(job).json()["variables"], "the model to be read")
    server.freeze()
    assert server.done(job)["status"] == "time_limit"


def test_a_crash_fails_its_own_job_and_no_other(server):
    server.solve(b"no model")  # The child is not used again after this.
    job = server.start_slow()
    behind = server.submit(HS071)
    solver_of(server).send_signal(signal.SIGSEGV)
    job = server.done(job)
    assert (job["status"], job["attempts"]) == ("failed", 1)
    assert "crashed on this model (SIGSEGV)" in job["message"]
    assert "objno 0 500" in server.get(job, "/solution.sol").text
    assert server.done(behind)["objective"] == pytest.approx(HS071_OBJECTIVE)


def test_a_job_that_is_killed_again_and_again_fails_in_the_end(server):
    job = server.start_slow()
    for _ in range(3):
        solver = solver_of(server)
        solver.kill()
        until(lambda solver=solver: is_gone(solver))
    job = server.done(job)
    assert job["status"] == "failed"
    assert "3 times" in job["message"]


def test_the_attempt_limit_ends_a_job_without_reading_what_it_has_stored(server):
    """For one that kills each worker that so much as loads it."""
    with server.suspended() as store:
        job = server.submit()
        store.hset(f"pennon:job:{job['id']}", "attempts", 4)
        store.lpush(f"pennon:job:{job['id']}:log", "A claim that read this would fail.")
    assert "3 times" in server.done(job)["message"]


@pytest.mark.parametrize(
    ("command", "cause"),
    [(("HSET", "", "options", '{"novelty": 1}'), "novelty"), (("LPUSH", ":log", "no string"), "WRONGTYPE")],
)
def test_a_job_that_the_worker_cannot_read_fails_and_says_why(server, command, cause):
    [worker] = until(lambda: server.children("worker"))
    with server.suspended() as store:
        job = server.submit()
        store.execute_command(command[0], f"pennon:job:{job['id']}{command[1]}", *command[2:])
    job = server.done(job)
    assert (job["status"], job["attempts"], cause in job["message"]) == ("failed", 1, True)
    assert "objno 0 500" in server.get(job, "/solution.sol").text
    assert server.solve()["status"] == "optimal"
    assert server.children("worker") == [worker]


def test_a_crash_in_a_used_child_is_tried_again_in_a_new_one(server):
    used_child(server)
    job = server.start_slow()
    solver_of(server).send_signal(signal.SIGSEGV)
    resumed(server, job)
    assert cancel(server, job)["attempts"] == 2


def test_a_child_that_is_killed_before_it_has_a_job_costs_no_attempt(server):
    child = used_child(server)
    child.kill()
    until(lambda: is_gone(child))
    assert server.solve()["attempts"] == 1


def test_no_child_serves_two_keys(keyed_server):
    child = used_child(keyed_server)
    keyed_server.solve(client=keyed_server.client(keyed_server.new_key("neighbour")))
    assert is_gone(child)


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces the cap.")
def test_a_job_above_its_memory_cap_fails_and_says_so(server):
    job = server.solve(slow_spec(4_000_000))
    assert job["status"] == "failed"
    assert "memory than its cap of 200 MB" in job["message"]
    assert server.solve()["status"] == "optimal"
