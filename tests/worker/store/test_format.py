"""What users have stored must open in every later release.

format_1.jsonl holds the commands that rebuild a store of format 1: a key, a done job, a queued one, and one
whose worker died after a checkpoint. format_1_related.jsonl rebuilds another: a kestrel job, matrix jobs,
a done multistart, a queued sweep and warm start, an idempotency key and a sign-in. format_1_matrix.jsonl
has a job with a matrix inequality, whose worker died after a checkpoint.
format_1_folder.tar.xz is a data folder as the first release left it at a `kill -9`, with a running job and
queued ones of each kind. format_2_folder.tar.xz and format_3_folder.tar.xz have a done job of 500 variables,
one that starts from it, and a sweep; the second with an object store, a stored model and a tag.
They are never made again. A new format gets files of its own.
"""

import base64
import json
import tarfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from pennon_worker.errors import StoreError
from pennon_worker.store import supervision
from pennon_worker.store.blobs import FORMAT, pack, unpack
from pennon_worker.store.supervision import SupervisorStore
from tests.support import batches
from tests.support.kestrel import neos, read_sol
from tests.support.servers import HS071, HS071_OBJECTIVE, PATIENCE

KEY = "the-key-of-the-fixture"


def restored(start_server, fixture, workers=1):
    server = start_server(workers=0, admin_key="secret", retention_days=1e6)
    with server.store() as store:
        for line in (Path(__file__).parent / fixture).read_text().splitlines():
            words = json.loads(line)
            store.execute_command(
                *(w if isinstance(w, str) else base64.b64decode(w["base64"]) for w in words)
            )
    server.stop()
    server.settings["workers"] = workers
    server.start()
    return server


def test_a_store_of_format_1_opens_and_its_jobs_go_on(start_server):
    server = restored(start_server, "format_1.jsonl")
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
        store.set("pennon:format", supervision.FORMAT + 1)
    with closing(SupervisorStore(server.store_url)) as store, pytest.raises(StoreError, match="newer pennon"):
        store.prepare()


@pytest.fixture
def serve_folder(start_server, tmp_path_factory):
    def serve(format):
        data = tmp_path_factory.mktemp("old")
        with tarfile.open(Path(__file__).parent / f"format_{format}_folder.tar.xz") as folder:
            for member in filter(tarfile.TarInfo.isfile, folder):
                (data / member.name).parent.mkdir(exist_ok=True)
                (data / member.name).write_bytes(folder.extractfile(member).read())
        return start_server(data=data, admin_key="secret", retention_days=1e6)

    return serve


@pytest.mark.parametrize("format", [2, 3])
def test_a_later_data_folder_opens_wherever_it_is_put(serve_folder, format):
    server = serve_folder(format)
    jobs = {job["name"]: server.done(job) for job in server.http.get("/v1/jobs").json()["jobs"]}
    for job in (jobs["done"], jobs["queued"]):
        assert server.get(job, "/result").json()["variables"]["x"] == pytest.approx(np.sin(range(500)))
        assert len(json.loads(server.get(job, "/model").content)["parameters"]["p"]) == 1200
    assert "Starting from the result" in server.get(jobs["queued"], "/log").text
    sent = {"name": "sweep", "sweep": {"b": [1, 2]}, "headers": {"Idempotency-Key": "once"}}
    assert batches.submit(server, batches.CLAMP, **sent)["id"] == jobs["sweep #0"]["batch"]
    if format == 3:
        [model] = server.http.get("/v1/models").json()["models"]
        job = server.http.post("/v1/jobs", json={"model_id": model["id"], "parameters": {"a": 7}}).json()
        assert server.done(job)["objective"] == pytest.approx(7)
        assert server.http.get("/v1/jobs?tag=old").json()["jobs"] == [jobs["done"]]
        assert sum(row["jobs"] for row in server.http.get("/v1/usage").json()["usage"]) == 5


def test_the_jobs_in_a_data_folder_of_the_first_release_go_on(serve_folder):
    server = serve_folder(1)
    jobs = {job["name"]: server.done(job) for job in server.http.get("/v1/jobs").json()["jobs"]}
    objectives = dict.fromkeys(("done", "taken", "normal", "high", "warm"), HS071_OBJECTIVE)
    objectives |= {"running": 0, "follower": 0, "sweep #0": 1, "sweep #1": 4, "sweep #2": 9}
    assert {name: job["objective"] for name, job in jobs.items()} == pytest.approx(objectives, abs=1e-5)
    assert {name for name, job in jobs.items() if job["attempts"] != 1} == {"running"}
    assert "from its last checkpoint" in server.get(jobs["running"], "/log").text
    assert jobs["high"]["started_at"] < jobs["normal"]["started_at"]
    assert jobs["running"]["finished_at"] < jobs["follower"]["started_at"]
    with server.store() as store:
        assert not store.exists("rq:queue:pennon", "pennon:urgent")


