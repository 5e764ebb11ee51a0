"""The commands that talk to a server, and the option `server`."""

import csv
import json
import os
import pty
import shutil
import signal
import subprocess
import sys
import sysconfig
from contextlib import suppress
from pathlib import Path

import pyomo.environ as pyo
import pytest

from pennon_app.cli import main
from tests.support.batches import CLAMP
from tests.support.servers import (
    EXAMPLES,
    HS071_OBJECTIVE,
    PATIENCE,
    PENNON,
    environment,
    free_port,
    slow_spec,
    until,
)

INFEASIBLE = {"variables": {"x": {}}, "constraints": ["x >= 2", "x <= 1"]}
SLOW = ("slow.json", "nwtiters=1000000", "maxit=1000000")


@pytest.fixture
def pennon(server, tmp_path, monkeypatch, capsys):
    """Runs the command in a folder of models. Gives its exit code, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PENNON_SERVER", server.url)
    for name in ("pennon_options", "PENNON_API_KEY", "PENNON_ADMIN_KEY"):
        monkeypatch.delenv(name, raising=False)
    for path in EXAMPLES.glob("hs071.*"):
        shutil.copy(path, tmp_path)
    Path("infeasible.json").write_text(json.dumps(INFEASIBLE))
    Path("slow.json").write_text(json.dumps(slow_spec()))
    Path("misspelt.json").write_text('{"variables": {"x": {}}, "minimize": "y"}')
    Path("notes.txt").write_text("no model")
    return lambda *arguments: (main(list(arguments)), *capsys.readouterr())


def test_submit_prints_the_log_and_the_other_commands_find_the_job(pennon):
    code, log, err = pennon("submit", "hs071", "--name", "in the shell", "outlev=2", "-s")
    job_id = err.split()[1].rstrip(":")
    assert code == 0
    assert "Objective   17.01401" in log
    assert "\x1b" not in log + err
    assert pennon("log", job_id) == pennon("log", "-f", job_id) == (0, log, "")

    _, listing, _ = pennon("jobs", "--search", "in the shell")
    assert [line.split()[:2] for line in listing.splitlines()] == [["job", "status"], [job_id, "optimal"]]
    assert json.loads(pennon("jobs", "--json", "-n", "1")[1])[0]["id"] == job_id

    code, text, _ = pennon("result", job_id, "--sol", "again.sol")
    assert (code, text.split()[:2]) == (0, ["Status", "optimal"])
    assert Path("again.sol").read_text() == Path("hs071.sol").read_text()
    assert json.loads(pennon("result", job_id, "--json")[1])["objective"] == pytest.approx(HS071_OBJECTIVE)


@pytest.mark.parametrize(
    ("arguments", "code", "cause"),
    [
        ("submit infeasible.json", 3, ""),
        ("submit misspelt.json", 1, "minimize"),
        ("submit notes.txt", 1, "expected an .nl file"),
        ("submit hs071 missing.nl", 1, "missing.nl: no such file"),
        ("submit hs071 convx=1", 1, "did you mean convex"),
        ("submit hs071 --start-from 0123", 1, "There is no job 0123"),
        ("submit hs071 --sweep a=1,2", 1, "only a JSON spec"),
        ("submit infeasible.json --starts 2", 3, ""),
        ("batch 0123", 1, "There is no batch 0123"),
        ("result 0123", 1, "There is no job 0123"),
        ("jobs --status fine", 1, "optimal"),
    ],
)
def test_exit_codes(pennon, arguments, code, cause):
    found, _, err = pennon(*arguments.split())
    assert found == code
    assert cause in err


def test_a_server_that_is_away_has_its_own_code(pennon, monkeypatch):
    monkeypatch.setattr("pennon_app.client.connection.FIRST_PATIENCE", 0)
    code, _, err = pennon("jobs", "--server", f"127.0.0.1:{free_port()}")
    assert code == 4
    assert err.startswith("pennon: Cannot reach")


def test_several_files_give_a_table(pennon):
    code, out, err = pennon("submit", "hs071.nl", "misspelt.json", "infeasible.json")
    rows = [line.split() for line in out.splitlines()[1:]]
    assert [(row[0], row[2]) for row in rows] == [
        ("hs071.nl", "optimal"),
        ("misspelt.json", "refused"),
        ("infeasible.json", "infeasible"),
    ]
    assert (code, err.split()[:2]) == (1, ["pennon:", "misspelt.json:"])

    code, out, _ = pennon("submit", "hs071.nl", "infeasible.json", "--json")
    assert (code, [entry["result"]["status"] for entry in json.loads(out)]) == (3, ["optimal", "infeasible"])


def test_detach_and_cancel(pennon):
    ids = pennon("submit", "--detach", "slow.json", *SLOW)[1].split()
    code, out, _ = pennon("cancel", *ids, "--json")
    assert (code, [job["status"] for job in json.loads(out)]) == (0, ["cancelled", "cancelled"])


def test_a_terminal_shows_progress_and_ctrl_c_keeps_the_best_point(pennon, server):
    terminal, its_end = pty.openpty()
    process = subprocess.Popen(
        [*PENNON, "submit", *SLOW, "--json"],
        env=environment(server=server.url) | {"TERM": "xterm"},
        stdout=subprocess.PIPE,
        stderr=its_end,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A background shell ignores it.
    )
    os.close(its_end)
    os.set_blocking(terminal, False)
    shown = bytearray()

    def shows_a_step():
        with suppress(BlockingIOError):
            shown.extend(os.read(terminal, 4096))
        return b"\r\x1b[Kslow: step" in shown and b"objective" in shown

    try:
        until(shows_a_step, "a line of progress")
    finally:
        process.send_signal(signal.SIGINT)
        out, _ = process.communicate(timeout=PATIENCE)
        os.close(terminal)
    result = json.loads(out)
    assert (process.returncode, result["status"], len(result["variables"]["x"])) == (130, "cancelled", 20_000)


def test_keys(pennon, keyed_server, monkeypatch):
    monkeypatch.setenv("PENNON_SERVER", keyed_server.url)
    monkeypatch.setenv("PENNON_ADMIN_KEY", keyed_server.admin_key)
    monkeypatch.setenv("PENNON_API_KEY", pennon("keys", "create", "shell@ci")[1])
    assert "\nshell@ci " in pennon("keys")[1]
    assert pennon("submit", "hs071")[0] == 0
    assert pennon("keys", "revoke", "shell@ci")[0] == 0
    code, _, err = pennon("submit", "hs071")
    assert code == 1
    assert "revoked" in err


@pytest.mark.parametrize("unbuffered", ["", "1"])
@pytest.mark.parametrize(
    ("words", "code"), [("-v", 0), ("jobs", 0), ("jobs --help", 0), ("serve --port 0 --workers 0", 141)]
)
def test_a_closed_pipe_gives_no_traceback(server, tmp_path, words, code, unbuffered):
    reading, writing = os.pipe()
    os.close(reading)
    variables = environment(server=server.url, data=tmp_path) | {"PYTHONUNBUFFERED": unbuffered}
    ended = subprocess.run(
        [*PENNON, *words.split()], env=variables, stdout=writing, stderr=subprocess.PIPE, timeout=PATIENCE
    )
    os.close(writing)
    assert (ended.returncode, ended.stderr) == (code, b"")


def test_a_server_without_keys_makes_none(pennon):
    code, out, err = pennon("keys", "create", "ci")
    assert (code, out) == (1, "")
    assert "PENNON_ADMIN_KEY" in err
    assert pennon("keys", "--json") == (0, "[]\n", "")


def test_the_option_server_writes_the_same_sol(pennon, server):
    def newest():
        return server.http.get("/v1/jobs", params={"limit": 1}).json()["jobs"]

    before = newest()
    assert pennon("hs071", "-AMPL")[0] == 0
    assert newest() == before  # PENNON_SERVER alone sends nothing.
    local = Path("hs071.sol").rename("local.sol").read_text()

    assert pennon("hs071", "-AMPL", f'server="{server.url}"', "wantsol=2", "convex=0")[0] == 0
    assert newest()[0]["options"] == {"convex": 0}
    assert Path("hs071.sol").read_text() == local

    assert pennon("infeasible.json", "-AMPL", f"server={server.url}")[0] == 0
    assert "objno 0 200" in Path("infeasible.sol").read_text()
    code, out, _ = pennon("notes.txt", "-s", "--json", f"server={server.url}")
    assert (code, json.loads(out)["status"], list(Path().glob("notes*.sol"))) == (1, "invalid_model", [])


def test_the_option_server_loads_no_solver(pennon, server):
    program = f"""
