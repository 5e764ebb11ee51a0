"""What the service costs, as ratios within one run. The two sides of each ratio take turns.

    python -m benchmarks.service [latency] [stored] [memory] [costs] [workers] [scale]

latency   a tiny job from POST to result, against an empty job on plain RQ
stored    a stored model of 2 MB with one number changed, against the solve in process and a tiny job
memory    what 200 jobs of 40,000 variables add to Redis, and to the object store
costs     the CPU that a tiny job takes of each process, with a tag and a webhook
workers   throughput of two workers against one, on jobs that are bound by the solver
scale     listing and polling with 100,000 stored jobs against 100, and with 200 clients waiting against none
"""

import http.client
import json
import math
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from functools import partial
from itertools import count
from pathlib import Path

import httpx
import numpy as np
import redis
import rq

import pennon
from pennon.formats.spec import EXAMPLE
from pennon_app.server.valkey import find_program
from pennon_worker.store.script import SCRIPT
from tests.support.servers import HS071, SLOW_OPTIONS, Server, slow_spec, until
from tests.support.webhooks import Receiver

FSYNCS = ("always", "everysec")  # Our default, and that of the store under plain RQ.

# RQ and an append-only store with their defaults, and with what any solver's worker must import.
PLAIN_WORKER = """
import sys, numpy, scipy.linalg, scipy.sparse, redis, rq
connection = redis.Redis(unix_socket_path=sys.argv[1])
rq.Worker("plain", connection=connection, serializer="json").work(logging_level="ERROR")
"""


def seconds_of(action):
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def medians(*actions, rounds, rest=0.0):
    """`rest` lets one side finish its tidying before the other is timed."""
    samples = [[(time.sleep(rest), seconds_of(action))[1] for action in actions] for _ in range(rounds + 1)]
    return [statistics.median(column) for column in zip(*samples[1:], strict=True)]


def report(title, ours, base, aim):
    print(f"{title:<58}{ours * 1e3:9.2f} ms /{base * 1e3:9.2f} ms = {ours / base:5.2f}  ({aim})", flush=True)


def started(stack, folder, **settings):
    return stack.enter_context(closing(Server(folder, **settings)))


def light_client(stack, server):
    """Python's own client, which adds the least to what is timed."""
    connection = stack.enter_context(closing(http.client.HTTPConnection("127.0.0.1", server.port)))

    def ask(method, path, body=None, headers=None):
        connection.request(method, path, body, headers or {})
        response = connection.getresponse()
        assert response.status < 300, response.read()
        return response.read()

    return ask


def latency(stack, folder):
    asks = {fsync: light_client(stack, started(stack, folder / fsync, fsync=fsync)) for fsync in FSYNCS}
    upload = httpx.Request("POST", "/", files={"model": HS071})
    body, headers = upload.read(), {"Content-Type": upload.headers["content-type"]}

    def ours(ask):
        job = json.loads(ask("POST", "/v1/jobs?wait=60", body, headers))
        assert json.loads(ask("GET", f"/v1/jobs/{job['id']}/result"))["status"] == "optimal"

    path = str(folder / "plain.sock")
    flags = ["--port", "0", "--unixsocket", path, "--appendonly", "yes", "--appenddirname", "plain"]
    store = subprocess.Popen([find_program(), *flags], cwd=folder, stdout=subprocess.DEVNULL)
    stack.enter_context(store)
    stack.callback(store.kill)
    until(Path(path).exists)
    worker = stack.enter_context(subprocess.Popen([sys.executable, "-c", PLAIN_WORKER, path]))
    stack.callback(worker.kill)
    queue = rq.Queue(
        "plain", connection=redis.Redis(unix_socket_path=path, socket_timeout=90), serializer="json"
    )

    def plain():
        assert queue.enqueue("os.getpid").latest_result(timeout=60)

    *times, base = medians(*(partial(ours, ask) for ask in asks.values()), plain, rounds=100, rest=0.02)
    for fsync, seconds in zip(FSYNCS, times, strict=True):
        report(f"hs071's round trip, fsync={fsync} / an empty RQ job", seconds, base, "at most 1.6")


