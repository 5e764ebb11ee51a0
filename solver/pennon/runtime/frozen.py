"""Dataclasses that mypy holds to be frozen, and that cost less to define and to make."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar, dataclass_transform

__all__ = ["frozen", "replaced"]

_T = TypeVar("_T")


@dataclass_transform(frozen_default=True, eq_default=False)
def frozen(cls: type[_T]) -> type[_T]:
    """For the solver's own data. It compares by identity.

    `dataclass` compiles each method that it adds, at every start of the command, and one that is frozen at
    run time sets each field through a call, at every step.
    """
    return dataclass(cls, repr=False, eq=False)


if TYPE_CHECKING:
    from dataclasses import replace as replaced  # So that mypy checks the fields.
else:

    def replaced(given, /, **changes):
        """`dataclasses.replace` for a `frozen` one, several times as fast."""
        fields = given.__dict__ | changes
        if len(fields) != len(given.__dataclass_fields__):  # It has cached a property.
            fields = {name: fields[name] for name in given.__dataclass_fields__}
        other = object.__new__(type(given))
        other.__dict__ = fields
        return other
