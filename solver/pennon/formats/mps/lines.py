"""The fields of a line, in the free and in the fixed form, and the numbers in them."""

from collections.abc import Callable, Container
from math import isfinite, isnan

from pennon.errors import ModelError

Fields = Callable[[str, Container[str]], list[str]]  # Takes a line, and the names that may occur on it.

_FIELDS = (slice(0, 4), slice(4, 12), slice(14, 22), slice(24, 38), slice(39, 47), slice(49, 72))
_GAPS = (slice(0, 1), slice(3, 4), slice(12, 14), slice(22, 24), slice(38, 39), slice(47, 49))


class LineError(Exception):
    """The reader of the sections fills in the line."""

    line = 0

    def for_users(self) -> ModelError:
        return ModelError(f"line {self.line}: {self}")


def free_fields(line: str, names: Container[str]) -> list[str]:
    words = line.split()
    return _before_comment(words, names) if "$" in line or "*" in line else words


def fixed_fields(line: str, names: Container[str]) -> list[str]:
    """Those that are not blank. A name may have spaces in it."""
    if "'MARKER'" in line:
        return line.split()
    for start in 14, 39:
        if line[start : start + 1] == "$" and line[start : start + 8].strip() not in names:
            line = line[:start]
    if any(line[gap].strip() for gap in _GAPS):
        raise LineError("the fields of a fixed file begin in columns 2, 5, 15, 25, 40 and 50")
    return [field for place in _FIELDS if (field := line[place].strip())]


def _before_comment(words: list[str], names: Container[str]) -> list[str]:
    for k in range(2, len(words)):
        if words[k][0] in "$*" and words[k] not in names:
            return words[:k]
    return words


def number(text: str) -> float:
    """It may be infinite, and have Fortran's exponent."""
    try:
        value = float(text)
    except ValueError:
        try:
            value = float(text.upper().replace("D", "E"))
        except ValueError:
            hint = "; decimals take a point" if "," in text else ""
            raise LineError(f"expected a number, not {shown(text)}{hint}") from None
    if isnan(value) or "_" in text:
        raise LineError(f"expected a number, not {shown(text)}")
    return value


def coefficient(text: str) -> float:
    if not isfinite(value := number(text)):
        raise LineError(f"a coefficient must be finite, not {shown(text)}")
    return value


def shown(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")
