"""Many jobs, each with a known answer, while processes are killed or stalled and queues are flushed."""

import math
import random
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from itertools import chain, count

import psutil
import redis
import rq

from tests.support.batches import CLAMP
from tests.support.replication import Watched
from tests.support.s3 import Seaweed
from tests.support.servers import SLOW_OPTIONS, OutsideRedis, Server, slow_spec, until
from tests.support.webhooks import Receiver

# With their weights. Under Sentinel, each kill of Redis is a fail-over.
FAULTS = {
    "solver": 6,
    "worker": 4,
    "api": 3,
    "redis": 3,
    "supervisor": 1,
    "everything": 1,
    "stall": 2,
    "flush": 2,
    "s3": 1,
}
CLIENTS = 6
LEASE = 3
LONG_EVERY = 73  # Such a job runs for about a second, so that some are killed after a checkpoint.
SWEEP_EVERY, SWEEP_CASES = 30, 6
CANCEL_EVERY = 11
WIDE_EVERY = 3  # Such a job's model and result go to the object store.
REFUSE_EVERY = 5  # The receiver answers such a request's first webhook with 500.


def problem(k):
    """A spec and its optimal value."""
    if k % LONG_EVERY == 12:
        spec = slow_spec(600)
        return spec | {"minimize": f"{spec['minimize']} + {k}"}, k
    # The point of the unit disc that is nearest to (k + 2, 1).
    spec = {
        "variables": {"x": {}, "y": {}},
        "minimize": f"(x - {k + 2})^2 + (y - 1)^2",
        "constraints": ["x^2 + y^2 <= 1"],
    }
    if k % WIDE_EVERY == 1:
        spec["variables"]["z"] = {"shape": 600}
        spec["parameters"] = {"far": [*map(math.sin, range(k, k + 600))]}
        spec["description"] = random.Random(k).randbytes(8000).hex()
        spec["minimize"] += " + sum((z - far)^2)"
    return spec, (math.hypot(k + 2, 1) - 1) ** 2


def answer(server, method, path, **request):
    """As a careful client would: again and again, until it is not an outage."""

    def served():
        response = server.http.request(method, path, **request)
        return response.status_code != 503 and response

    return until(served, f"{method} {path}", seconds=600).raise_for_status()


def requests_for(jobs):
    """The numbers of as many requests as make that many jobs, or a few more."""
    for k in count():
        if jobs <= 0:
            return
        jobs -= SWEEP_CASES if is_sweep(k) else 1
        yield k


def is_sweep(k):
    return k % SWEEP_EVERY == 3


def submit_and_fetch(server, webhook, k):
    """For each job of the request: its id, its optimal value, and its result as first seen."""
    if is_sweep(k):
        floors = [k % 50 + case for case in range(1, SWEEP_CASES + 1)]
        path, body, optima = (
            "/v1/batches",
            {"problem": CLAMP, "sweep": {"b": floors}},
            [b * b for b in floors],
        )
    else:
        spec, optimum = problem(k)
        path, body, optima = "/v1/jobs", {"problem": spec, "options": SLOW_OPTIONS}, [optimum]
    body["webhook"] = f"{webhook}/{k}"
    made = answer(server, "POST", path, json=body, headers={"Idempotency-Key": str(k)}).json()
    if k % CANCEL_EVERY == 0:
        answer(server, "POST", f"{path}/{made['id']}/cancel")
    deadline = time.monotonic() + 900
    while made["state"] != "done":
        assert time.monotonic() < deadline, f"Request {k} never ended: {made}"
        made = answer(server, "GET", f"{path}/{made['id']}", params={"wait": 10}).json()
    return [
        (k, job["id"], optimum, answer(server, "GET", f"/v1/jobs/{job['id']}/result").json())
        for job, optimum in zip(made.get("jobs", [made]), optima, strict=True)
    ]


def restart_redis(outside, meanwhile=lambda: None):
    if isinstance(outside, Watched):
        outside.kill_primary()
        meanwhile()
        outside.restore_replica()
    else:
        outside.kill()
        meanwhile()
        outside.start()


def stall(server, outside, rng):
    """Stop a worker, the API or Redis for about a lease, or up to twice as long."""
    stores = [getattr(outside, "primary", outside).process] if outside else server.children("valkey")
    process = rng.choice([*server.children("worker"), *server.children("api"), *stores] or [None])
    if process:
        process.suspend()
        time.sleep(rng.uniform(0.5, 2) * LEASE)
        process.resume()
    return bool(process)


def flush(server, outside):
    """Empty RQ's queues, as its dashboard can. False if there was nothing in them."""
    store = getattr(outside, "primary", outside).client() if outside else server.store()
    with store, suppress(redis.ConnectionError):
        return sum(queue.empty() for queue in rq.Queue.all(store)) > 0
    return False


