"""Real servers for the tests and benchmarks: `pennon serve` as a process, on a free loopback port."""

import os
import re
import signal
import socket
import ssl
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil
import redis
import rq.suspension

from pennon_worker.store import keys
from pennon_worker.store.objects import Objects
from pennon_worker.store.queues import Queues
from pennon_worker.store.snapshots import unpack_point
from tests.support.forking import CAN_FORK, ForkedServe

EXAMPLES = Path(__file__).parents[2] / "examples"
HS071 = (EXAMPLES / "hs071.nl").read_bytes()
HS071_OBJECTIVE = 17.0140173  # Hock and Schittkowski's value.
PATIENCE = 120  # Seconds. Only a broken server, or a very loaded machine, comes near it.
PENNON = [sys.executable, "-m", "pennon_app.cli"]


def slow_spec(size=20_000):
    """Rosenbrock's chain, whose variables reach their optimum of 1 one after another, a step or two each.

    At this size it runs for minutes on a full core: cancel it, or freeze it with `Server.freeze`.
    Submit it with `SLOW_OPTIONS`. The objective starts at size - 1, and its minimum is 0.
    """
    return {
        "variables": {"x": {"shape": size, "start": 0}},
        "minimize": "sum(100 * (x[1:] - x[:-1]^2)^2 + (1 - x[:-1])^2)",
    }


SLOW_OPTIONS = {"nwtiters": 1_000_000, "maxit": 1_000_000, "outlev": 2}


def until(condition, what="the condition", seconds=PATIENCE):
    """The first true value of `condition()`. A server or process that is away counts as not yet."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError, psutil.NoSuchProcess, redis.ConnectionError):
            if value := condition():
                return value
        time.sleep(0.05)
    raise AssertionError(f"Waited {seconds} s for {what}")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def environment(**settings):
    """This process's environment with only the given settings, and no proxy."""
    kept = {
        k: v for k, v in os.environ.items() if not (k.startswith("PENNON_") or k.lower().endswith("_proxy"))
    }
    return kept | {f"PENNON_{name.upper()}": str(value) for name, value in settings.items()}


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def at_work(children):
    """Of a busy worker's children, not those that rest with another key's models."""
    if len(children := [child for child in children if not is_gone(child)]) < 2:
        return children
    before = [child.cpu_times() for child in children]
    return until(
        lambda: [each for each, spent in zip(children, before, strict=True) if each.cpu_times() != spent]
    )


