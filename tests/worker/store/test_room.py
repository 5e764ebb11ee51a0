"""A store that fills up stays within its limit, and lets the admin in to empty it."""

import random

from tests.support import batches
from tests.support.servers import HS071, PATIENCE, until
from tests.support.uploads import refused, upload

MB = 2**20

# Each case leaves about 0.8 MB.
WIDE = {
    "variables": {"x": {"shape": 25_000}},
    "parameters": {"a": 0},
    "minimize": "sum((x - sin(a + arange(len(x))))^2)",
}


def test_one_sweep_cannot_overfill_the_store(start_server):
    server = start_server(store_mb=8, admin_key="secret")
    server.keep_all_in_redis()
    sweep = batches.solve(server, WIDE, sweep={"a": list(range(14))})
    failed = [job for job in sweep["jobs"] if job["status"] != "optimal"]
    assert 0 < len(failed) < 14
    assert all("could not be stored: the job store is full" in job["message"] for job in failed)

    def padded(size):
        return HS071 + b"#" + random.randbytes(size).hex().encode()

    for size in (2**20, 2**17, 2**14, 1):  # Into whatever room the sweep has left.
        while (response := upload(server, padded(size))).status_code == 202:
            server.done(response.json())
        assert "full" in refused(response, 503)["detail"]
        assert response.headers["retry-after"]
    metrics = server.metrics()
    assert 0.85 * 8 * MB < metrics["pennon_store_used_bytes"] < metrics["pennon_store_limit_bytes"] == 8 * MB

    # As the first release could leave it: Redis now refuses every ordinary write.
    server.stop()
    server.settings["store_mb"] = 4
    server.start()
    assert "full" in refused(server.http.get("/readyz"), 503)["detail"]
    browser = server.client()
    browser.headers["Pennon-Page"] = "1"
    browser.post("/sign-in", json={"key": "secret"}).raise_for_status()
    browser.delete(f"/v1/batches/{sweep['id']}").raise_for_status()
    for job in server.http.get("/v1/jobs", params={"limit": 100}).json()["jobs"]:
        browser.delete(f"/v1/jobs/{job['id']}").raise_for_status()

    until(lambda: server.http.get("/readyz").status_code == 200, "room and a worker")
    assert server.submit(wait=PATIENCE)["status"] == "optimal"
