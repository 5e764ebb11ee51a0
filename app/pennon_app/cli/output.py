"""Writing to a terminal that may go away, and to a file that others may be waiting for."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TextIO

from pennon.runtime.streams import write_escaped


def writer(stream: TextIO | None) -> Callable[[str], None]:
    """Writes at once. Neither a closed pipe, as after `| head`, nor a name in another script ends a solve."""

    def write(text: str) -> None:
        if stream is None:
            return
        try:
            write_escaped(stream, text)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())

    return write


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