def test_batches_matrices_kestrel_jobs_and_sign_ins_of_format_1_open(start_server):
    server = restored(start_server, "format_1_related.jsonl")
    owner = server.client(KEY)
    jobs = {job["name"]: job for job in owner.get("/v1/jobs").json()["jobs"]}

    _, _, values, code = read_sol(neos(server).getFinalResults(1, "dYOZagdtXNtbOZDiCWugdHnx"))
    assert (values, code) == (pytest.approx([-1, 1, 1], abs=1e-5), 0)

    assert server.get(jobs["sdpa"], "/result").json()["dimacs"] == pytest.approx([0] * 6, abs=1e-6)
    assert server.done(jobs["warm"])["objective"] == pytest.approx(1.5)
    assert f"from the result of job {jobs['matrices']['id']}" in server.get(jobs["warm"], "/log").text

    sweep, multistart = owner.get("/v1/batches").json()["batches"]
    optima = batches.get(server, multistart).json()["optima"]  # Of -(x² - 1)², at 1 and -1.
    assert sorted(optimum["count"] for optimum in optima) == [1, 2]
    sweep = batches.get(server, sweep, wait=PATIENCE).json()
    assert batches.column(sweep, "objective") == pytest.approx([1, 4, 9], abs=1e-5)
    assert batches.column(sweep, "start_from") == [None, *batches.column(sweep, "id")[:2]]
    sent = {"name": "sweep", "sweep": {"b": [1, 2, 3]}, "headers": {"Idempotency-Key": "once"}}
    assert batches.submit(server, batches.CLAMP, client=owner, **sent)["id"] == sweep["id"]

    browser = server.client()
    browser.cookies[f"pennon_session_{server.port}"] = "hxpMm3Grv_3mxwi-PWanCxzLrqyAl3jG8BJjIe3WY3U"
    assert 'matrix,"decay[0,1]"' in browser.get(f"/jobs/{jobs['matrices']['id']}/values.csv").text
    for name in ("tiny", "sdpa", "matrices"):
        assert jobs[name]["id"] in browser.get(f"/jobs/{jobs[name]['id']}").raise_for_status().text


def test_a_matrix_job_of_format_1_goes_on_from_its_checkpoint(start_server):
    server = restored(start_server, "format_1_matrix.jsonl")
    [job] = server.http.get("/v1/jobs").json()["jobs"]
    result = server.get(server.done(job), "/result").json()
    v = np.array([1, 2, 3])  # t I must cover v vᵀ, so t is |v|², and the dual is the projection on v.
    assert (result["status"], result["objective"]) == ("optimal", pytest.approx(14))
    assert np.array(result["duals"]["cover"]) == pytest.approx(np.outer(v, v) / 14, abs=1e-4)
    first_resumed = server.get(job, "/iterations", after=13).json()["iterations"][0]
    assert first_resumed["objective"] == pytest.approx(18.7993555)


def test_a_matrix_checkpoint_of_format_1_is_the_result_of_a_cancelled_job(start_server):
    server = restored(start_server, "format_1_matrix.jsonl", workers=0)
    [job] = server.http.get("/v1/jobs").json()["jobs"]
    server.http.post(f"/v1/jobs/{job['id']}/cancel")
    result = server.get(server.done(job), "/result").json()
    assert (result["status"], result["variables"]["t"]) == ("cancelled", pytest.approx(14.1371193))
    assert result["duals"]["cap"] == pytest.approx(-0.1018884, abs=1e-6)
    assert result["duals"]["cover"][2] == pytest.approx([0.2125694, 0.4251388, 0.6743409], abs=1e-6)


@pytest.mark.parametrize("size", [0, 1, 511, 512, 40_000, 1_000_000, 3_000_000])
def test_a_blob_is_its_format_and_a_zlib_stream(size):
    data = bytes(k % 251 for k in range(size))
    blob = pack(data)
    assert (blob[0], unpack(blob)) == (1, data)
    with pytest.raises(StoreError, match="newer pennon"):
        unpack(bytes([FORMAT + 1]) + blob[1:])
