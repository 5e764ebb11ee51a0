"""What users have stored must open in every later release.

format_1.jsonl holds the commands that rebuild a store of format 1: a key, a done job, a queued one, and one
whose worker died after a checkpoint. It is never made again. A new format gets a file of its own.
"""

import base64
import json
from pathlib import Path

import pytest

from pennon.worker.store import FORMAT, StoreError, pack, prepare, unpack
from tests.servers import HS071, HS071_OBJECTIVE

KEY = "the-key-of-the-fixture"


def test_a_store_of_format_1_opens_and_its_jobs_go_on(start_server):
    server = start_server(workers=0, admin_key="secret", retention_days=1e6)
    with server.store() as store:
        for line in (Path(__file__).parent / "format_1.jsonl").read_text().splitlines():
            words = json.loads(line)
            store.execute_command(
                *(w if isinstance(w, str) else base64.b64decode(w["base64"]) for w in words)
            )
    server.stop()
    server.settings["workers"] = 1
    server.start()

    queued, interrupted, done = server.client(KEY).get("/v1/jobs").json()["jobs"]
    assert (done["name"], done["status"], done["options"]) == ("done", "optimal", {"outlev": 2})
    assert server.get(done, "/result").json()["duals"]["product"] == pytest.approx(0.5522937, abs=1e-4)
    assert "objno 0 0" in server.get(done, "/solution.sol").text
    assert "optimal" in server.get(done, "/log").text
    assert server.get(done, "/iterations").json()["iterations"][0]["step"] == 0
    assert server.get(done, "/model").content == HS071

    assert server.done(queued)["objective"] == pytest.approx(HS071_OBJECTIVE)
    assert server.done(interrupted)["objective"] == pytest.approx(0, abs=1e-6)
    assert "from its last checkpoint" in server.get(interrupted, "/log").text
    assert server.submit()["number"] == 4

    with server.store() as store:
        store.set("pennon:format", FORMAT + 1)
        with pytest.raises(StoreError, match="newer pennon"):
            prepare(store)


@pytest.mark.parametrize("size", [0, 1, 511, 512, 40_000, 1_000_000])
def test_a_blob_is_its_format_and_a_zlib_stream(size):
    data = bytes(k % 251 for k in range(size))
    blob = pack(data)
    assert (blob[0], unpack(blob)) == (1, data)
    with pytest.raises(StoreError, match="newer pennon"):
        unpack(bytes([FORMAT + 1]) + blob[1:])
