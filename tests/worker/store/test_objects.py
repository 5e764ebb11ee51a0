"""Large blobs lie outside Redis, for just as long as something holds them."""

import json
import math
import random
from contextlib import closing

import pytest
import redis

from pennon_worker.errors import StoreError
from pennon_worker.store import keys
from pennon_worker.store.objects import Objects, Reference
from pennon_worker.store.queues import Queues
from pennon_worker.store.script import Script
from pennon_worker.store.supervision import SupervisorStore
from tests.support.s3 import WEED, Seaweed
from tests.support.servers import Server, until
from tests.support.uploads import refused

N = 3000


def wide(seed):
    """Neither it nor its answer, x = sin(0), sin(1), …, packs into a few kB."""
    noise = random.Random(seed).randbytes(30_000).hex()
    return {
        "variables": {"x": {"shape": N}},
        "minimize": f"sum((x - sin(arange({N})))^2)",
        "description": noise,
    }


def files(server):
    return {file.name for file in (server.settings["data"] / "blobs").iterdir()}


def assert_whole(server, job, spec):
    answer = pytest.approx([*map(math.sin, range(N))], abs=1e-5)
    assert server.get(job, "/result").json()["variables"]["x"] == answer
    assert json.loads(server.get(job, "/model").content) == spec
    assert "optimal" in server.get(job, "/log").text
    assert "objno 0 0" in server.get(job, "/solution.sol").text


def test_an_object_stays_until_the_last_that_holds_it_is_gone(server):
    spec, (before, _) = wide(1), server.objects()
    model = server.http.post("/v1/models", json={"problem": spec}).json()
    first = server.solve(spec)
    with server.suspended() as store:
        assert sum(map(store.memory_usage, store.keys(f"pennon:job:{first['id']}*"))) < 3000
        second = server.submit(spec, start_from=first["id"])
        server.http.delete(f"/v1/jobs/{first['id']}")
        server.http.delete(f"/v1/models/{model['id']}")
        assert len(server.objects()[0] - before) == 2  # The source, once; and the first one's result.
        server.collect_objects()
    assert server.done(second)["start_from"] == first["id"]
    assert "Starting from the result" in server.get(second, "/log").text
    assert_whole(server, second, spec)

    own = server.objects()[0] - before
    server.http.delete(f"/v1/jobs/{second['id']}")
    assert own <= files(server) & server.objects()[1]  # For a moment, for those who are reading.
    server.collect_objects()
    assert not own & files(server)


def test_what_a_killed_writer_leaves_is_removed_and_can_then_be_taken_by_no_command(server):
    with server.store() as store:
        _, name = Objects(Queues(store)).stow([random.Random(0).randbytes(10_000)])
        assert name in files(server)
        server.collect_objects()
        assert name not in files(server)
        with pytest.raises(redis.ResponseError, match=r"^OVERDUE "):
            Script(Queues(store))("fill", object=name)


def test_a_missing_file_is_named(server):
    done = server.solve(wide(2))
    with server.suspended() as store:
        queued, cancelled = server.submit(wide(3)), server.submit(wide(3))
        source = keys.source(store.hget(keys.job(queued["id"]), "source").decode())
        for stored in (store.get(keys.part(done["id"], "result")), store.hget(source, "model")):
            (server.settings["data"] / "blobs" / Reference.parse(stored).name).unlink()
        assert server.http.post(f"/v1/jobs/{cancelled['id']}/cancel").json()["status"] == "cancelled"
    assert "missing from the object store" in refused(server.get(done, "/result"), 410)["detail"]
    assert "missing from the object store" in server.done(queued)["message"]
    for job in (done, queued, cancelled):
        server.http.delete(f"/v1/jobs/{job['id']}")


def test_another_store_is_refused_until_it_has_the_files(server, tmp_path):
    job = server.solve(wide(4))
    with (
        closing(SupervisorStore(server.store_url)) as store,
        pytest.raises(StoreError, match="Copy them there"),
    ):
        store.prepare(objects=tmp_path.as_uri())
    assert_whole(server, job, wide(4))


@pytest.mark.skipif(not WEED, reason="SeaweedFS's `weed` is not installed.")
def test_s3_keeps_them_and_a_job_waits_out_its_outage(tmp_path):
    with closing(Seaweed(tmp_path / "s3")) as s3, closing(Server(tmp_path, blobs=s3.address)) as server:
        first = server.solve(wide(5))
        assert len(s3.names()) >= 2
        with server.suspended():
            second = server.submit(wide(6))
            s3.is_away = True
            refused(server.get(first, "/result"), 503)
            refused(server.http.post("/v1/jobs", json=wide(7)), 503)
        until(lambda: "is waiting for" in server.output(), "the worker to miss the store")
        s3.is_away = False
        assert server.done(second)["attempts"] == 1
        assert_whole(server, first, wide(5))
        assert_whole(server, second, wide(6))

        for job in (first, second):
            server.http.delete(f"/v1/jobs/{job['id']}")
        server.collect_objects()
        assert s3.names() == set()
        assert not (tmp_path / "data" / "blobs").exists()
        assert "not-for-logs" not in server.output()