def factor_portfolio(assets=1000, factors=100):
    """The best mean return for a risk. The loadings take 2 MB as JSON."""
    rng = np.random.default_rng(1)
    data = {"F": rng.normal(0, 0.02, (factors, assets)), "d": rng.uniform(0.01, 0.04, assets)}
    data["mean"] = rng.uniform(0.02, 0.12, assets)
    return {
        "variables": {"w": {"shape": assets, "lower": 0, "start": 1 / assets}, "y": {"shape": factors}},
        "parameters": {name: values.tolist() for name, values in data.items()} | {"risk": 0.002},
        "maximize": "mean @ w",
        "constraints": ["y == F @ w", "sum(w) == 1", "sum(y^2) + sum(d * w^2) <= risk"],
    }


def mean_returns(days=1000, assets=100):
    """As much data, of which only the means count. The solve is short, and the service's share large."""
    history = np.random.default_rng(1).normal(0.05, 0.2, (days, assets))
    return {
        "variables": {"w": {"shape": assets, "lower": 0, "start": 1 / assets}},
        "parameters": {"history": history.tolist(), "risk": 0.002},
        "maximize": f"sum(history, axis=0) @ w / {days} - 100 * risk * sum(w^2)",
        "constraints": ["sum(w) == 1"],
    }


def stored(stack, folder):
    ask = light_client(stack, started(stack, folder))
    for make in (factor_portfolio, mean_returns):
        _stored(ask, make.__name__, make())


def _stored(ask, name, spec):
    compiled, found = pennon.compile(spec), {}

    def post(path, **fields):
        return json.loads(ask("POST", path, json.dumps(fields), {"Content-Type": "application/json"}))

    def solved(**fields):
        return json.loads(ask("GET", f"/v1/jobs/{post('/v1/jobs?wait=60', **fields)['id']}/result"))

    def with_each_risk(solve):
        """Every side gets the same risks, and must find the same optima."""
        risks = (0.002 + k * 1e-5 for k in count())

        def action():
            objective = solve({"risk": (risk := next(risks))})
            assert math.isclose(objective, found.setdefault(risk, objective), rel_tol=1e-6)

        return action

    model = post("/v1/models", problem=spec)
    sides = (
        with_each_risk(lambda values: solved(model_id=model["id"], parameters=values)["objective"]),
        with_each_risk(lambda values: compiled.solve(parameters=values).objective),
        with_each_risk(lambda values: pennon.solve(spec, parameters=values).objective),
        lambda: solved(problem=EXAMPLE),
    )
    ours, in_process, uncompiled, tiny = medians(*sides, rounds=25, rest=0.02)
    [sent] = medians(
        with_each_risk(lambda values: solved(problem=spec, parameters=values)["objective"]), rounds=3
    )
    print(f"{name} has {model['size'] / 1e6:.1f} MB. A tiny job's round trip takes {tiny * 1e3:.1f} ms.")
    report("stored, less a tiny job / Model.solve in process", ours - tiny, in_process, "at most 1.3")
    report("stored, less a tiny job / pennon.solve in process", ours - tiny, uncompiled, "no aim")
    report("sent whole / stored", sent, ours, "no aim")


def memory(stack, folder, jobs=200, size=40_000):
    """Each has a model of its own, with a number for each variable."""
    server, rng = started(stack, folder), np.random.default_rng(1)

    def solve():
        target = {"target": rng.normal(size=size).round(6).tolist()}
        spec = {"variables": {"x": {"shape": size}}, "parameters": target, "minimize": "sum((x - target)^2)"}
        assert server.solve(spec)["status"] == "optimal"

    def used():
        server.collect_objects()
        with server.store() as store:
            info = store.info("memory")
        files = sum(file.stat().st_size for file in (folder / "data" / "blobs").iterdir())
        return np.array([info["used_memory"] - info["mem_clients_normal"], files])

    solve()  # Redis sets up its statistics at the first use of each command.
    before = used()
    for _ in range(jobs):
        solve()
    in_redis, in_files = (used() - before) / jobs / 1000
    print(f"Each of {jobs} jobs adds {in_redis:.1f} kB to Redis (under 20), and {in_files:,.0f} kB of files")