def strike(fault, server, outside, s3, rng):
    """False if there was nothing to strike just now. All but the stalls and a flush are `kill -9`."""
    if fault == "stall":
        return stall(server, outside, rng)
    if fault == "s3":
        if s3:
            s3.process.suspend()
            time.sleep(rng.uniform(0.5, 2) * LEASE)
            s3.process.resume()
        return bool(s3)
    if fault == "flush":
        return flush(server, outside)
    if outside and fault == "redis":
        restart_redis(outside)
    elif outside and fault == "everything":
        restart_redis(outside, server.kill)
    elif fault == "everything":
        server.kill()
    elif fault == "supervisor":
        server.stop(by=9)
    else:
        targets = server.children({"redis": "valkey", "solver": "worker"}.get(fault, fault))
        if fault == "solver":
            targets = [child for worker in targets for child in worker.children()]
        if not targets:
            return False
        rng.choice(targets).kill()
    if fault in ("everything", "supervisor"):
        server.start()
    return True


def fault_run(
    folder, jobs, store="embedded", seed=1, pause=0.5, most_faults=150, with_s3=False, forked=False
):
    """Returns the faults by kind, and what became of the jobs. Raises AssertionError at any breach."""
    rng, faults, finished = random.Random(seed), Counter(), threading.Event()
    with ExitStack() as stack:
        outside, settings = None, {}
        if store != "embedded":
            outside = Watched(folder) if store == "sentinel" else OutsideRedis(folder)
            stack.callback(outside.close if store == "sentinel" else outside.kill)
            settings["redis"] = outside.url
        s3 = stack.enter_context(closing(Seaweed(folder / "s3"))) if with_s3 else None
        settings |= {"blobs": s3.address} if s3 else {}
        receiver = stack.enter_context(closing(Receiver()))
        server = Server(
            folder, forked=forked, workers=2, lease_seconds=LEASE, webhook_hosts="127.0.0.1", **settings
        )
        stack.callback(server.close)

        secret, refused = server.http.get("/v1/webhook-secret").json()["secret"], set()
        payloads = {}

        def refuse_some_once(call):
            payloads[call.body] = call.verified(secret)
            if call.path in refused or int(call.path[1:]) % REFUSE_EVERY:
                return 204
            refused.add(call.path)
            return 500

        receiver.answer = refuse_some_once

        def havoc():
            while faults.total() < most_faults and not finished.wait(rng.uniform(0, 2 * pause)):
                [fault] = rng.choices(list(FAULTS), list(FAULTS.values()))
                with suppress(psutil.NoSuchProcess):
                    faults[fault] += strike(fault, server, outside, s3, rng)

        with ThreadPoolExecutor(CLIENTS + 1) as threads:
            killer = threads.submit(havoc)
            try:
                seen = list(
                    chain(
                        *threads.map(lambda k: submit_and_fetch(server, receiver.url, k), requests_for(jobs))
                    )
                )
            finally:
                finished.set()
                killer.result()
        names = s3.names if s3 else lambda: {file.name for file in (folder / "data" / "blobs").glob("*")}
        return faults, audit(server, seen) | audit_webhooks(receiver, payloads, seen) | audit_objects(
            server, names
        )


def audit(server, seen):
    for k, job_id, optimum, result in seen:
        if not (result["status"] == "cancelled" and k % CANCEL_EVERY == 0):
            assert result["status"] == "optimal", (k, result["message"])
            assert math.isclose(result["objective"], optimum, rel_tol=1e-5), (k, result["objective"])
        assert answer(server, "GET", f"/v1/jobs/{job_id}/result").json() == result, f"{k}'s result changed"
        assert answer(server, "GET", f"/v1/jobs/{job_id}/log").text.count("Status  ") == 1, f"{k} ended twice"

    newest = answer(server, "GET", "/v1/jobs", params={"limit": 1}).json()["jobs"][0]
    metrics = server.metrics()
    endings = sum(value for name, value in metrics.items() if name.startswith("pennon_jobs_done_total"))
    assert len({job_id for _, job_id, *_ in seen}) == newest["number"] == endings == len(seen), (
        newest,
        endings,
    )
    assert metrics["pennon_queue_depth"] == metrics["pennon_jobs_running"] == 0
    statuses = Counter(result["status"] for *_, result in seen)
    return {"jobs": len(seen), **statuses, "reruns": int(metrics["pennon_job_retries_total"])}


def audit_webhooks(receiver, payloads, seen):
    """Each job is in a call that was accepted, and that verifies and tells its result."""
    results = {job_id: result["status"] for _, job_id, _, result in seen}

    def told():
        found = {}
        for call in receiver.calls.copy():
            data = payloads[call.body]["data"]
            found |= {job["id"]: job["status"] for job in data.get("jobs", [data]) if call.status == 204}
        return len(found) >= len(results) and found

    assert until(told, "a webhook about each job") == results
    accepted = [call.path for call in receiver.calls if call.status == 204]
    return {"webhooks": len(set(accepted)), "webhooks twice": len(accepted) - len(set(accepted))}


def audit_objects(server, names):
    """The store has all that Redis holds and, once the loose ones are removed, no more."""
    held, _ = server.objects()
    server.collect_objects()
    assert names() == held
    return {"objects": len(held)}
