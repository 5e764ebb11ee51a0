"""The words of an expression. A token is its text alone: its column is looked up only for an error."""

import re
from itertools import islice
from unicodedata import normalize

from pennon.formats.spec import limits

END = ""

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_NAME = r"[^\s!-/:-@\[-^`{-~−–×·≤≥]+"  # Anything but spaces, ASCII punctuation and the signs below.
_TOKEN = re.compile(rf"{_NUMBER}|{_NAME}|\.\.\.|\*\*|<<|>>|[<>=!]=|=[<>]|\S")
_TYPESET = {"−": "-", "–": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">="}
_JOINERS = {0x200C: None, 0x200D: None}  # Part of the spelling in Persian and in Indic scripts.


def tokenize(text: str) -> list[str]:
    tokens: list[str] = _TOKEN.findall(text)
    if not text.isascii():
        tokens = [_TYPESET.get(token) or canonical(token) for token in tokens]
    tokens.append(END)
    return tokens


def column(text: str, place: int) -> int:
    """Where the token with this number starts, counting from 1."""
    match = next(islice(_TOKEN.finditer(text), place, None), None)
    return (match.start() if match else len(text.rstrip())) + 1


def canonical(name: str) -> str:
    """The same spelling for é as one character and as two. On long texts that can take quadratic time."""
    return normalize("NFC", name) if len(name) <= limits.NAME_LENGTH else name


def is_name(text: str) -> bool:
    if text.isascii():
        return text.isidentifier()
    return text.translate(_JOINERS).isidentifier() and "·" not in canonical(text)


def is_number(token: str) -> bool:
    return "0" <= token[:1] <= "9" or (token[:1] == "." and "0" <= token[1:2] <= "9")
