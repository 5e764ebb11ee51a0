"""An outside Redis that is slow, hung, strict about sizes or about rights, or of the wrong kind."""

import random
import shutil
from contextlib import ExitStack, closing

import pytest

from pennon_worker.errors import StoreError
from pennon_worker.store.address import SentinelAddress, without_password
from pennon_worker.store.rights import RULES
from pennon_worker.store.supervision import SupervisorStore
from tests.support import batches
from tests.support.proxy import Proxy
from tests.support.replication import Replicated, Watched
from tests.support.servers import HS071, HS071_OBJECTIVE, PATIENCE, OutsideRedis, Server, free_port, until
from tests.support.uploads import refused, upload

pytestmark = pytest.mark.skipif(not shutil.which("redis-server"), reason="redis-server is not installed.")

LEASE = 3
MB = 2**20


def wide(size):
    """Its answer does not compress: the result takes about 10 bytes for each variable, packed."""
    return {"variables": {"x": {"shape": size}}, "minimize": "sum((x - sin(arange(len(x))))^2)"}


def padded(size):
    return HS071 + b"#" + random.Random(size).randbytes(size).hex().encode()


def prepared(url):
    with closing(SupervisorStore(url)) as store:
        return store.prepare()


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    with closing(Replicated(tmp_path_factory.mktemp("pair"))) as replicated:
        for member in (replicated.primary, replicated.replica):
            with member.client() as client:
                client.execute_command("ACL", "SETUSER", "pennon", "on", ">secret", *RULES.split())
        yield replicated


@pytest.fixture(scope="module")
def proxy(pair):
    """It hides `maxmemory` in INFO, and from the script, as some hosted services do."""
    with closing(Proxy(pair.primary.port, lambda data: data.replace(b"maxmemory", b"maxmemorx"))) as hiding:
        yield hiding


@pytest.fixture(scope="module")
def server(tmp_path_factory, proxy):
    """Its user of Redis has just the rights that the docs give."""
    url = f"redis://pennon:secret@127.0.0.1:{proxy.port}"
    with closing(
        Server(tmp_path_factory.mktemp("outside"), forked=True, redis=url, lease_seconds=LEASE)
    ) as shared:
        yield shared


@pytest.fixture
def configure(pair):
    with pair.primary.client() as client, ExitStack() as undoing:

        def set_until_the_end(name, value):
            undoing.callback(client.config_set, name, client.config_get(name)[name])
            client.config_set(name, value)

        yield set_until_the_end


def test_the_documented_rights_are_enough_and_maxmemory_may_be_hidden(server):
    assert server.solve()["objective"] == pytest.approx(HS071_OBJECTIVE)
    assert batches.solve(server, batches.CLAMP, sweep={"b": [1, 2]})["best"]
    assert server.metrics()["pennon_store_limit_bytes"] == 0
    assert "Redis does not tell its maxmemory" in server.output()


@pytest.mark.parametrize(
    ("without", "cause"),
    [
        ("resetchannels", "may not run PUBLISH pennon:news"),
        ("resetkeys ~pennon:*", "may not run GET rq:job:ID"),
        ("-blpop", "may not run BLPOP"),
        ("-@scripting", "evalsha"),
    ],
)
def test_a_missing_right_is_named_at_the_start(pair, without, cause):
    with pair.primary.client() as client:
        client.execute_command("ACL", "SETUSER", "weak", "reset", "on", ">pw", *f"{RULES} {without}".split())
    with pytest.raises(StoreError, match=cause):
        prepared(f"redis://weak:pw@127.0.0.1:{pair.primary.port}")


def test_an_error_in_the_script_is_no_outage_and_leaves_no_half_of_a_job(server):
    first = server.solve(model := HS071.replace(b"#", b"# ", 1))
    with server.store() as store:
        source = b"pennon:source:" + store.hget(f"pennon:job:{first['id']}", "source")
        server.http.delete(f"/v1/jobs/{first['id']}")
        before = server.http.get("/v1/jobs").json()
        store.set(source, "not a hash")
        headers = {"Idempotency-Key": "half", "Connection": "close"}
        for _ in range(2):
            refused(upload(server, model, headers=headers), 500)
        assert server.http.get("/v1/jobs").json() == before
        store.delete(source)
    assert server.done(upload(server, model, headers=headers).json())["status"] == "optimal"


def test_transfers_that_are_longer_than_the_lease_cost_no_attempt(server, proxy):
    spec = wide(20_000) | {"description": random.Random(0).randbytes(600_000).hex()}
    with server.suspended():
        job = server.submit(spec)
        proxy.bytes_per_second = 600_000 / (1.4 * LEASE)  # The claim is that large, and so is the ending.
    try:
        job = server.done(job)
    finally:
        proxy.bytes_per_second = None
    assert (job["status"], job["attempts"]) == ("optimal", 1)


