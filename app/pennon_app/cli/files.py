"""The file that a command reads, and the one that it writes, wherever the model is solved."""

import errno
import os
from enum import IntFlag
from pathlib import Path

from pennon.formats.paths import find_model, stub_of
from pennon_app.cli import COMMANDS
from pennon_app.cli.invocation import Invocation


class Want(IntFlag):
    """The parts of the option `wantsol`."""

    SOL = 1
    VARIABLES = 2
    DUALS = 4
    NO_MESSAGE = 8


def wanted(invocation: Invocation, wantsol: int) -> Want:
    switches = invocation.switches
    return Want.SOL if "-AMPL" in switches else Want(wantsol | ("-s" in switches or bool(invocation.output)))


def existing_model(stub: str) -> Path:
    if (path := find_model(stub)).exists():
        return path
    from difflib import get_close_matches

    cause = "no such file" if path.suffix else "no such file, with or without .nl"
    for command in get_close_matches(stub, COMMANDS, n=1, cutoff=0.7):
        cause += f"; did you mean 'pennon {command}'?"
    raise OSError(errno.ENOENT, cause, stub)


def writable_sol(model: Path, output: str = "") -> Path:
    """The model's .sol. It is better to hear now than after the solve that it cannot be written."""
    path = Path(output or stub_of(model) + ".sol")
    if not os.access(path.parent, os.W_OK):
        raise OSError(errno.EACCES, "cannot be written", str(path))
    return path


def write_atomically(path: Path, text: str) -> None:
    """Pyomo takes a .sol without its last lines for a success, so it must never see half of one."""
    partial = path.with_name(f".pennon-{os.getpid()}.tmp")
    try:
        partial.write_bytes(text.encode())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)
