"""The tutorial and the recipes, as they stand in the docs, but for the port."""

import json
import os
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.support.servers import environment

DOCS = Path(__file__).parents[1] / "docs"
RECIPES = (DOCS / "guides/recipes.md").read_text()
TUTORIAL = (DOCS / "tutorial.md").read_text()
STEP = re.compile(r" +\d+ +\d.*e[-+]")  # A row of the iteration table, which moves with any tuning.


@pytest.fixture
def run(server, tmp_path):
    path = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]

    def run(*command):
        words = [word.replace("8000", str(server.port)) for word in command]
        env = environment(server=server.url) | {"PATH": path}
        return subprocess.check_output(words, cwd=tmp_path, env=env, text=True)

    return run


def blocks(title):
    section = RECIPES.split(f"\n## {title}\n")[1].split("\n## ")[0]
    return re.findall(r"(?s)```\w+\n(.*?)```", section)


def last_numbers(output):
    return list(map(float, output.splitlines()[-1].split()))


def wording(line):
    """What is the same on any machine: the words, and an objective's first digits."""
    if line.startswith("Objective"):
        return f"{float(line.split()[1]):.6g}"
    line = re.sub(r"\b[0-9a-f]{16}\b|\b\d\.\d+e[-+]\d+|\d\.\d+ s$|\d+ (outer|Newton)", "#", line)
    return " ".join(re.sub(r"(optimal +\d+\.\d\d).*", r"\1", line).split())


def test_the_tutorial_prints_what_it_shows(run):
    """CI installs pennon as the first block does, and the fixture is the `pennon serve`."""
    compared, output = 0, ""
    for kind, text in re.findall(r"(?s)```(\w+)\n(.*?)```", TUTORIAL)[1:]:
        if kind == "text":
            shown = [line for line in text.splitlines() if line != "…" and not STEP.match(line)]
            assert set(map(wording, shown)) - set(map(wording, output.splitlines())) == set(), output
            compared += 1
        elif text != "pennon serve\n":
            output = run(*{"sh": ("sh", "-ec"), "python": (sys.executable, "-c")}[kind], text)
    assert compared == 5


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
