"""AMPL's text is a program, so the user's own AMPL runs it, through amplpy. A server gets only the .nl."""

import io
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stderr, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pennon.errors import ModelError

SUFFIXES = (".mod", ".dat")

_BY_HAND = "Or run 'option auxfiles rc; write gmodel;' in AMPL, and submit the model.nl that it writes."


@contextmanager
def exported(ampl: Any) -> Iterator[Path]:
    """The current problem as an .nl file, with its names beside it."""
    from amplpy import PresolveException

    with TemporaryDirectory(prefix="pennon-") as folder, ExitStack() as stack:
        model = Path(folder, "model.nl")
        # The first letter picks the binary form. amplpy puts the text into a command as it is.
        stub = _quoted(f"b{model.with_suffix('')}")
        try:
            ampl.write(stub, "rc")
        except PresolveException:  # Presolve has left nothing to write, but the caller wants a result.
            stack.callback(ampl.set_option, "presolve", ampl.get_option("presolve"))
            ampl.set_option("presolve", 0)
            with suppress(PresolveException):
                ampl.write(stub, "rc")
        if not model.exists():
            raise ModelError("AMPL wrote no .nl file: the problem has no variables")
        yield model


def load_solution(ampl: Any, model: Path, sol: str) -> None:
    """AMPL reads the .sol itself, since only it knows what its presolve took out."""
    path = model.with_suffix(".sol")
    path.write_bytes(sol.encode())
    ampl.eval(f"solution {_quoted(str(path))};")


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


@contextmanager
def session(files: Sequence[Path]) -> Iterator[Any]:
    """An AMPL that has read these model and data files. What it complains of becomes a ModelError."""
    try:
        import amplpy
    except ImportError:
        raise ModelError(
            f"AMPL's text needs amplpy and AMPL on this machine: pip install amplpy. {_BY_HAND}"
        ) from None
    try:
        with redirect_stderr(io.StringIO()):  # amplpy prints a banner before it raises.
            ampl = amplpy.AMPL()
    except (RuntimeError, SystemError) as error:  # The second is for a missing licence.
        raise ModelError(
            f"amplpy needs the AMPL program, with a licence, on the PATH ({_one_line(error)}). {_BY_HAND}"
        ) from None
    try:
        for path in files:
            (ampl.read_data if path.suffix.lower() == ".dat" else ampl.read)(str(path))
        yield ampl
    except (amplpy.AMPLException, RuntimeError, SystemError) as error:
        raise ModelError(f"AMPL: {_one_line(error)}") from None
    finally:
        ampl.close()


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())
