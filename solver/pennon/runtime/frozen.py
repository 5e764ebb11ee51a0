"""Dataclasses that mypy holds to be frozen, and that cost less to define and to make."""

from dataclasses import Field, dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar, cast, dataclass_transform

from pennon.runtime.fields import initialiser

if TYPE_CHECKING:
    from dataclasses import replace as replaced  # So that mypy checks the fields.
    from functools import cached_property as cached
else:
    from pennon.runtime.fields import cached, replaced

__all__ = ["cached", "frozen", "replaced"]

_T = TypeVar("_T")
_REQUIRED: Any = field()


class _Fields:
    """Has `dataclass` describe the fields once something asks for them, as `dataclasses.replace` does."""

    def __init__(self, declared: type) -> None:
        self._declared = declared

    def __get__(self, instance: object, owner: type) -> object:
        described = vars(dataclass(self._declared, init=False, repr=False, eq=False))["__dataclass_fields__"]
        setattr(owner, "__dataclass_fields__", described)  # noqa: B010 (mypy knows no such attribute)
        return described


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(field,))
def frozen(cls: type[_T]) -> type[_T]:
    """For the solver's own data, in slots. It compares by identity, and inherits no fields.

    `dataclass` compiles each method that it adds, which would take a tenth of the command's start. And one
    that is frozen at run time sets each field through a call, at every step.
    """
    names, members = tuple(cls.__annotations__), dict(vars(cls))
    del members["__dict__"], members["__weakref__"]
    values = [members.pop(name, _REQUIRED) for name in names]
    fields = [value if isinstance(value, Field) else field(default=value) for value in values]
    defaults, factories = tuple(f.default for f in fields), tuple(f.default_factory for f in fields)
    has_cache = any(isinstance(member, cached) for member in members.values())
    members |= {
        "__slots__": (*names, "__dict__") if has_cache else names,
        "__init__": initialiser(names, defaults, factories),
        "__dataclass_fields__": _Fields(cls),
        "__match_args__": names,
        "__qualname__": cls.__qualname__,
    }
    return cast("type[_T]", type(cls.__name__, cls.__bases__, members))
