"""Runs the commands of docker-compose.yml as plain processes, with loopback in place of its network.

They are found on the PATH, so .ci/docker can run this against what the Dockerfile's steps install.
"""

import json
import re
import shutil
import subprocess
import tomllib
from contextlib import ExitStack
from pathlib import Path

import httpx
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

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
        settings = environment(host=HOST, port=port, data=tmp_path)
        return {"env": settings | service["environment"], "cwd": tmp_path}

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
        api_check = json.loads(re.search(r"HEALTHCHECK.*\s+CMD (.*)", (ROOT / "Dockerfile").read_text())[1])
        assert not healthy(api_check, api)
        first = up("api", api)
        up("worker", worker)
        key = re.search(r"pennon_[0-9a-f]{40}", greeting("api"))[0]

        first.terminate()
        assert first.wait(PATIENCE) == 0
        up("api again", api)
        assert key not in greeting("api again")
        assert healthy(api_check, api)

        client = stack.enter_context(httpx.Client(timeout=2 * PATIENCE, trust_env=False))
        request = {"url": f"http://127.0.0.1:{port}/v1/jobs?wait={PATIENCE}", "files": {"model": HS071}}
        assert client.post(**request).status_code == 401
        job = client.post(**request, headers={"Authorization": f"Bearer {key}"}).json()
        assert job["objective"] == pytest.approx(HS071_OBJECTIVE)
        assert healthy(worker_check, worker)


def test_the_image_pins_all_that_it_is_made_of():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    pins = [Requirement(line) for line in (ROOT / "constraints.txt").read_text().splitlines()[1:]]
    versions = {canonicalize_name(pin.name): str(pin.specifier).removeprefix("==") for pin in pins}
    for wanted in map(Requirement, project["build-system"]["requires"] + project["project"]["dependencies"]):
        assert versions.get(canonicalize_name(wanted.name), "0") in wanted.specifier, "Run `make pins`."
    images = [*re.findall(r"FROM (\S+)", (ROOT / "Dockerfile").read_text()), services(0)["redis"]["image"]]
    assert all(re.search(r":\d+\.\d+\.\d+", image) for image in images)
