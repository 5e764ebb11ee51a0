"""RQ does the queueing: its tools tell the truth, what it loses is healed, and keys take turns."""

import subprocess
import sys

import pytest
import rq
from rq.job import Callback

from pennon_worker.service.cancellation import FINISHED_TOGETHER
from pennon_worker.store.queues import FUNCTION
from tests.support import batches
from tests.support.servers import HS071, HS071_OBJECTIVE, PATIENCE, SLOW_OPTIONS, slow_spec, until
from tests.support.uploads import refused, upload


def queue_of(store, name="pennon:admin"):
    return rq.Queue(name, store, serializer="json")


def rq_command(server, *words):
    command = [sys.executable, "-m", "rq.cli", *words, "--url", server.store_url]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=PATIENCE).stdout


def test_rqs_tools_show_the_jobs_and_do_them_no_harm(server):
    running = server.start_slow()
    server.freeze()
    jobs = [server.submit(), server.submit(), server.submit(priority="high")]
    with server.store() as store:
        [worker] = rq.Worker.all(store)
        until(lambda: worker.get_current_job_id() == running["id"], "RQ to show the running job")
        until(lambda: rq.Worker.all(store)[0].get_state() == "busy", "RQ to show the worker as busy")
        info = rq_command(server, "info", "--raw")
        assert "queue pennon:admin 2, 1 executing, 0 finished, 0 failed" in info
        assert "queue pennon:admin:high 1, 0 executing" in info

        listed = [(job.func_name, job.args) for job in queue_of(store).jobs]
        assert listed == [(FUNCTION, [job["id"]]) for job in jobs[:2]]
        assert len(rq.Queue("pennon:admin", store).jobs) == 2  # With RQ's default serialiser, as dashboards.

        server.http.post(f"/v1/jobs/{jobs.pop(1)['id']}/cancel")
        assert queue_of(store).job_ids == [jobs[0]["id"]]
        server.http.delete(f"/v1/jobs/{running['id']}")
        assert [server.done(job)["status"] for job in jobs] == ["optimal", "optimal"]
        keys = ["rq:wip:pennon:admin", *(f"rq:job:{job['id']}" for job in (running, *jobs))]
        until(lambda: not store.exists(*keys), "RQ to forget the jobs")


def test_no_job_begins_while_rq_is_suspended(server):
    with server.suspended() as store:
        job = server.submit()
        until(lambda: rq.Worker.all(store)[0].get_state() == "suspended", "the worker to pause")
        assert (server.get(job).json()["state"], queue_of(store).job_ids) == ("queued", [job["id"]])
    assert server.done(job)["attempts"] == 1


def test_whatever_rq_loses_is_queued_again_and_runs_once(server):
    with server.suspended() as store:
        until(lambda: rq.Worker.all(store)[0].get_state() == "suspended", "the worker to pause")
        jobs = [server.submit() for _ in range(4)]
        sweep = batches.submit(server, batches.CLAMP, sweep={"b": [1, 2, 3]})
        queue = queue_of(store)
        order = queue.job_ids
        assert len(order) == 5  # The other two cases wait for the first.

        queue.pop_job_id()  # As a worker that dies at once.
        queue.fetch_job(jobs[1]["id"]).cancel()
        queue.fetch_job(jobs[2]["id"]).delete()
        queue.delete()
        until(lambda: sorted(queue.job_ids) == sorted(order), "the queue to be healed")
        assert queue.canceled_job_registry.count == 0
        queue.push_job_id(jobs[0]["id"])  # RQ may also deliver twice.

    for job in map(server.done, jobs):
        assert (job["attempts"], job["objective"]) == (1, pytest.approx(HS071_OBJECTIVE))
    sweep = batches.get(server, sweep, wait=PATIENCE).json()
    assert batches.column(sweep, "objective") == pytest.approx([1, 4, 9], abs=1e-5)


def test_only_a_job_that_is_accepted_stays_in_rq(server):
    with server.suspended() as store:
        until(lambda: rq.Worker.all(store)[0].get_state() == "suspended", "the worker to pause")
        before, headers = set(store.keys("rq:job:*")), {"Idempotency-Key": "once in RQ"}
        job, repeat = (upload(server, headers=headers).json() for _ in range(2))
        refused(upload(server, HS071 + b"\n", headers=headers), 422)
        assert queue_of(store).job_ids == [job["id"]] == [repeat["id"]]
        assert set(store.keys("rq:job:*")) - before == {f"rq:job:{job['id']}".encode()}
        store.script_flush()  # As after a fail-over.
        later = server.submit()
        assert queue_of(store).job_ids == [job["id"], later["id"]]
    assert [server.done(each)["attempts"] for each in (job, later)] == [1, 1]


def test_the_queued_cases_of_a_cancelled_batch_end_at_once_and_leave_rq(server):
    with server.suspended() as store:
        until(lambda: rq.Worker.all(store)[0].get_state() == "suspended", "the worker to pause")
        size = 2 * FINISHED_TOGETHER + 1
        batch = batches.submit(server, batches.CLAMP, starts=size)
        batch = server.http.post(f"/v1/batches/{batch['id']}/cancel").json()
        assert (batch["state"], batches.column(batch, "status")) == ("done", size * ["cancelled"])
        assert queue_of(store).job_ids == []
    for job in (batch["jobs"][0], batch["jobs"][-1]):
        assert server.get(job, "/result").json()["status"] == "cancelled"
        assert "waiting for a worker" in server.get(job, "/log").text
    server.http.delete(f"/v1/batches/{batch['id']}")


def test_a_worker_calls_no_function_that_redis_names(server, tmp_path):
    folder = tmp_path / "made"
    with server.store() as store:
        foreign = queue_of(store).enqueue("os.mkdir", str(folder), on_failure=Callback("os.mkdir"))
        pickled = rq.Queue("pennon:admin", store).enqueue("os.mkdir", str(folder))
        assert server.solve()["status"] == "optimal"
        assert not any(rq.job.Job.exists(job.id, store) for job in (foreign, pickled))
    assert not folder.exists()


def test_keys_take_turns(keyed_server):
    server = keyed_server
    greedy, modest = (server.client(server.new_key(name)) for name in ("greedy", "modest"))
    blocker = server.start_slow(client=greedy)
    server.freeze()
    jobs = [server.submit(client=greedy, name="greedy", priority="high") for _ in range(4)]
    jobs += [server.submit(client=modest, name="modest") for _ in range(2)]
    server.http.delete(f"/v1/jobs/{blocker['id']}")
    order = [job["name"] for job in sorted(map(server.done, jobs), key=lambda job: job["started_at"])]
    assert order == ["modest", "greedy", "modest", "greedy", "greedy", "greedy"]


def test_a_key_runs_no_more_jobs_than_its_cap(start_server):
    server = start_server(admin_key="secret", workers=2, max_running_jobs=1)
    other = server.client(server.new_key("other"))
    first, second = (server.submit(slow_spec(), options=SLOW_OPTIONS) for _ in range(2))
    until(server.freeze, "one of them to begin")
    for _ in range(2):
        assert server.solve(client=other)["status"] == "optimal"
    states = {server.get(job).json()["state"]: job for job in (first, second)}
    assert set(states) == {"running", "queued"}

    server.http.delete(f"/v1/jobs/{states['running']['id']}")
    until(lambda: server.get(states["queued"]).json()["state"] == "running", "the next to begin")
