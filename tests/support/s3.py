"""A real S3 store on loopback: SeaweedFS, with the command of docker-compose.yml."""

import os
import shutil
import subprocess
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from unittest.mock import patch

import psutil
import yaml
from obstore.exceptions import BaseError
from obstore.store import S3Store

from tests.support.proxy import Proxy
from tests.support.servers import PATIENCE, free_port, until

WEED = shutil.which("weed")
COMPOSE = Path(__file__).parents[2] / "docker-compose.yml"


class Seaweed:
    """Until it is closed, the AWS_ variables of this process and of those that it starts lead here."""

    address = "s3://pennon/tests"

    def __init__(self, folder):
        Path(folder).mkdir(exist_ok=True)
        parts = ("master", "volume", "filer", "s3")
        ports = dict(
            zip((f"{part}.port{grpc}" for part in parts for grpc in ("", ".grpc")), _ports(8), strict=True)
        )
        own = {"dir": folder, "s3.ip.bind": "127.0.0.1", "master.volumeSizeLimitMB": 64, **ports}
        own |= {f"{part}.localSocket": f"{folder}/{part}.sock" for part in ("filer", "s3")}
        flags = [
            word
            for word in yaml.safe_load(COMPOSE.read_text())["services"]["s3"]["command"]
            if word[1:].partition("=")[0] not in own
        ]
        self._command = [WEED, *flags, *(f"-{name}={value}" for name, value in own.items())]
        self._log = Path(folder, "weed.log")

        kept = {
            k: v for k, v in os.environ.items() if not (k.startswith("AWS_") or k.lower().endswith("_proxy"))
        }
        access = {
            "AWS_ACCESS_KEY_ID": "pennon",
            "AWS_SECRET_ACCESS_KEY": "not-for-logs",
            "AWS_REGION": "us-east-1",
        }
        self.is_away, self._undoing = False, ExitStack()
        proxy = self._undoing.enter_context(closing(Proxy(ports["s3.port"], self._pass_on)))
        access["AWS_ENDPOINT_URL"] = f"http://127.0.0.1:{proxy.port}"
        self._undoing.enter_context(patch.dict(os.environ, kept | access, clear=True))
        self._undoing.callback(self.kill)
        self._store = S3Store.from_url(
            self.address, client_options={"allow_http": True}, retry_config={"max_retries": 0}
        )
        try:
            self.start()
        except BaseException:
            self.close()
            raise

    def start(self):
        with self._log.open("ab") as log:
            self.process = psutil.Popen(
                self._command, stdout=log, stderr=subprocess.STDOUT, cwd=self._log.parent
            )

        def takes_objects():
            assert self.process.poll() is None, self._log.read_text()[-3000:]
            with suppress(BaseError, OSError):
                self._store.put("probe", b".")
                self._store.delete("probe")
                return True

        until(takes_objects, "SeaweedFS")

    def _pass_on(self, data):
        if self.is_away:
            raise ConnectionResetError
        return data

    def names(self):
        return {each["path"] for each in self._store.list().collect()}

    def kill(self):
        with suppress(psutil.NoSuchProcess):
            self.process.kill()
        self.process.wait(PATIENCE)

    def close(self):
        self._undoing.close()


def _ports(count):
    ports = set()
    while len(ports) < count:
        ports.add(free_port())
    return ports
