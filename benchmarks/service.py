"""What the service costs, as ratios within one run. The two sides of each ratio take turns.

    python -m benchmarks.service [latency] [workers] [scale]

latency   a tiny job from POST to result, against an empty job on plain RQ
workers   throughput of two workers against one, on jobs that are bound by the solver
scale     listing and polling with 100,000 stored jobs against 100, and with 200 clients waiting against none
"""

import http.client
import json
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

import httpx
import redis
import rq

from pennon_app.server.valkey import find_program
from pennon_worker.store.script import SCRIPT
from tests.support.servers import HS071, SLOW_OPTIONS, Server, slow_spec, until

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


def fill(server, count):
    with server.store() as store:
        for first in range(0, count, 1000):
            store.eval(FILL, 0, first, min(first + 1000, count) - 1)


def scale(stack, folder):
    few, many, awaited = (started(stack, folder / name, workers=0) for name in ("few", "many", "awaited"))
    for server, count in ((few, 100), (many, 100_000), (awaited, 100)):
        fill(server, count)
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
    benchmarks = {benchmark.__name__: benchmark for benchmark in (latency, workers, scale)}
    if not set(sys.argv[1:]) <= set(benchmarks):
        sys.exit(__doc__)
    for name in sys.argv[1:] or benchmarks:
        with tempfile.TemporaryDirectory() as scratch, ExitStack() as resources:
            benchmarks[name](resources, Path(scratch))
