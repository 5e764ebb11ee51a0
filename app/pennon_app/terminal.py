"""Writing to a terminal that may go away: text, and a line of progress."""

import os
import sys
from collections.abc import Callable

TYPE_CHECKING = False  # `pennon -v` imports this module, and `typing` would take longer than all the rest.
if TYPE_CHECKING:
    from typing import TextIO

REDRAW_SECONDS = 0.5

_BAR = 20
_ERASE = "\r\x1b[K"


def writer(stream: "TextIO | None") -> Callable[[str], None]:
    """Writes at once. Neither a closed pipe, as after `| head`, nor a name in another script ends a solve."""

    def write(text: str) -> None:
        if stream is None:
            return
        try:
            if text.isascii():  # It needs no escapes, and `streams` imports `typing`.
                stream.write(text)
                stream.flush()
            else:
                from pennon.runtime.streams import write_escaped

                write_escaped(stream, text)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())

    return write


class ProgressLine:
    """The last line of a terminal, redrawn in place. Where stderr is no terminal, it shows nothing."""

    def __init__(self, wanted: bool = True) -> None:
        self.visible = bool(
            wanted and sys.stderr and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        )
        self._write = writer(sys.stderr if self.visible else None)

    def show(self, text: str) -> None:
        if self.visible:
            width = os.get_terminal_size(sys.stderr.fileno()).columns or 80
            self._write(_ERASE + one_line(text)[: width - 1])

    def show_bar(self, done: int, total: int, text: str = "") -> None:
        filled = _BAR * done // max(total, 1)
        self.show(f"[{'#' * filled:-<{_BAR}}] {done} of {total}  {text}")

    def clear(self) -> None:
        self._write(_ERASE)


def one_line(text: str) -> str:
    """A name must neither break a row nor steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)