def costs(stack, folder, jobs=300):
    """CPU time, which other work on the machine changes little."""
    receiver, server = (
        stack.enter_context(closing(Receiver())),
        started(stack, folder, webhook_hosts="127.0.0.1"),
    )
    ask = light_client(stack, server)

    def run(times, **fields):
        for _ in range(times):
            body = json.dumps({"problem": EXAMPLE, **fields})
            job = json.loads(ask("POST", "/v1/jobs?wait=60", body, {"Content-Type": "application/json"}))
            ask("GET", f"/v1/jobs/{job['id']}/result")

    def spent():
        tops = [server.children(role)[0] for role in ("valkey", "api", "worker")]
        return np.array([sum(sum(each.cpu_times()[:4]) for each in (top, *top.children())) for top in tops])

    for title, fields in (
        ("plain", {}),
        ("with a tag and a webhook", {"tags": ["a"], "webhook": receiver.url}),
    ):
        run(10, **fields)
        before = spent()
        run(jobs, **fields)
        store, api, worker = (spent() - before) / jobs * 1e3
        print(f"A tiny job, {title}: Redis {store:.1f} ms, the API {api:.1f} ms, its worker {worker:.1f} ms")


def workers(stack, folder, jobs=6):
    def solve_all(server):
        submitted = [server.submit(slow_spec(700), options=SLOW_OPTIONS | {"outlev": 1}) for _ in range(jobs)]
        assert all(server.done(job)["status"] == "optimal" for job in submitted)

    one, two = (partial(solve_all, started(stack, folder / str(n), workers=n)) for n in (1, 2))
    report(f"{jobs} solves by one worker / by two", *medians(one, two, rounds=3), "at least 1.7")


# The service's own script, made to store a run of done jobs without a round trip for each.
FILL = (
    SCRIPT.rpartition("\n")[0]
    + """
for k = ARGV[1], ARGV[2] do
  local id = string.format('%016x', k)
  local job = {id = id, name = id, search = id, filename = 'model.nl', options = '{}', attempts = 0,
               owner = 'admin', source = 'none', state = 'queued'}
  commands.submit({jobs = {job}, max_queued = 2}, '', '', '', '')
  local request = {id = id, status = 'optimal', fields = {}, log_offset = 0}
  assert(commands.finish(request, '', '', '', '', '', '', '') == 'stored')
end
"""
)


def fill(server, jobs):
    with server.store() as store:
        for first in range(0, jobs, 1000):
            store.eval(FILL, 0, first, min(first + 1000, jobs) - 1)


def scale(stack, folder):
    few, many, awaited = (started(stack, folder / name, workers=0) for name in ("few", "many", "awaited"))
    for server, size in ((few, 100), (many, 100_000), (awaited, 100)):
        fill(server, size)
    jobs = {server: server.submit() for server in (few, many, awaited)}  # With no worker, they stay queued.
    for _ in range(200):
        waiter = stack.enter_context(socket.create_connection(("127.0.0.1", awaited.port)))
        waiter.sendall(
            f"GET /v1/jobs/{jobs[awaited]['id']}?wait=600 HTTP/1.1\r\nHost: localhost\r\n\r\n".encode()
        )
    with many.store() as valkey:
        until(lambda: not valkey.info()["aof_rewrite_in_progress"])

    clients = {server: light_client(stack, server) for server in jobs}
    paths = {"listing": "/v1/jobs", "listing by state": "/v1/jobs?state=queued", "polling": "/v1/jobs/{id}"}
    for title, path in paths.items():
        asks = [partial(clients[server], "GET", path.format(**job)) for server, job in jobs.items()]
        base, with_many, with_waiters = medians(*asks, rounds=200)
        report(f"{title} with 100,000 jobs / with 100", with_many, base, "at most 2")
        report(f"{title} with 200 clients waiting / with none", with_waiters, base, "at most 2")


if __name__ == "__main__":
    benchmarks = {
        benchmark.__name__: benchmark for benchmark in (latency, stored, memory, costs, workers, scale)
    }
    if not set(sys.argv[1:]) <= set(benchmarks):
        sys.exit(__doc__)
    for name in sys.argv[1:] or benchmarks:
        with tempfile.TemporaryDirectory() as scratch, ExitStack() as resources:
            benchmarks[name](resources, Path(scratch))
