"""Runs the commands of docker-compose.yml as plain processes, with loopback in place of its network.

They are found on the PATH, so .ci/docker can run this against what the Dockerfile's steps install.
"""

import re
import shlex
import shutil
import subprocess
from contextlib import ExitStack
from pathlib import Path

import httpx
import pytest
import yaml

from tests.support.servers import HS071, HS071_OBJECTIVE, PATIENCE, environment, free_port, until

ROOT = Path(__file__).parents[3]
PASSWORD = "0123abcd"

# The system reads this as 127.0.0.1, and pennon as a name. So it needs keys, as on the image's 0.0.0.0.
HOST = "127.1"


def services(redis_port):
    text = (ROOT / "docker-compose.yml").read_text().replace("@redis:6379", f"@127.0.0.1:{redis_port}")
    text = re.sub(r"\$\{REDIS_PASSWORD[^}]*\}", PASSWORD, text)
    return yaml.safe_load(re.sub(r"\$\{\w+:-([^}]*)\}", r"\1", text))["services"]


@pytest.mark.skipif(not shutil.which("redis-server"), reason="redis-server is not installed.")
def test_the_services_work_together(tmp_path):
    redis_port, port = free_port(), free_port()
    redis, api, worker = (services(redis_port)[name] for name in ("redis", "api", "worker"))
    assert "ports" not in redis

    def within(service):
        return {"env": environment(host=HOST, port=port) | service["environment"], "cwd": tmp_path}

    def healthy(command, service):
        return subprocess.run(command, capture_output=True, **within(service)).returncode == 0

    with ExitStack() as stack:

        def up(name, service, *more):
            output = stack.enter_context((tmp_path / name).open("w"))
            process = subprocess.Popen(
                [*service["command"], *more], stdout=output, stderr=output, **within(service)
            )
            stack.enter_context(process)
            stack.callback(process.terminate)
            return process

        def greeting(name):
            until(lambda: "serving at" in (tmp_path / name).read_text(), "the API")
            return (tmp_path / name).read_text()

        up("redis", redis, "--port", str(redis_port), "--bind", "127.0.0.1")
        ping = redis["healthcheck"]["test"][1].replace("redis-cli", f"redis-cli -p {redis_port}")
        until(lambda: healthy(["sh", "-c", ping], redis), "Redis")
        worker_check = worker["healthcheck"]["test"][1:]
        assert not healthy(worker_check, worker)
        first = up("api", api)
        up("worker", worker)
        key = re.search(r"pennon_[0-9a-f]{40}", greeting("api"))[0]

        first.terminate()
        assert first.wait(PATIENCE) == 0
        up("api again", api)
        assert key not in greeting("api again")
        api_check = re.search(r'CMD \["python", "-c", (".*")\]', (ROOT / "Dockerfile").read_text())[1]
        assert healthy(["python", "-c", *shlex.split(api_check.replace("8000", str(port)))], api)

        client = stack.enter_context(httpx.Client(timeout=2 * PATIENCE, trust_env=False))
        request = {"url": f"http://127.0.0.1:{port}/v1/jobs?wait={PATIENCE}", "files": {"model": HS071}}
        assert client.post(**request).status_code == 401
        job = client.post(**request, headers={"Authorization": f"Bearer {key}"}).json()
        assert job["objective"] == pytest.approx(HS071_OBJECTIVE)
        assert healthy(worker_check, worker)
