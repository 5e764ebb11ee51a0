import gzip
import re

import pytest

from tests.support.servers import HS071, until
from tests.support.uploads import refused, upload


def test_without_a_key_only_health_and_docs_answer(keyed_server):
    for client in (keyed_server.client(), keyed_server.client("wrong")):
        for path, methods in client.get("/openapi.json").json()["paths"].items():
            for method in methods:
                response = client.request(method, re.sub(r"\{\w+\}", "a", path))
                if path in ("/healthz", "/readyz"):
                    assert response.status_code == 200
                else:
                    assert "Bearer" in refused(response, 401)["detail"]
                    assert response.headers["www-authenticate"] == "Bearer"


def test_each_key_sees_its_own_jobs_and_the_admin_sees_all(keyed_server):
    first, second = (keyed_server.client(keyed_server.new_key(name)) for name in ("first", "second"))
    job = keyed_server.start_slow(client=first)
    path = f"/v1/jobs/{job['id']}"
    for part in ("", "/result", "/solution.sol", "/log", "/iterations", "/events", "/model"):
        refused(second.get(path + part), 404)
    refused(second.post(f"{path}/cancel"), 404)
    refused(second.delete(path), 404)
    refused(second.get("/v1/keys"), 403)
    refused(second.post("/v1/keys", json={"name": "third"}), 403)
    assert second.get("/v1/jobs").json()["jobs"] == second.get("/v1/jobs?owner=first").json()["jobs"] == []
    assert [(worker["busy"], worker["job"]) for worker in second.get("/v1/workers").json()["workers"]] == [
        (True, None)
    ]
    for listing in (first.get("/v1/jobs"), keyed_server.http.get("/v1/jobs?owner=first")):
        assert [listed["id"] for listed in listing.json()["jobs"]] == [job["id"]]
    assert first.delete(path).status_code == 204

    same = {"files": {"model": HS071}, "headers": {"Idempotency-Key": "1"}}
    assert first.post("/v1/jobs", **same).json()["id"] != second.post("/v1/jobs", **same).json()["id"]


def test_a_key_is_shown_once_stored_hashed_and_can_be_revoked(keyed_server):
    key = keyed_server.new_key("ci")
    client = keyed_server.client(key)
    keyed_server.solve(client=client)
    listing = keyed_server.http.get("/v1/keys")
    assert "ci" in [listed["name"] for listed in listing.json()["keys"]]
    for name, advice in (("ci", "revoke that key"), ("admin", "reserved for the admin key")):
        assert advice in refused(keyed_server.http.post("/v1/keys", json={"name": name}), 409)["detail"]
    assert "PENNON_ADMIN_KEY" in refused(keyed_server.http.delete("/v1/keys/admin"), 404)["detail"]

    stored = b"".join(file.read_bytes() for file in keyed_server.folder.rglob("*") if file.is_file())
    assert b"pennon:keys" in stored
    for secret in (key, keyed_server.admin_key):
        assert secret.encode() not in stored + listing.content

    assert keyed_server.http.delete("/v1/keys/ci").status_code == 204
    assert "revoked" in refused(client.get("/v1/jobs"), 401)["detail"]
    refused(keyed_server.http.delete("/v1/keys/ci"), 404)


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://example.org"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Host": "example.org"},
        {"Host": "localhost.example.org", "Origin": "http://localhost.example.org"},
        {"Host": "["},
    ],
)
def test_a_web_page_cannot_drive_a_server_without_keys(server, headers):
    refused(upload(server, headers=headers), 403)
    refused(server.http.get("/v1/jobs", headers=headers), 403)


def test_the_servers_own_pages_can(server):
    for host in (f"localhost:{server.port}", f"[::1]:{server.port}", "127.0.0.1"):
        assert (
            server.http.get("/v1/jobs", headers={"Host": host, "Origin": f"http://{host}"}).status_code == 200
        )


def test_each_limit_refuses_with_its_figure(start_server):
    limits = {"max_upload_mb": 2, "max_unpacked_mb": 4, "max_queued_jobs": 2, "max_streams": 1}
    server = start_server(workers=0, allowed_hosts="solver.test, other.test", **limits)
    assert server.http.get("/healthz", headers={"Host": "solver.test:80"}).status_code == 200
    assert "worker" in refused(server.http.get("/readyz"), 503)["detail"]

    assert "2 MB" in refused(upload(server, bytes(3 << 20)), 413)["detail"]
    chunked = server.http.post(
        "/v1/jobs", content=iter([b" " * 2**20] * 3), headers={"content-type": "application/json"}
    )
    assert "2 MB" in refused(chunked, 413)["detail"]
    assert "1 MB" in refused(server.http.post("/v1/keys", json={"name": "a" * 2**20}), 413)["detail"]
    assert "4 MB" in refused(upload(server, gzip.compress(bytes(2**20)) * 5), 413)["detail"]

    job, _ = server.submit(HS071 + b"\n" * (3 << 19)), server.submit()
    full = upload(server)
    assert "2 queued jobs" in refused(full, 429)["detail"]
    assert int(full.headers["retry-after"]) > 0

    with server.http.stream("GET", f"/v1/jobs/{job['id']}/events"):
        refused(server.get(job, "/events"), 429)
        refused(server.get(job, wait=5), 429)
    until(lambda: server.get(job, wait=0.01).status_code == 200, "the closed stream's slot")


def test_too_many_requests_get_429_for_that_key_alone(start_server):
    server = start_server(workers=0, admin_key="secret", max_requests_per_minute=3)
    client = server.client(server.new_key("busy"))
    answers = [client.get("/v1/jobs") for _ in range(10)]
    assert [answer.status_code for answer in answers[:3]] == [200] * 3
    refused(answers[-1], 429)
    assert 1 <= int(answers[-1].headers["retry-after"]) <= 20
    assert server.http.get("/v1/jobs").status_code == client.get("/healthz").status_code == 200