class Server:
    """`settings` are those of docs/reference/settings.md. `http` is its client, with the admin key if any.

    One that is `forked` starts far sooner: see forking.py.
    """

    def __init__(self, folder, *flags, forked=False, **settings):
        self._is_forked = forked and CAN_FORK
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.flags = flags
        self.settings = {"port": 0, "workers": 1, "data": self.folder / "data"} | settings
        self.admin_key = settings.get("admin_key")
        self._clients = []
        self.start()
        self.http = self.client(self.admin_key)

    def start(self):
        """Also after `stop` or `kill`: it comes back on the same port, with the same data."""
        with (self.folder / "output.txt").open("ab") as output:
            earlier = output.tell()
            place = {"env": environment(**self.settings), "cwd": self.folder}
            if self._is_forked:
                self.process = ForkedServe(self.flags, output=output.name, **place)
            else:
                streams = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output}
                self.process = psutil.Popen([*PENNON, "serve", *self.flags], **place, **streams)

        def greeted():
            assert self.process.poll() is None, self.output()
            return re.search(r"(?s)serving at (\S+:(\d+)).*curl.*\n", self.output(earlier))

        try:
            self.url, port = until(greeted, "the server's greeting").groups()
        except BaseException:
            self.stop()
            raise
        self.port = self.settings["port"] = int(port)

    def output(self, start=0):
        return (self.folder / "output.txt").read_bytes()[start:].decode(errors="replace")

    def client(self, key=None):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        trusted = ssl.create_default_context(cafile=self.certificate) if "https:" in self.url else False
        self._clients.append(
            httpx.Client(
                base_url=self.url, headers=headers, timeout=2 * PATIENCE, verify=trusted, trust_env=False
            )
        )
        return self._clients[-1]

    @property
    def certificate(self):
        return Path(self.settings.get("tls_cert") or self.settings["data"] / "tls" / "cert.pem")

    @property
    def store_url(self):
        return self.settings.get("redis") or f"unix://{self.settings['data']}/valkey.sock"

    def store(self):
        return redis.Redis.from_url(self.store_url, socket_timeout=2 * PATIENCE)

    def part(self, job, name):
        """A job's blob, from Redis or from the object store. Empty if there is none."""
        with self.store() as store:
            return Objects(Queues(store)).fetch(store.get(f"pennon:job:{job['id']}:{name}") or b"")

    def objects(self):
        """The names of those that Redis holds, and of those that it knows to be loose."""
        with self.store() as store:
            found = store.pipeline().hkeys(keys.HELD_OBJECTS).zrange(keys.LOOSE_OBJECTS, 0, -1).execute()
        return [{name.decode() for name in names} for names in found]

    def collect_objects(self):
        """Have the loose objects removed now, and not after a while."""
        with self.store() as store:
            if loose := self.objects()[1]:
                store.zadd(keys.LOOSE_OBJECTS, dict.fromkeys(loose, 0), xx=True)
        until(lambda: not loose & self.objects()[1], "the loose objects to go")

    def keep_all_in_redis(self):
        """As a server with an outside Redis does, until its next start."""
        with self.store() as store:
            store.delete(keys.OBJECT_STORE)

    @contextmanager
    def suspended(self):
        """As between `rq suspend` and `rq resume`: no job begins."""
        with self.store() as store:
            rq.suspension.suspend(store)
            try:
                yield store
            finally:
                rq.suspension.resume(store)

    def metrics(self):
        lines = self.http.get("/metrics").raise_for_status().text.splitlines()
        return {name: float(value) for name, value in (line.split() for line in lines if line[0] != "#")}

    def new_key(self, name):
        return self.http.post("/v1/keys", json={"name": name}).raise_for_status().json()["key"]

    def submit(self, model=HS071, *, wait=0, client=None, **fields):
        """The job. `model` is a file's bytes or a spec."""
        sent = {"json": {"problem": model, **fields}}
        if isinstance(model, bytes):
            sent = {"files": {"model": ("model.nl", model)}, "data": fields}
        response = (client or self.http).post("/v1/jobs", params={"wait": wait}, **sent)
        assert response.status_code == 202, response.text
        return response.json()

    def solve(self, model=HS071, **fields):
        """The job, once it is done."""
        job = self.submit(model, wait=PATIENCE, **fields)
        assert job["state"] == "done", job
        return job

    def get(self, job, part="", **query):
        return self.http.get(f"/v1/jobs/{job['id']}{part}", params=query)

    def done(self, job):
        def finished():
            response = self.get(job, wait=5)
            return response.status_code == 200 and response.json()["state"] == "done" and response.json()

        return until(finished, f"job {job['id']} to end")

    def start_slow(self, *, checkpoint=False, size=20_000, client=None, **options):
        """A `slow_spec` job that has taken a step. If asked, it has a checkpoint better than its start."""
        job = self.submit(slow_spec(size), options=SLOW_OPTIONS | options, client=client)

        def has_checkpoint():
            packed = self.part(job, "point")
            return packed and unpack_point(packed).objective < size - 1

        def stepping():
            now = self.get(job).json()
            assert now["state"] != "done", now
            return now["iterations"]["newton"] > 0 and (not checkpoint or has_checkpoint()) and now

        return until(stepping, "the job's first steps")

    def freeze(self):
        """Stop the solvers that are running, so that they use no CPU. `.resume()` on one lets it go on."""
        solvers = self.solvers()
        for solver in solvers:
            solver.suspend()
        return solvers

    def children(self, role):
        """The live processes of a role: `api`, `worker` or `valkey`, which Redis may play."""
        found, names = [], ("valkey", "redis") if role == "valkey" else role
        for child in self.process.children():
            with suppress(psutil.NoSuchProcess):
                if not is_gone(child) and (role in child.cmdline() or child.name().startswith(names)):
                    found.append(child)
        return found

    def solvers(self):
        """The children of the busy workers. An idle worker has one too, which waits for the next job."""
        busy = {worker["pid"] for worker in self.http.get("/v1/workers").json()["workers"] if worker["busy"]}
        workers = (worker for worker in self.children("worker") if worker.pid in busy)
        return [child for worker in workers for child in at_work(worker.children())]

    def stop(self, by=signal.SIGINT):
        """Signal the supervisor alone. Returns its exit code, once all that it started is gone."""
        if self.process.poll() is None:
            family = self.process.children(recursive=True)
            self.process.send_signal(by)
            self.process.wait(PATIENCE)
            until(lambda: all(map(is_gone, family)), "the server's children to end")
        return self.process.returncode

    def kill(self):
        """`kill -9` of every process."""
        family = [self.process, *self.process.children(recursive=True)]
        for process in family:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait(PATIENCE)
        until(lambda: all(map(is_gone, family)), "the killed processes to end")

    def close(self):
        for client in self._clients:
            client.close()
        self.stop()


class OutsideRedis:
    """A `redis-server` from the system, set up as docs/guides/operations.md advises, with a password."""

    password = "not-for-logs"

    def __init__(self, folder, *flags, program="redis-server"):
        Path(folder).mkdir(exist_ok=True)
        self.port = free_port()
        self.url = f"redis://:{self.password}@127.0.0.1:{self.port}/0"
        self._command = [program, "--port", str(self.port), "--bind", "127.0.0.1", "--dir", str(folder)]
        self._command += ["--appendonly", "yes", "--appendfsync", "always", "--save", ""]
        self._command += ["--requirepass", self.password, *flags]
        self.start()

    def start(self, *flags):
        self.process = psutil.Popen([*self._command, *flags], stdout=subprocess.DEVNULL)

        def listens():
            with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
                return True

        until(listens, "Redis to listen")

    def client(self):
        return redis.Redis.from_url(self.url, socket_timeout=2 * PATIENCE, protocol=2)

    def kill(self):
        with suppress(psutil.NoSuchProcess):
            self.process.kill()
        self.process.wait(PATIENCE)
