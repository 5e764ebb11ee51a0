"""Which URLs may be called, and the calls themselves, to receivers on loopback."""

import base64
import hashlib
import hmac
import json
import threading
from contextlib import closing

import pytest

from pennon_worker.errors import BadSubmission
from pennon_worker.records.webhook import Delivery
from pennon_worker.service.webhooks import PAUSES, allowed_url
from tests.support import batches
from tests.support.servers import HS071_OBJECTIVE, PATIENCE, until
from tests.support.uploads import refused, upload
from tests.support.webhooks import Receiver

HOSTS = ["hooks.test", "strict.test:8443", "plain.test:80", "[::1]:9000"]


@pytest.mark.parametrize(
    "url",
    [
        "https://hooks.test/a?b=c",
        "http://HOOKS.test:81",
        "https://strict.test:8443/",
        "http://plain.test/",
        "http://[::1]:9000/",
    ],
)
def test_a_listed_host_may_be_called(url):
    assert allowed_url(url, HOSTS).scheme == url.partition(":")[0]
    with pytest.raises(BadSubmission, match="PENNON_WEBHOOK_HOSTS"):
        allowed_url(url, [])


@pytest.mark.parametrize(
    "url",
    [
        "https://other.test/",
        "https://hooks.test.other.test/",
        "https://sub.hooks.test/",
        "https://other.test/hooks.test",
        "https://other.test#@hooks.test",
        "https://hooks.test@other.test/",
        "https://user:word@hooks.test/",
        "https://strict.test/",
        "https://plain.test/",
        "http://[::1]:9001/",
        "https://hooks.test:99999/",
        "https://hooks.test/a\r\nb",
        "https://hooks.test/\ud800",
        "ftp://hooks.test/",
        "hooks.test",
        "http://[",
        "",
    ],
)
def test_any_other_url_is_refused(url):
    with pytest.raises(BadSubmission) as refusal:
        allowed_url(url, HOSTS)
    assert refusal.value.field == "webhook"


@pytest.fixture
def receiver():
    with closing(Receiver()) as listening:
        yield listening


def secret_of(client):
    return client.get("/v1/webhook-secret").json()["secret"]


def delivery(server, job, state="delivered"):
    return until(lambda: (now := server.get(job).json()["delivery"])["state"] == state and now, state)


def test_a_done_job_is_posted_and_signed_as_the_specification_says(server, receiver):
    job = server.solve(webhook=f"{receiver.url}/hook?a=1")
    [call] = receiver.about(job)
    payload = call.verified(secret := secret_of(server.http))
    assert (call.path, payload["type"]) == ("/hook?a=1", "job.done")
    assert payload["data"]["objective"] == pytest.approx(HS071_OBJECTIVE)
    assert payload["timestamp"][:26] == job["finished_at"][:26]

    signed = f"{call.headers['webhook-id']}.{call.headers['webhook-timestamp']}.".encode() + call.body
    digest = hmac.digest(base64.b64decode(secret.removeprefix("whsec_")), signed, hashlib.sha256)
    assert call.headers["webhook-signature"] == f"v1,{base64.b64encode(digest).decode()}"
    assert delivery(server, job) == {"state": "delivered", "attempts": 1, "next_attempt_at": None}
    assert "Webhook delivered" in server.http.get(f"/jobs/{job['id']}").text


def test_a_batch_is_posted_once_and_a_cancelled_job_too(server, receiver):
    batch = batches.solve(server, batches.CLAMP, sweep={"b": [1, 2]}, webhook=receiver.url)
    with server.suspended():
        job = server.submit(webhook=receiver.url)
        assert job["delivery"]["state"] == "pending"
        server.http.post(f"/v1/jobs/{job['id']}/cancel")
    assert json.loads(receiver.about(job)[0].body)["data"]["status"] == "cancelled"
    payload = receiver.about(batch)[0].verified(secret_of(server.http))
    assert payload["type"] == "batch.done"
    assert batches.column(payload["data"], "objective") == pytest.approx([1, 4], abs=1e-5)
    until(lambda: batches.get(server, batch).json()["delivery"]["state"] == "delivered")
    assert len(receiver.calls) == 2


def test_a_redirect_is_a_failure_that_is_tried_again_and_no_reply_is_passed_on(server, receiver):
    receiver.answer = lambda call: 307
    job = server.solve(webhook=f"{receiver.url}/moved")
    first, second, *_ = receiver.about(job, least=2)
    assert (first.path, second.path) == ("/moved", "/moved")
    assert first.headers["webhook-id"] == second.headers["webhook-id"]
    assert "Cookie" not in second.headers
    now = until(lambda: (now := server.get(job).json()["delivery"])["attempts"] >= 2 and now)
    assert (set(now), now["state"]) == ({"state", "attempts", "next_attempt_at"}, "pending")
    assert "own words" not in server.get(job).text + server.get(job, "/log").text

    with server.store() as store:  # As a day later.
        store.hset(
            key := f"pennon:job:{job['id']}", "delivery", Delivery(attempts=len(PAUSES)).model_dump_json()
        )
        store.zadd("pennon:webhooks", {key: 0})
        assert delivery(server, job, "failed")["next_attempt_at"] is None
        assert store.zscore("pennon:webhooks", key) is None


def test_a_slow_receiver_holds_up_no_solve_and_no_other_call(server, receiver):
    free = threading.Event()
    receiver.answer = lambda call: 204 if call.path == "/quick" or free.wait(PATIENCE) else 500
    slow = server.solve(webhook=f"{receiver.url}/slow")
    delivery(server, server.solve(webhook=f"{receiver.url}/quick"))
    assert server.get(slow).json()["delivery"]["state"] == "pending"
    free.set()
    delivery(server, slow)


def test_by_default_no_host_is_called_and_each_key_has_its_own_secret(keyed_server, receiver):
    assert refused(upload(keyed_server, webhook=receiver.url), 422)["field"] == "webhook"
    client = keyed_server.client(keyed_server.new_key("hooked"))
    first = secret_of(client)
    assert first == secret_of(client) != secret_of(keyed_server.http)
    keyed_server.http.delete("/v1/keys/hooked")
    assert secret_of(keyed_server.client(keyed_server.new_key("hooked"))) != first
