"""A primary and its replica, and a Sentinel that watches them."""

import subprocess

import psutil
import redis

from tests.support.servers import PATIENCE, OutsideRedis, free_port, until

NAME = "jobs"
SENTINEL_PASSWORD = "the-sentinels-own"
NEVER = 3_600_000  # Milliseconds.


class Replicated:
    def __init__(self, folder):
        flags = ["--masterauth", OutsideRedis.password, "--repl-diskless-sync-delay", "0"]
        self.primary = OutsideRedis(folder / "first", *flags)
        self.replica = OutsideRedis(folder / "second", *flags, *self._following())
        self._wait_for_replica()

    def swap_roles(self):
        """A planned fail-over. The old primary keeps its clients, and refuses their writes."""
        with self.primary.client() as client:
            client.execute_command("FAILOVER")
            until(lambda: client.info()["master_failover_state"] == "no-failover", "the fail-over")
        self.primary, self.replica = self.replica, self.primary

    def close(self):
        self.primary.kill()
        self.replica.kill()

    def _following(self):
        return "--replicaof", "127.0.0.1", str(self.primary.port)

    def _wait_for_replica(self):
        with self.primary.client() as client:
            until(lambda: client.set("probe", 1) and client.wait(1, 100), "the replica to follow")


class Watched(Replicated):
    """Its Sentinel acts only within `kill_primary`, so that a busy machine causes no fail-over."""

    def __init__(self, folder):
        super().__init__(folder)
        self.port = free_port()
        (folder / "sentinel.conf").write_text(
            f"port {self.port}\nbind 127.0.0.1\ndir {folder}\nrequirepass {SENTINEL_PASSWORD}\n"
            f"sentinel monitor {NAME} 127.0.0.1 {self.primary.port} 1\n"
            f"sentinel auth-pass {NAME} {OutsideRedis.password}\n"
            f"sentinel down-after-milliseconds {NAME} {NEVER}\nsentinel failover-timeout {NAME} 3000\n"
        )
        command = ["redis-server", str(folder / "sentinel.conf"), "--sentinel"]
        self._process = psutil.Popen(command, stdout=subprocess.DEVNULL)
        self._sentinel = redis.Redis("127.0.0.1", self.port, password=SENTINEL_PASSWORD, protocol=2)
        hosts = f"127.0.0.1:{self.port}"
        self.url = f"redis+sentinel://:{OutsideRedis.password}@{hosts}/{NAME}/0?sentinel_password={SENTINEL_PASSWORD}"
        self._wait_until_watched()

    def kill_primary(self):
        """`kill -9`. Returns once the replica has taken over."""
        self.primary.kill()
        self._sentinel.sentinel_set(NAME, "down-after-milliseconds", 1000)
        until(lambda: self._sentinel.sentinel_master(NAME)["port"] == self.replica.port, "the fail-over")
        self._sentinel.sentinel_set(NAME, "down-after-milliseconds", NEVER)
        self.primary, self.replica = self.replica, self.primary

    def restore_replica(self):
        self.replica.start(*self._following())
        self._wait_for_replica()
        self._wait_until_watched()

    def close(self):
        self._sentinel.close()
        self._process.kill()
        self._process.wait(PATIENCE)
        super().close()

    def _wait_until_watched(self):
        def is_watched():
            replicas = self._sentinel.sentinel_slaves(NAME)
            return any(r["master-link-status"] == "ok" and r["flags"] == "slave" for r in replicas)

        until(is_watched, "the Sentinel to know the replica")