import sys
from pennon_app.cli import main
assert main(["hs071", "-AMPL", "server={server.url}"]) == 0
assert not {{"numpy", "pydantic", "fastapi", "redis"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True, env=environment())


def test_pyomo_reaches_the_server_through_the_option(server):
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    model.cost = pyo.Objective(expr=model.x**2)
    model.floor = pyo.Constraint(expr=model.x >= 3)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solver = pyo.SolverFactory("asl:pennon", executable=str(Path(sysconfig.get_path("scripts"), "pennon")))
    solver.solve(model, options={"server": server.url, "maxit": 77})
    assert (model.x.value, model.dual[model.floor]) == pytest.approx((3, 6), abs=1e-5)
    assert server.http.get("/v1/jobs").json()["jobs"][0]["options"] == {"maxit": 77}


def test_a_sweep_prints_its_table_and_says_why_a_case_is_not_solved(pennon):
    Path("clamp.json").write_text(json.dumps(CLAMP))
    code, text, err = pennon("submit", "clamp.json", "--sweep", "a=0:0.3:4", "--sweep", "b=2,200")
    cases, reasons, best = text.split("\n\n")
    assert code == 3
    assert [line.split()[:4] for line in cases.splitlines()[:3]] == [
        ["case", "a", "b", "status"],
        ["0", "0", "2", "optimal"],
        ["1", "0", "200", "infeasible"],
    ]
    assert reasons.splitlines()[1].split()[:2] == ["1", "4"]
    assert "in case 6" in best

    batch_id = err.split()[1].rstrip(":")
    assert pennon("batch", batch_id) == (3, text, "")
    rows = list(csv.DictReader(pennon("batch", batch_id, "--csv")[1].splitlines()))[::2]
    assert [row["a"] for row in rows] == ["0", "0.1", "0.2", "0.3"]
    assert [float(row["objective"]) for row in rows] == pytest.approx([4, 3.61, 3.24, 2.89], abs=1e-5)


def test_a_multistart_writes_the_best_sol_and_a_job_can_start_from_it(pennon):
    code, text, _ = pennon("submit", "hs071", "--starts", "4", "--seed", "1", "--json", "-s")
    best = json.loads(text)["best"]
    assert (code, json.loads(text)["seed"]) == (0, 1)
    pennon("result", best, "--sol", "best.sol")
    assert Path("hs071.sol").read_text() == Path("best.sol").read_text()
    assert (
        json.loads(pennon("submit", "hs071", "--start-from", best, "--json")[1])["iterations"]["newton"] <= 3
    )


def test_batches_are_listed_newest_first(pennon):
    first, second = (
        json.loads(pennon("submit", "hs071", "--starts", "2", "--name", name, "--json")[1])["id"]
        for name in ("older", "newer")
    )
    code, text, _ = pennon("batches", "-n", "1")
    [row] = map(str.split, text.splitlines()[1:])
    assert (code, row[:5], row[-1]) == (0, [second, "multistart", "done", "2", "2"], "newer")
    assert [batch["id"] for batch in json.loads(pennon("batches", "--json")[1])][:2] == [second, first]


def test_a_detached_batch_is_cancelled_by_its_id(pennon):
    batch_id = pennon("submit", *SLOW, "--starts", "3", "-d")[1].strip()
    code, text, _ = pennon("batch", batch_id, "--cancel", "--json")
    assert (code, [job["status"] for job in json.loads(text)["jobs"]]) == (0, 3 * ["cancelled"])


@pytest.mark.parametrize(
    "words",
    [
        "--sweep a",
        "--sweep a=1:2",
        "--sweep a=nan",
        "--sweep a=1 --sweep a=2",
        "--seed 1",
        "hs071 --starts 2",
    ],
)
def test_a_batch_that_makes_no_sense_is_bad_usage(pennon, words):
    with pytest.raises(SystemExit, match="2"):
        pennon("submit", "hs071", *words.split())


def test_stored_models_cases_tags_and_usage(pennon):
    Path("clamp.json").write_text(json.dumps(CLAMP))
    Path("cases.csv").write_text("b\n2\n4\n")
    model = pennon("models", "store", "clamp.json", "--name", "in the shell")[1].strip()
    assert pennon("models")[1].splitlines()[1].startswith(model)
    code, out, _ = pennon("submit", "--model", model, "--set", "b=3", "--tag", "shell", "--json", "maxit=50")
    assert (code, json.loads(out)["objective"]) == (0, pytest.approx(9))
    [_, line] = pennon("jobs", "--tag", "shell", "--created-after", "2020-01-01")[1].splitlines()
    assert line.endswith("shell")
    assert pennon("jobs", "--json", "--created-before", "2020-01-01T12:00")[1] == "[]\n"

    for source in ("clamp.json", f"--model={model}"):
        out = pennon("submit", source, "--cases", "cases.csv", "--set", "a=1", "--variables", "x", "--csv")[1]
        rows = [(float(row["objective"]), float(row["x"])) for row in csv.DictReader(out.splitlines())]
        assert rows == [pytest.approx((1, 2), abs=1e-5), pytest.approx((9, 4), abs=1e-5)]
    assert next(csv.DictReader(pennon("usage", "--csv")[1].splitlines()))["owner"] == "admin"
    assert [pennon("models", "delete", model)[0] for _ in range(2)] == [0, 1]


def test_a_mistyped_variable_makes_no_batch_or_else_costs_no_table(pennon):
    Path("clamp.json").write_text(json.dumps(CLAMP))
    flags = "--starts", "2", "--variables", "typo", "--tag", "mistyped", "--csv"
    code, out, err = pennon("submit", "clamp.json", *flags)
    assert (code, out, "no variable 'typo'" in err) == (1, "", True)
    code, out, err = pennon("submit", "hs071", *flags)  # Only a worker reads its names.
    assert (code, len(out.splitlines()), "no variable 'typo'" in err) == (1, 3, True)
    assert len(json.loads(pennon("batches", "--tag", "mistyped", "--json")[1])) == 1


def test_a_time_that_cannot_be_read_is_answered_with_an_example(pennon, capsys):
    with pytest.raises(SystemExit):
        pennon("jobs", "--created-after", "25/12/2026")
    assert "--created-after: expected 2026-01-31" in capsys.readouterr().err
