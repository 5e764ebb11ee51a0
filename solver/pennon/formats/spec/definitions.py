"""The functions that a spec defines. A call is read as the function's text, with its arguments put in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pennon.formats.spec import data, limits
from pennon.formats.spec.errors import Path, SpecError, kind_of, quoted
from pennon.formats.spec.terms import Term
from pennon.formats.spec.tokens import canonical, is_name


@dataclass(frozen=True, slots=True)
class Definition:
    name: str
    number: int  # It may call those with a lower one.
    arguments: tuple[str, ...]
    text: str

    def bound(self, arguments: Sequence[Term], keywords: Mapping[str, Term]) -> dict[str, Term]:
        """A call's arguments by name."""
        if len(arguments) > len(self.arguments) or set(keywords) != set(self.arguments[len(arguments) :]):
            raise SpecError(f"the arguments do not fit; the form is {self.name}({', '.join(self.arguments)})")
        return {**dict(zip(self.arguments, arguments, strict=False)), **keywords}


def definitions(given: object) -> dict[str, Definition]:
    found: dict[str, Definition] = {}
    for name, value in data.members(given, ("functions",)).items():
        path = ("functions", name)
        if (key := checked_name(name, path)) in found:
            raise SpecError(f'{name!r} is already a name under "functions"', path)
        fields = data.members(value, path, ("arguments", "value", "description"))
        if "arguments" not in fields or "value" not in fields:
            raise SpecError('a function is written {"arguments": ["x"], "value": "x^2"}', path)
        arguments = _arguments(fields["arguments"], (*path, "arguments"))
        found[key] = Definition(name, len(found), arguments, text_of(fields["value"], (*path, "value")))
    return found


def _arguments(given: object, path: Path) -> tuple[str, ...]:
    if not isinstance(given, list | tuple):
        raise SpecError(f'expected a list of names, as in ["x", "u"], not {kind_of(given)}', path)
    names: dict[str, None] = {}
    for k, name in enumerate(given):
        if not isinstance(name, str):
            raise SpecError(f"expected a name in quotes, not {kind_of(name)}", (*path, k))
        if (key := checked_name(name, (*path, k))) in names:
            raise SpecError(f"{quoted(name)} is an argument already", (*path, k))
        names[key] = None
    return tuple(names)


def checked_name(name: str, path: Path) -> str:
    """As an expression's token spells it."""
    if not is_name(name) or name == "None" or len(name) > limits.NAME_LENGTH:
        reason = f"a name is up to {limits.NAME_LENGTH} letters, digits and _, and starts with no digit"
        raise SpecError(reason, path)
    return canonical(name)


def text_of(given: object, path: Path) -> str:
    """An expression, which may be given as a number."""
    if isinstance(given, int | float) and not isinstance(given, bool):
        return repr(data.numbers(given, path))
    if not isinstance(given, str):
        raise SpecError(f"expected an expression in quotes, not {kind_of(given)}", path)
    return given
