"""AMPL needs a licence, so only the last test here runs it, and only where it is found."""

import io
import re
import shutil
import sys
from contextlib import redirect_stderr
from pathlib import Path
from unittest import mock

import amplpy
import pytest

import pennon
from pennon_app.cli import main
from tests.support.servers import EXAMPLES, HS071_OBJECTIVE

MODEL = "param r; var x; var y; minimize distance: (x - 2)^2 + (y - 2)^2;\ns.t. disk: x^2 + y^2 <= r;\n"


@pytest.fixture
def submit(server, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("disk.mod").write_text(MODEL)
    Path("disk.dat").write_text("param r := 2;\n")
    return lambda *words: (main(["submit", *words, "--server", server.url]), *capsys.readouterr())


def unquoted(command, text):
    """AMPL's string, in which a doubled quote is one."""
    return re.fullmatch(f'{command}"((?:[^"]|"")*)"', text)[1].replace('""', '"')


@pytest.fixture
def stand_in(monkeypatch):
    """It has only the methods of amplpy's class. It writes HS071, and keeps the .sol that it is given."""

    def write(filename, auxfiles=""):
        assert auxfiles == "rc"
        for suffix in (".nl", ".row", ".col"):
            shutil.copy(EXAMPLES / f"hs071{suffix}", unquoted("", filename).removeprefix("b") + suffix)

    def evaluate(statements):
        ampl.sol = Path(unquoted("solution ", statements.removesuffix(";"))).read_text()

    ampl = mock.Mock(amplpy.AMPL)
    ampl.write.side_effect, ampl.eval.side_effect, ampl.get_output.return_value = (
        write,
        evaluate,
        "displayed\n",
    )
    monkeypatch.setattr(amplpy, "AMPL", lambda: ampl)
    return ampl


def has_ampl():
    try:
        with redirect_stderr(io.StringIO()):
            amplpy.AMPL().close()
    except (RuntimeError, SystemError):
        return False
    return True


def test_without_amplpy(submit, monkeypatch):
    monkeypatch.setitem(sys.modules, "amplpy", None)
    code, _, err = submit("disk.mod", "disk.dat")
    assert code == 1
    assert re.fullmatch(r"pennon: .*pip install amplpy.*write gmodel.*\n", err)


def test_without_ampl(submit):
    if has_ampl():
        pytest.skip("AMPL is here")
    code, _, err = submit("disk.mod", "disk.dat")
    assert code == 1
    assert re.fullmatch(r"pennon: amplpy needs the AMPL program.*could not be started.*\n", err)


def test_a_server_says_what_to_do_with_ampl_text(server):
    result = pennon.Client(server.url).submit(MODEL.encode()).result()
    assert result.status == "invalid_model"
    assert "pennon submit model.mod data.dat" in result.message


def test_the_content_decides(submit):
    shutil.copy(EXAMPLES / "hs071.nl", "model.dat")
    assert submit("model.dat")[0] == 0
    code, _, err = submit("disk.mod", "model.dat")
    assert (code, "by themselves" in err) == (1, True)


def test_the_way_of_the_files(server, submit, stand_in):
    result = pennon.Client(server.url).solve_ampl(stand_in)
    assert result.objective == pytest.approx(HS071_OBJECTIVE)
    assert list(result.duals) == (EXAMPLES / "hs071.row").read_text().split()[:2]
    assert "\nobjno 0 0\n" in stand_in.sol

    code, out, _ = submit("disk.mod", "disk.dat", "maxit=0")
    assert (code, out.splitlines()[-1]) == (3, "displayed")
    assert "\nobjno 0 400\n" in stand_in.sol
    assert stand_in.mock_calls[2:4] == [mock.call.read("disk.mod"), mock.call.read_data("disk.dat")]
    stand_in.close.assert_called_once()


def test_a_temporary_folder_may_have_any_name(server, stand_in, tmp_path, monkeypatch):
    (folder := tmp_path / 'Jo "Q" Public; #1').mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    assert pennon.Client(server.url).solve_ampl(stand_in).objective == pytest.approx(HS071_OBJECTIVE)


def test_a_problem_that_presolve_settles_is_written_without_it(server, stand_in):
    options, write, evaluate = {"presolve": 10}, stand_in.write.side_effect, stand_in.eval.side_effect

    def write_unless_presolved(*arguments):
        if options["presolve"]:
            raise amplpy.PresolveException("Solution determined by presolve")
        write(*arguments)

    def load_into_the_same_problem(statements):
        assert options["presolve"] == 0
        evaluate(statements)

    stand_in.write.side_effect, stand_in.eval.side_effect = write_unless_presolved, load_into_the_same_problem
    stand_in.get_option.side_effect, stand_in.set_option.side_effect = options.get, options.__setitem__
    assert pennon.Client(server.url).solve_ampl(stand_in).objective == pytest.approx(HS071_OBJECTIVE)
    assert options == {"presolve": 10}


def test_what_ampl_complains_of_is_one_line(submit, stand_in):
    stand_in.write.side_effect = amplpy.InfeasibilityException("presolve:\nconstraint disk cannot hold")
    assert submit("disk.mod") == (1, "", "pennon: AMPL: presolve: constraint disk cannot hold\n")


def test_with_ampl(server, submit):
    if not has_ampl():
        pytest.skip("AMPL is not here")
    ampl = amplpy.AMPL()
    ampl.read("disk.mod")
    ampl.read_data("disk.dat")
    assert pennon.Client(server.url).solve_ampl(ampl).duals["disk"] == pytest.approx(-1, abs=1e-5)
    assert [ampl.get_value(name) for name in ("x", "y", "disk.dual")] == pytest.approx([1, 1, -1], abs=1e-5)
    assert submit("disk.mod", "disk.dat")[0] == 0
