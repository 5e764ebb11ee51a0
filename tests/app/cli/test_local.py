"""The `pennon` executable, run as a process."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from pennon import __version__
from pennon.options import TABLE
from tests.support.long_work import long_to_read
from tests.support.nl_files import nl_file
from tests.support.samples import WITH_EXPRESSIONS
from tests.support.servers import EXAMPLES, PENNON

# Hock and Schittkowski's problem 71, as they publish its solution.
OBJECTIVE, POINT = 17.0140173, [1, 4.7429994, 3.8211503, 1.3794082]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    for suffix in ("nl", "row", "col"):
        shutil.copy(EXAMPLES / f"hs071.{suffix}", tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("pennon_options", raising=False)


def pennon(*arguments, **variables):
    return subprocess.run([*PENNON, *arguments], capture_output=True, text=True, env=os.environ | variables)


def after_main(arguments, report, **variables):
    """The value of an expression, in the process that has just run the command."""
    script = f"import os, sys; from pennon_app.cli import main; main({arguments}); print(*{report})"
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    out = subprocess.check_output([sys.executable, "-c", script], text=True, env=environment | variables)
    return out.splitlines()[-1].split()


def test_the_guides_command_prints_a_table_and_writes_nothing():
    done = pennon("hs071.nl", "convex=1 outlev=2")
    assert (done.returncode, done.stderr) == (0, "")
    assert "Options: convex=1 outlev=2" in done.stdout
    assert re.search(r"^outer +step +objective", done.stdout, re.M)
    assert float(re.search(r"Status +optimal.*Objective +(\S+)", done.stdout, re.S)[1]) == pytest.approx(
        OBJECTIVE
    )
    assert not Path("hs071.sol").exists()


def test_ampl_gets_a_sol_and_no_message():
    done = pennon("hs071", "-AMPL")
    assert (done.returncode, "optimal" in done.stdout.lower()) == (0, False)
    numbers, code = re.search(r"Options\n(.*)objno 0 (\d+)", Path("hs071.sol").read_text(), re.S).groups()
    assert list(map(float, numbers.split()[-4:])) == pytest.approx(POINT, abs=1e-5)
    assert code == "0"
    assert sorted(path.suffix for path in Path().iterdir()) == [".col", ".nl", ".row", ".sol"]


def test_json_is_all_that_stdout_holds():
    done = pennon("hs071.nl", "outlev=2 timing=1 wantsol=2 maxit=?", "--json")
    result = json.loads(done.stdout)
    assert list(result["variables"].values()) == pytest.approx(POINT, abs=1e-5)
    assert result["duals"] == pytest.approx({"product": 0.5523, "sphere": -0.1615}, abs=1e-4)
    assert "outer" in done.stderr


def test_arguments_override_the_variable():
    out = pennon("hs071", "maxit 60", "maxit=?", pennon_options="maxit=50 mu=0.5").stdout
    assert "Options: maxit=60 mu=0.5\nmaxit=60\n" in out


def test_switches():
    Path("hs071.nl").rename("-a.nl")
    done = pennon("-e", "-s", "--", "-a", "maxit=50")
    assert "optimal" in done.stdout
    assert "maxit" not in done.stdout
    assert Path("-a.sol").exists()


@pytest.mark.parametrize(
    ("wantsol", "expected"), [(1, {"sol", "message"}), (2, {"variables", "message"}), (12, {"duals"})]
)
def test_wantsol(wantsol, expected):
    out = pennon("hs071", f"wantsol={wantsol}").stdout
    found = {
        "sol": Path("hs071.sol").exists(),
        "variables": re.search(r"^x\[2\] +4\.74", out, re.M),
        "duals": re.search(r"^sphere +-0\.1614", out, re.M),
        "message": "optimal" in out,
    }
    assert {part for part in found if found[part]} == expected


def test_version_options_and_usage():
    answers = [pennon(switch) for switch in ("-v", "-=", "-?")]
    assert [done.returncode for done in answers] == [0, 0, 0]
    assert answers[0].stdout == f"pennon {__version__}\n"
    assert re.findall(r"^\w+", answers[1].stdout, re.M) == list(TABLE)
    bare = pennon()
    assert (bare.returncode, bare.stderr) == (1, answers[2].stdout)


@pytest.mark.parametrize(
    ("arguments", "variable", "message"),
    [
        (["absent"], "", "absent: no such file"),
        (["."], "", "Is a directory"),
        (["cut"], "", "cut.nl: line 11, in objective 1: the file ends too early"),
        (["hs071", "maxiter=5"], "", "did you mean maxsteps?"),
        (["hs071"], "outlev=9", "must be 0, 1 or 2, not '9' (in the variable pennon_options)"),
        (["hs071", "--maxit=5"], "", "unknown switch '--maxit=5'"),
    ],
)
def test_a_refusal_is_one_line_and_no_sol(arguments, variable, message):
    Path("cut.nl").write_bytes(nl_file("O0 0"))
    done = pennon(*arguments, "-AMPL", pennon_options=variable)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert message in done.stderr
    assert not list(Path().glob("*.sol"))


def test_a_bad_model_has_a_json_result_too():
    Path("spec.json").write_text('{"variables": {"speed": {}}, "minimize": "sped^2"}')
    done = pennon("spec.json", "--json")
    assert (done.returncode, json.loads(done.stdout)["status"]) == (1, "invalid_model")
    assert "speed" in done.stderr


def test_ctrl_c_writes_the_best_point():
    # The model comes through a pipe, so the signal is sure to arrive before the solve can end.
    os.mkfifo("slow.nl")
    with subprocess.Popen([*PENNON, "slow.nl", "-AMPL", "outlev=0"]) as process:
        with Path("slow.nl").open("wb") as pipe:
            process.send_signal(signal.SIGINT)
            pipe.write(Path("hs071.nl").read_bytes())
        assert process.wait(60) == 0
    assert re.search(r"\n4\n4\n(\S+\n){6}objno 0 402\n", Path("slow.sol").read_text())


@pytest.mark.parametrize(("cause", "code"), [("timelimit", 401), ("Ctrl-C", 402)])
def test_a_long_read_is_broken_off(cause, code):
    Path("long.json").write_text(json.dumps(long_to_read()))
    options = ["timelimit=0.01"] if cause == "timelimit" else []
    with subprocess.Popen([*PENNON, "long.json", "-AMPL", *options], stdout=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b"pennon")
        if cause == "Ctrl-C":
            process.send_signal(signal.SIGINT)
        process.communicate()
    assert process.returncode == 0
    assert re.search(rf"(?s)while reading the model.*\nobjno 0 {code}\n", Path("long.sol").read_text())


def test_a_closed_pipe_loses_no_answer():
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*PENNON, "hs071", "-AMPL", "outlev=2"], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")
    assert "objno 0 0" in Path("hs071.sol").read_text()


def test_names_that_the_terminal_cannot_show():
    Path("hs071.col").write_bytes("α\nβ\nγ\nδ\n".encode())
    assert "\\u03b2" in pennon("hs071", "wantsol=2", PYTHONIOENCODING="ascii").stdout


def test_the_same_input_gives_the_same_answer():
    texts = set()
    for seed in "12":
        pennon("hs071", "-AMPL", PYTHONHASHSEED=seed)
        texts.add(Path("hs071.sol").read_text())
    assert len(texts) == 1


def test_solving_imports_nothing_heavy_but_numpy():
    heavy = {"scipy", "pydantic", "click", "fastapi", "starlette", "redis", "rq", "httpx", "feral", "json"}
    heavy |= {"numpy._typing"}
    assert not heavy & set(after_main(["hs071", "-AMPL"], "sys.modules"))
    assert not {"numpy", "dataclasses", "typing"} & set(after_main(["-v"], "sys.modules"))


def test_openblas_starts_no_threads():
    arguments, report = ["hs071", "threads=2"], "[os.environ['OPENBLAS_NUM_THREADS']]"
    assert after_main(arguments, report) == ["1"]
    assert after_main(arguments, report, OPENBLAS_NUM_THREADS="2") == ["1"]


def test_expressions_are_in_the_json_and_the_log():
    Path("fit.json").write_text(json.dumps(WITH_EXPRESSIONS))
    done = pennon("fit.json", "--json", "expressions=total,misfit", "outlev=1")
    assert json.loads(done.stdout)["expressions"] == pytest.approx({"total": 11, "misfit": 0})
    assert "Expression  total = 11" in done.stderr


def test_casadis_ampl_plugin_reads_the_point_from_the_last_lines():
    casadi = pytest.importorskip("casadi")
    x = casadi.SX.sym("x", 2)
    nlp = {"x": x, "f": -2 * x[0] - 3 * x[1], "g": x[0] * x[0] + x[1] * x[1]}
    solver = casadi.nlpsol("S", "ampl", nlp, {"solver": " ".join(PENNON)})
    found = solver(x0=0.1, lbx=0, ubx=1, lbg=0, ubg=1)
    assert found["x"].full().ravel() == pytest.approx([2 / 13**0.5, 3 / 13**0.5])


def test_numpys_types_can_still_be_imported_after_a_solve():
    later = "[__import__('numpy.typing').typing.NDArray is list]"
    assert after_main(["hs071", "-AMPL"], later) == ["False"]
