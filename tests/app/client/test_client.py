import json
import threading
import time
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import numpy as np
import pytest
import scipy.sparse

import pennon
from tests.support.samples import MPS, WITH_EXPRESSIONS
from tests.support.servers import (
    EXAMPLES,
    HS071,
    HS071_OBJECTIVE,
    PATIENCE,
    SLOW_OPTIONS,
    free_port,
    slow_spec,
    until,
)


@pytest.fixture
def client(server):
    with pennon.Client(server.url) as opened:
        yield opened


@pytest.fixture
def proxy(server):
    """In front of the server. Each request takes the next of `.faults`: a refusal, or "lose the answer"."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            body = self.rfile.read(int(self.headers.get("content-length", 0)))
            front.times.append(time.monotonic())
            fault = front.faults.pop(0) if front.faults else None
            if isinstance(fault, httpx.Response):
                answer = fault
            else:
                answer = server.http.request(
                    self.command, self.path, content=body, headers=dict(self.headers)
                )
            if fault != "lose the answer":
                self.send_response(answer.status_code)
                for header in answer.headers.items():
                    self.send_header(*header)
                self.end_headers()
                self.wfile.write(answer.content)

        do_POST = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as front:
        front.faults, front.times, front.url = [], [], f"http://127.0.0.1:{front.server_port}"
        threading.Thread(target=front.serve_forever, args=(0.01,), daemon=True).start()
        yield front
        front.shutdown()


def test_a_file_is_solved_under_its_names(client, server):
    job = client.submit(EXAMPLES / "hs071", convex=False, outlev=np.int64(2), timelimit=None)
    lines = list(job.log(follow=True))
    result = job.result()

    assert isinstance(result, pennon.Result)
    assert result.objective == job.objective == pytest.approx(HS071_OBJECTIVE)
    assert list(result.duals) == (EXAMPLES / "hs071.row").read_text().split()[:2]
    assert lines == server.get(job.to_dict(), "/log").text.splitlines()
    assert (job.name, job.status, job.to_dict()["options"]) == (
        "hs071",
        "optimal",
        {"convex": 0, "outlev": 2},
    )
    assert "\nobjno 0 0\n" in job.sol()
    assert job.model() == HS071
    assert [record["step"] for record in job.iterations()] == list(range(job.steps + 1))


def test_a_spec_may_hold_arrays_infinities_and_sparse_matrices(client):
    spec = {
        "description": "Infinity stays a word",
        "variables": {"x": {"shape": (2,), "lower": np.array([0, -np.inf]), "upper": np.inf}},
        "parameters": {"A": scipy.sparse.csr_array([[1.0, 0], [0, 1], [1, 1]]), "b": np.arange(1, 4)},
        "minimize": "sum((A @ x - b)^2)",
        "constraints": {"budget": "sum(x) <= 2"},
    }
    job = client.submit(spec)
    assert job.result().variables["x"] == pytest.approx([0.5, 1.5], abs=1e-5)
    assert json.loads(job.model())["description"] == spec["description"]


def test_reattach_list_and_delete(client, server, monkeypatch):
    monkeypatch.setattr("pennon_app.client.connection.PAGE", 2)
    ids = [client.submit(HS071, name=f"paged {k}").id for k in range(5)]
    monkeypatch.setenv("PENNON_SERVER", server.url.removeprefix("http://") + "/")
    with pennon.Client() as other:
        assert [job.id for job in other.jobs(search="paged")] == ids[::-1]
        job = other.job(ids[-1])
        assert job.result().status == "optimal"
        job.delete()
        with pytest.raises(pennon.NotFound, match=f"There is no job {job.id}"):
            job.refresh()
        with pytest.raises(pennon.NotFound):
            other.job("../keys")


def test_a_timeout_leaves_the_job_running_and_cancel_keeps_its_point(client):
    job = client.submit(slow_spec(), **SLOW_OPTIONS)
    try:
        until(lambda: job.refresh().steps)
        with pytest.raises(TimeoutError, match="still running"):
            job.result(timeout=0.05)
    finally:
        result = job.cancel().result()
    assert result.status == "cancelled"
    assert result.objective < 19_999


def test_refusals_carry_the_servers_sentence(client, keyed_server):
    with pytest.raises(pennon.Rejected, match="did you mean convex") as caught:
        client.submit(HS071, convx=1)
    assert (caught.value.status, caught.value.field) == (422, "options")
    with pytest.raises(pennon.Rejected) as caught:
        client.submit({"variables": {"x": {}}, "minimize": "x + y"})
    assert (caught.value.field, caught.value.column) == ("minimize", 5)
    with pytest.raises(pennon.Rejected, match="about your own machine"):
        client.submit(HS071, server=client.url)

    with pytest.raises(pennon.NotAllowed, match="PENNON_API_KEY"):
        pennon.Client(keyed_server.url, "").submit(HS071)
    with pytest.raises(pennon.NotAllowed, match="unknown or revoked"):
        pennon.Client(keyed_server.url, "wrong").keys()


def test_solve_points_to_the_client():
    with pytest.raises(pennon.OptionError, match=r"pennon\.Client"):
        pennon.solve(EXAMPLES / "hs071.nl", server="http://127.0.0.1:1")


@pytest.mark.parametrize(
    "address", ["ftp://127.0.0.1", "http://", "http://127.0.0.1:port", "127.0.0.1:99999"]
)
def test_a_bad_address_is_named(address):
    with pytest.raises(pennon.Unreachable, match="not a server's address"):
        pennon.Client(address)


def test_no_server():
    with pytest.raises(pennon.Unreachable, match=r"Cannot reach http://127\.0\.0\.1.*pennon serve"):
        pennon.Client(f"127.0.0.1:{free_port()}", patience=0.2).submit(HS071)


def test_a_lost_answer_makes_no_second_job(proxy, client):
    proxy.faults += ["lose the answer", httpx.Response(502), "lose the answer"]
    job = pennon.Client(proxy.url, patience=PATIENCE).submit(HS071, name="sent four times")
    assert len(proxy.times) == 4
    assert [found.id for found in client.jobs(search="sent four times")] == [job.id]


def test_a_key_of_ones_own_holds_across_clients(client):
    assert len({pennon.Client(client.url).submit(HS071, idempotency_key="März 3").id for _ in range(2)}) == 1


def test_a_key_is_not_made_twice(proxy):
    proxy.faults.append("lose the answer")
    with pytest.raises(pennon.Unreachable):
        pennon.Client(proxy.url).create_key("made-once")
    assert len(proxy.times) == 1


def test_retry_after_is_honoured(proxy):
    proxy.faults.append(httpx.Response(429, headers={"Retry-After": "1"}))
    pennon.Client(proxy.url).keys()
    assert proxy.times[1] - proxy.times[0] >= 1

    tomorrow = format_datetime(datetime.now(UTC) + timedelta(days=1), usegmt=True)
    proxy.faults.append(httpx.Response(503, headers={"Retry-After": tomorrow}))
    with pytest.raises(pennon.Busy):
        pennon.Client(proxy.url).keys()


def test_the_whole_log_comes_once_across_a_kill_of_the_server(start_server):
    server = start_server()
    job = pennon.Client(server.url).submit(slow_spec(), **SLOW_OPTIONS)
    lines, results = [], []

    def follow():
        for line in job.log(follow=True):
            lines.append(line)  # One by one, since the test watches them come.
        results.append(job.result())

    follower = threading.Thread(target=follow, daemon=True)
    follower.start()
    until(lambda: len(lines) > 10, "the first lines")
    server.kill()
    server.start()
    resumed = until(
        lambda: [k for k, line in enumerate(lines) if "was interrupted" in line], "the job to go on"
    )
    until(lambda: len(lines) > resumed[0] + 10, "more lines")
    server.http.post(f"/v1/jobs/{job.id}/cancel")
    follower.join(PATIENCE)

    assert lines == server.get({"id": job.id}, "/log").text.splitlines()
    steps = [int(line[6:11]) for line in lines if line[6:11].strip().isdigit()]
    assert steps == list(range(results[0].iterations.newton + 1))
    assert results[0].status == "cancelled"


def test_arguments_of_the_wrong_kind_are_named(server):
    with pennon.Client(server.url) as client:
        with pytest.raises(TypeError, match="start_from=job"):
            client.submit(HS071, start=client.submit(HS071).result())
        with pytest.raises(TypeError, match="the id of a job"):
            client.job(1)


def test_expressions_booleans_and_a_boolean_autoscale_reach_the_solver(client):
    result = client.submit(WITH_EXPRESSIONS, expressions=["total"], autoscale=True).result()
    assert result.expressions == pytest.approx({"total": 11})
    assert "turns scaling off" in result.warnings[0]
    with pytest.raises(pennon.Rejected, match="did you mean 'total'"):
        client.submit(WITH_EXPRESSIONS, expressions="totl")


def test_an_mps_file(client, tmp_path):
    (path := tmp_path / "plan.mps").write_text(MPS)
    job = client.submit(path)
    assert (job.name, job.result().objective) == ("plan", pytest.approx(19))


def test_a_jobs_attributes_can_be_set_until_it_is_refreshed(client):
    job = client.submit(HS071, name="first").wait()
    job.name = "mine"
    assert (job.name, job.refresh().name) == ("mine", "first")
