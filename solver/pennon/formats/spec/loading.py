"""Strict JSON. The standard parser reads the text, which is searched for the place only after a fault."""

import json
import re
from typing import Any, NoReturn

from pennon.formats.spec import limits
from pennon.formats.spec.errors import SpecError, kind_of, quoted

_LANDMARK = re.compile(r'("(?:[^"\\]++|\\.)*+")(\s*+:)?|[\[\]{},]|NaN|-?Infinity|[0-9]{400}|[0-9]++')

_HINTS = (
    (r",\s*[\]}]", "remove the comma before the closing bracket"),
    (r"//|/\*|#", 'JSON has no comments; use the key "description"'),
    (r"```|~~~", "remove the lines of the Markdown fence around the spec"),
    (r"['‘’“”„]", 'JSON needs straight double quotes (")'),
    (r"None|True|False", "JSON spells these null, true and false"),
    (r"-?(?:inf|Inf)", "write null for no bound"),
    (r"\xa0", "this is a no-break space; use a plain one"),
    (r"\s*\Z", "the text ends too early; is a closing bracket missing?"),
)


def load_spec(text: str | bytes) -> dict[str, Any]:
    """The JSON object in a text, or in UTF-8. Duplicate keys and NaN are errors, each with its place."""
    text = (text if isinstance(text, str) else _decoded(text)).removeprefix("\ufeff")
    try:
        spec = json.loads(text, object_pairs_hook=_unique, parse_constant=_refuse)
    except json.JSONDecodeError as error:
        raise _syntax_error(text, error) from None
    except (ValueError, RecursionError):
        raise _find_fault(text) from None
    if not isinstance(spec, dict):
        raise SpecError(f'a spec is a JSON object with "variables" in it, not {kind_of(spec)}')
    return spec


def _decoded(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        before = data[: error.start].decode()
        reason = f"byte 0x{data[error.start]:02X} is not UTF-8; save the file as UTF-8"
        raise _at(before, len(before), reason, []) from None


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        raise ValueError
    return members


def _refuse(constant: str) -> NoReturn:
    raise ValueError(constant)


def _syntax_error(text: str, error: json.JSONDecodeError) -> SpecError:
    reason = error.msg[0].lower() + error.msg[1:].removesuffix(" at").removesuffix(" starting")
    position = error.pos
    if text[position : position + 1] in ("]", "}") and (before := text[:position].rstrip()).endswith(","):
        position = len(before) - 1
    hint = next((hint for pattern, hint in _HINTS if re.compile(pattern).match(text, position)), None)
    if "control character" in reason:
        hint = "a text must close its quotes on the line where it starts, and hold no tab"
    return _at(text, position, f"not valid JSON: {hint or reason}", [])


def _find_fault(text: str) -> SpecError:
    """The first thing that is refused in a text whose syntax is right up to there."""
    path: list[str | int] = []
    keys: list[set[str]] = []
    for match in _LANDMARK.finditer(text):
        token, reason = match[0], None
        if token in ("{", "["):
            path.append(0 if token == "[" else "")
            keys.append(set())
            if len(path) > limits.NESTING:
                return _at(text, match.start(), f"nested more than {limits.NESTING} deep", path[:2])
        elif token in ("}", "]"):
            del path[-1], keys[-1]
        elif token == "," and isinstance(path[-1], int):
            path[-1] += 1
        elif match[2]:
            path[-1] = key = json.loads(match[1])
            if key in keys[-1]:
                reason = f"duplicate key {quoted(key)}; rename or remove one of the two"
            keys[-1].add(key)
        elif token in ("NaN", "Infinity", "-Infinity"):
            reason = f"{token} is not a JSON number; write null for no bound"
        elif token.isdigit() and len(token) >= 400:
            reason = "this number has too many digits"
        if reason:
            return _at(text, match.start(), reason, path)
    return SpecError("the JSON is nested too deeply")


def _at(text: str, position: int, reason: str, path: list[str | int]) -> SpecError:
    before = text[:position].replace("\r\n", "\n").replace("\r", "\n")
    return SpecError(reason, tuple(path), len(before) - before.rfind("\n"), before.count("\n") + 1)
