"""Dataclasses that mypy holds to be frozen, and that cost less to define and to make."""

from dataclasses import Field, dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar, dataclass_transform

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

    def __get__(self, instance: object, owner: type) -> object:
        return vars(dataclass(owner, init=False, repr=False, eq=False))["__dataclass_fields__"]


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(field,))
def frozen(cls: type[_T]) -> type[_T]:
    """For the solver's own data. It compares by identity, and inherits no fields.

    `dataclass` compiles each method that it adds, which would take a tenth of the command's start. And one
    that is frozen at run time sets each field through a call, at every step.
    """
    names = tuple(cls.__annotations__)
    values = (vars(cls).get(name, _REQUIRED) for name in names)
    fields = [value if isinstance(value, Field) else field(default=value) for value in values]
    defaults, factories = tuple(f.default for f in fields), tuple(f.default_factory for f in fields)
    added = {"__init__": initialiser(names, defaults, factories), "__dataclass_fields__": _Fields()}
    for name, value in (added | {"__match_args__": names}).items():
        setattr(cls, name, value)
    return cls
