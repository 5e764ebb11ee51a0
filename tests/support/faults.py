"""Many jobs, each with a known answer, while every kind of process is killed at random."""

import math
import random
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import psutil

from tests.support.servers import SLOW_OPTIONS, OutsideRedis, Server, slow_spec, until

VICTIMS = {"solver": 6, "worker": 4, "api": 3, "redis": 3, "supervisor": 1, "everything": 1}  # Weights.
CLIENTS = 6
LONG_EVERY = 25  # Such a job runs for about a second, so that some are killed after a checkpoint.


def problem(k):
    """A spec and its optimal value."""
    if k % LONG_EVERY == LONG_EVERY - 1:
        spec = slow_spec(600)
        return spec | {"minimize": f"{spec['minimize']} + {k}"}, k
    # The point of the unit disc that is nearest to (k + 2, 1).
    spec = {
        "variables": {"x": {}, "y": {}},
        "minimize": f"(x - {k + 2})^2 + (y - 1)^2",
        "constraints": ["x^2 + y^2 <= 1"],
    }
    return spec, (math.hypot(k + 2, 1) - 1) ** 2


def answer(server, method, path, **request):
    """As a careful client would: again and again, until it is not an outage."""

    def served():
        response = server.http.request(method, path, **request)
        return response.status_code != 503 and response

    return until(served, f"{method} {path}", seconds=600).raise_for_status()


def submit_and_fetch(server, k):
    """The job's id, and its result as first seen."""
    body = {"problem": problem(k)[0], "options": SLOW_OPTIONS, "name": str(k)}
    job = answer(server, "POST", "/v1/jobs", json=body, headers={"Idempotency-Key": str(k)}).json()
    deadline = time.monotonic() + 900
    while job["state"] != "done":
        assert time.monotonic() < deadline, f"Job {k} never ended: {job}"
        job = answer(server, "GET", f"/v1/jobs/{job['id']}", params={"wait": 10}).json()
    return job["id"], answer(server, "GET", f"/v1/jobs/{job['id']}/result").json()


def strike(victim, server, outside, rng):
    """`kill -9`. False if there was no such process just now."""
    if outside and victim in ("redis", "everything"):
        outside.kill()
        if victim == "everything":
            server.kill()
        outside.start()
    elif victim == "everything":
        server.kill()
    elif victim == "supervisor":
        server.stop(by=9)
    else:
        targets = server.children({"redis": "valkey", "solver": "worker"}.get(victim, victim))
        if victim == "solver":
            targets = [child for worker in targets for child in worker.children()]
        if not targets:
            return False
        rng.choice(targets).kill()
    if victim in ("everything", "supervisor"):
        server.start()
    return True


def fault_run(folder, jobs, store="embedded", seed=1, pause=0.5, most_kills=150, **settings):
    """Returns the kills by victim and the number of retries. Raises AssertionError at any breach."""
    rng, kills, finished = random.Random(seed), Counter(), threading.Event()
    with ExitStack() as stack:
        outside = OutsideRedis(folder) if store == "outside" else None
        if outside:
            stack.callback(outside.kill)
            settings["redis"] = outside.url
        server = Server(folder, workers=2, **settings)
        stack.callback(server.close)

        def havoc():
            while kills.total() < most_kills and not finished.wait(rng.uniform(0, 2 * pause)):
                [victim] = rng.choices(list(VICTIMS), list(VICTIMS.values()))
                with suppress(psutil.NoSuchProcess):
                    kills[victim] += strike(victim, server, outside, rng)

        with ThreadPoolExecutor(CLIENTS + 1) as threads:
            killer = threads.submit(havoc)
            try:
                seen = list(threads.map(lambda k: submit_and_fetch(server, k), range(jobs)))
            finally:
                finished.set()
                killer.result()
        return kills, audit(server, seen)


def audit(server, seen):
    for k, (job_id, result) in enumerate(seen):
        assert result["status"] == "optimal", (k, result["message"])
        assert math.isclose(result["objective"], problem(k)[1], rel_tol=1e-5), (k, result["objective"])
        assert answer(server, "GET", f"/v1/jobs/{job_id}/result").json() == result, (
            f"Job {k}'s result changed"
        )
        assert answer(server, "GET", f"/v1/jobs/{job_id}/log").text.count("\nStatus ") == 1, (
            f"Job {k} ended twice"
        )

    lines = answer(server, "GET", "/metrics").text.splitlines()
    metrics = {name: float(value) for name, value in (line.split() for line in lines if line[0] != "#")}
    endings = sum(value for name, value in metrics.items() if name.startswith("pennon_jobs_done_total"))
    newest = answer(server, "GET", "/v1/jobs", params={"limit": 1}).json()["jobs"][0]
    assert len({job_id for job_id, _ in seen}) == newest["number"] == endings == len(seen), (newest, endings)
    assert metrics["pennon_queue_depth"] == metrics["pennon_jobs_running"] == 0
    return int(metrics["pennon_job_retries_total"])
