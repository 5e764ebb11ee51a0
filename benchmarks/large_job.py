"""Whether the API stays quick and small beside a job of a million variables.

    python -m benchmarks.large_job [VARIABLES]

It times /healthz while four viewers load the job's page and its parts, and reads the API's memory while
20 downloads of the result are stalled.
"""

import socket
import statistics
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

from tests.support.servers import Server

PARTS = ("", "/sheets/variables", "/plots/variables", "/sheets/constraints", "/log-tail")
VIEWERS, STALLED = 4, 20


def megabytes(process):
    return process.memory_info().rss / 2**20


def view(client, job):
    began = time.perf_counter()
    for part in PARTS:
        client.get(f"/jobs/{job['id']}{part}").raise_for_status()
    return time.perf_counter() - began


def beside_viewers(server, job, api):
    waits, most = [], 0
    with ThreadPoolExecutor(VIEWERS) as pool:
        views = [pool.submit(view, server.client(), job) for _ in range(VIEWERS)]
        while not all(each.done() for each in views):
            began = time.perf_counter()
            server.http.get("/healthz").raise_for_status()
            waits.append(time.perf_counter() - began)
            most = max(most, megabytes(api))
            time.sleep(0.02)
    print(
        f"/healthz, {len(waits)} times: median {statistics.median(waits):.3f} s, longest {max(waits):.3f} s"
    )
    print(f"The last of {VIEWERS} viewers had it all after {max(each.result() for each in views):.1f} s")
    children = sum(map(megabytes, api.children()))
    print(f"The API held at most {most:.0f} MB, and its children now hold {children:.0f} MB")


def beside_stalled_downloads(server, job, api):
    with ExitStack() as stack:
        for _ in range(STALLED):
            client = stack.enter_context(socket.create_connection(("127.0.0.1", server.port)))
            client.sendall(f"GET /v1/jobs/{job['id']}/result HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
            assert client.recv(12) == b"HTTP/1.1 200"
        size = len(server.get(job, "/result").content) / 2**20
        print(f"With {STALLED} stalled downloads of {size:.0f} MB, the API held {megabytes(api):.0f} MB")


def main(n=1_000_000):
    spec = {
        "variables": {"x": {"shape": n, "lower": -0.5}},
        "minimize": f"sum((x - sin(arange({n})))^2)",
    }
    with tempfile.TemporaryDirectory() as folder, closing(Server(folder)) as server:
        job, [api] = server.done(server.submit(spec)), server.children("api")
        assert job["status"] == "optimal", job
        print(f"At rest the API holds {megabytes(api):.0f} MB")
        beside_viewers(server, job, api)
        beside_stalled_downloads(server, job, api)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