@pytest.mark.parametrize("limit", ["proto-max-bulk-len", "client-query-buffer-limit"])
def test_a_result_that_redis_will_not_take_ends_its_job(server, configure, limit):
    configure(limit, MB)
    job = server.solve(wide(130_000))
    assert (job["status"], job["attempts"]) == ("failed", 1)
    assert "ended as optimal" in job["message"]
    assert limit in job["message"]
    assert server.get(job, "/log").text.count("Status ") == 1
    assert server.solve()["status"] == "optimal"


def test_a_model_that_redis_will_not_give_back_ends_its_job(server, configure):
    configure("client-output-buffer-limit", f"normal {MB} 0 0")
    job = server.solve(padded(2 * MB))
    assert (job["status"], job["attempts"]) == ("failed", 1)
    assert "client-output-buffer-limit" in job["message"]
    assert server.solve()["status"] == "optimal"


def test_a_model_that_redis_will_not_take_is_refused(server, configure):
    configure("proto-max-bulk-len", MB)
    assert "proto-max-bulk-len" in refused(upload(server, padded(2 * MB + 1)), 413)["detail"]


def test_a_hung_redis_gives_503(server, pair):
    pair.primary.process.suspend()
    try:
        refused(server.http.get("/v1/jobs", timeout=25), 503)
    finally:
        pair.primary.process.resume()
    until(lambda: server.http.get("/readyz").status_code == 200, "the service to be back")


def test_it_follows_its_address_to_a_new_primary(server, pair, proxy):
    assert server.get(server.solve(), "/result").is_success  # That connection only ever reads.
    job = server.start_slow()
    [solver] = server.freeze()
    pair.swap_roles()
    proxy.target = pair.primary.port
    solver.resume()
    until(lambda: server.http.post(f"/v1/jobs/{job['id']}/cancel").status_code < 300, "a write to succeed")
    assert server.done(job)["status"] == "cancelled"
    with pair.replica.client() as former:
        former.config_set("masterauth", "wrong")  # Whatever still read from it would not find the next job.
        former.client_kill_filter(_type="master")
    assert server.get(server.solve(), "/result").json()["status"] == "optimal"


def test_it_follows_the_sentinels_to_a_new_primary(tmp_path):
    with closing(Watched(tmp_path)) as watched:
        with pytest.raises(StoreError, match="This is a Sentinel"):
            prepared(f"redis://:the-sentinels-own@127.0.0.1:{watched.port}")
        with closing(Server(tmp_path, forked=True, redis=watched.url)) as server:
            running, queued = server.start_slow(), server.submit()
            server.freeze()
            with watched.primary.client() as client:
                until(lambda: client.set("probe", 1) and client.wait(1, 100), "the replica to have the jobs")
            watched.kill_primary()
            until(lambda: server.http.delete(f"/v1/jobs/{running['id']}").status_code == 204, "a write")
            assert server.done(queued)["objective"] == pytest.approx(HS071_OBJECTIVE)
            assert OutsideRedis.password not in server.output()
            assert "the-sentinels-own" not in server.output()


def test_the_address_of_sentinels():
    url = "rediss+sentinel://me:p%40ss@a,[::1]:5000/jobs/2?sentinel_password=s&ssl_ca_certs=ca.pem"
    address = SentinelAddress.parse(url)
    assert (address.sentinels, address.name, address.tls) == ([("a", 26379), ("::1", 5000)], "jobs", True)
    assert address.primary_options == {
        "username": "me",
        "password": "p@ss",
        "db": 2,
        "ssl_ca_certs": "ca.pem",
    }
    assert address.sentinel_options == {
        "username": None,
        "password": "s",
        "ssl": True,
        "ssl_ca_certs": "ca.pem",
    }
    assert without_password(url) == "rediss+sentinel://a,[::1]:5000/jobs/2"
    with pytest.raises(StoreError, match="must look like"):
        SupervisorStore("redis+sentinel://127.0.0.1:26379")


def test_a_cluster_is_refused_by_name(tmp_path):
    cluster = OutsideRedis(tmp_path, "--cluster-enabled", "yes", "--cluster-port", str(free_port()))
    try:
        with pytest.raises(StoreError, match="is a cluster"):
            prepared(cluster.url)
    finally:
        cluster.kill()


def test_a_redis_that_is_still_loading_is_not_said_to_have_appendonly_off(tmp_path):
    outside = OutsideRedis(tmp_path)

    def once_it_has_loaded(data):
        """So the answer to INFO is out of date by the next command."""
        if b"\nloading:1" in data:
            until(lambda: not client.info()["loading"], "Redis to load")
        return data

    with outside.client() as client, closing(Proxy(outside.port, once_it_has_loaded)) as proxy:
        try:
            client.eval("for k = 1, 8000 do redis.call('SET', 'key', k) end", 0)
            outside.kill()
            outside.start("--key-load-delay", "20")
            url = outside.url.replace(f":{outside.port}/", f":{proxy.port}/")
            assert prepared(f"{url}?socket_timeout={PATIENCE}") == []
        finally:
            outside.kill()
