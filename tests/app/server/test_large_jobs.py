"""A large job's downloads stream, and its pages are made outside the API's process."""

import csv
import random
import socket
from contextlib import ExitStack

import httpx
import psutil
import pytest

from pennon_worker.store.blobs import pack
from tests.support.kestrel import document, job_of, neos
from tests.support.servers import PATIENCE, is_gone, until

N = 40_000
SPEC = {"variables": {"x": {"shape": N, "lower": -1}}, "minimize": f"sum((x - arange({N}) / 7)^2)"}


@pytest.fixture(scope="module")
def owner(keyed_server):
    return keyed_server.client(keyed_server.new_key("large-owner"))


@pytest.fixture(scope="module")
def job(keyed_server, owner):
    solved = keyed_server.solve(SPEC, client=owner)
    yield solved
    owner.delete(f"/v1/jobs/{solved['id']}")


def deputies(server):
    return [child for child in server.children("api")[0].children() if "deputy" in child.cmdline()]


def test_a_large_result_and_its_sol_arrive_whole(keyed_server, job):
    result, sol = keyed_server.get(job, "/result"), keyed_server.get(job, "/solution.sol")
    assert result.headers["transfer-encoding"] == sol.headers["transfer-encoding"] == "chunked"
    assert sol.headers["content-type"] == "text/plain; charset=utf-8"
    expected = pytest.approx([k / 7 for k in range(N)], abs=1e-4)
    assert result.json()["variables"]["x"] == expected
    assert [*map(float, sol.text.partition("\nobjno 0 0")[0].split()[-N:])] == expected


def test_its_pages_come_from_another_process_and_only_to_its_owner(keyed_server, owner, job):
    page = f"/jobs/{job['id']}"
    stranger = keyed_server.client(keyed_server.new_key("large-stranger"))
    assert (stranger.get(page).status_code, keyed_server.client().get(page).status_code) == (404, 303)

    shown = owner.get(page)
    assert "40,000" in shown.text
    assert "script-src 'self'" in shown.headers["content-security-policy"]
    assert shown.headers.get_list("x-content-type-options") == ["nosniff"]
    assert owner.get(page, headers={"If-None-Match": shown.headers["etag"]}).status_code == 304
    assert "x[39000]" in owner.get(f"{page}/sheets/variables", params={"search": "[39000]"}).text
    assert owner.get(f"{page}/sheets/nothing").is_client_error

    [deputy] = deputies(keyed_server)
    deputy.kill()
    until(lambda: not psutil.pid_exists(deputy.pid), "the API to notice")
    table = until(lambda: (answer := owner.get(f"{page}/values.csv")).status_code == 200 and answer.text)
    *_, last = csv.reader(table.splitlines())
    assert (last[1], float(last[2])) == (f"x[{N - 1}]", pytest.approx((N - 1) / 7))
    assert not is_gone(deputies(keyed_server)[0])


def test_stalled_downloads_hold_little_memory_and_a_cut_one_shows_it(server):
    job, size = server.solve(), 30_000_000
    stored = random.Random(0).randbytes(size)
    with server.store() as store:
        store.set(f"pennon:job:{job['id']}:result", pack(stored))
    path, [api] = f"/v1/jobs/{job['id']}/result", server.children("api")
    before = api.memory_info().rss
    with ExitStack() as stack:
        for _ in range(20):
            client = stack.enter_context(socket.create_connection(("127.0.0.1", server.port), PATIENCE))
            client.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
            assert client.recv(12) == b"HTTP/1.1 200"
        assert server.http.get(path).content == stored
        assert api.memory_info().rss - before < 4 * size

    with server.http.stream("GET", path) as response:
        server.client().delete(f"/v1/jobs/{job['id']}").raise_for_status()
        with pytest.raises(httpx.TransportError):
            response.read()


def test_kestrel_gets_a_large_sol_whole(server):
    stored = random.Random(0).randbytes(1_000_001)
    with neos(server) as rpc, server.store() as store:
        number, password = rpc.submitJob(document())
        job = server.done(job_of(server, number))
        store.set(f"pennon:job:{job['id']}:sol", pack(stored))
        assert rpc.getFinalResults(number, password) == stored
    server.http.delete(f"/v1/jobs/{job['id']}")
