"""The error that points at a place in a spec, and what its messages are made of."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from heapq import nsmallest

from pennon.errors import ModelError

Path = tuple[str | int, ...]


class SpecError(ModelError):
    """A fault in a spec. `path` holds the keys and list positions that lead to it.

    Lines and columns count from 1. With a `line`, the column is in the JSON text. Without one,
    it is in the expression at `path`.
    """

    def __init__(self, reason: str, path: Path = (), column: int | None = None, line: int | None = None):
        super().__init__(reason)
        self.reason, self.path, self.column, self.line = reason, path, column, line

    @property
    def field(self) -> str:
        """The path as one would write it: `variables.x.lower`, `constraints[2]`."""
        steps = (f"[{key}]" if isinstance(key, int) else f".{quoted(key)[1:-1]}" for key in self.path)
        return "".join(steps).removeprefix(".")

    def __str__(self) -> str:
        parts = (self.field, self.line and f"line {self.line}", self.column and f"column {self.column}")
        place = ", ".join(part for part in parts if part)
        return f"{place}: {self.reason}" if place else self.reason


def quoted(text: str) -> str:
    """A user's text, fit for a message of one line."""
    return repr(text if len(text) <= 200 else text[:40] + "…")


def suggestion(word: str, known: Iterable[str]) -> str:
    """`; did you mean …?` with the nearest known word, or nothing if none is near."""
    word, by_lowercase = word[:200].lower(), {name.lower(): name for name in known}
    # A close comparison is slow, so a rough one goes first.
    letters = set(word)
    likely = nsmallest(
        200, by_lowercase, key=lambda name: len(letters ^ set(name)) + abs(len(name) - len(word))
    )
    nearest = get_close_matches(word, likely, n=1, cutoff=0.45 if len(likely) <= 10 else 0.6)
    return f"; did you mean {by_lowercase[nearest[0]]!r}?" if nearest else ""


def kind_of(value: object) -> str:
    """What JSON calls a value."""
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    if isinstance(value, str):
        return f"the text {quoted(value)}"
    if isinstance(value, Mapping):
        return "an object"
    if isinstance(value, int | float):
        return "a number"
    return "a list" if isinstance(value, list | tuple) else f"a {type(value).__name__}"
