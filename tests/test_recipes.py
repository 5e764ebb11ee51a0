"""The recipes in the docs, as they stand there, but for the port."""

import json
import os
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.support.servers import environment

RECIPES = (Path(__file__).parents[1] / "docs/guides/recipes.md").read_text()


@pytest.fixture
def run(server, tmp_path):
    path = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]

    def run(*command):
        words = [word.replace("8000", str(server.port)) for word in command]
        return subprocess.check_output(words, cwd=tmp_path, env=environment() | {"PATH": path}, text=True)

    return run


def blocks(title):
    section = RECIPES.split(f"\n## {title}\n")[1].split("\n## ")[0]
    return re.findall(r"(?s)```\w+\n(.*?)```", section)


def last_numbers(output):
    return list(map(float, output.splitlines()[-1].split()))


def test_curl_and_the_shell(run):
    result = json.loads(run("sh", "-ec", *blocks("curl")))
    assert result["variables"] | result["duals"] == pytest.approx({"x": 1, "y": 1, "disk": -1}, abs=1e-5)
    assert "Status      optimal" in run("sh", "-ec", *blocks("The shell"))


def test_python(run):
    assert last_numbers(run(sys.executable, "-c", *blocks("Python"))) == pytest.approx([1, 1, -1], abs=1e-5)


@pytest.mark.parametrize("way", [1, 2], ids=["the option", "kestrel"])
def test_pyomo(run, server, way):
    def numbers():
        return [job["number"] for job in server.http.get("/v1/jobs", params={"limit": 1}).json()["jobs"]]

    before = numbers()
    output = run(sys.executable, "-c", blocks("Pyomo")[0] + blocks("Pyomo")[way])
    assert last_numbers(output) == pytest.approx([1, 1, -1], abs=1e-5)
    assert numbers() > before
