"""Dataclasses that mypy holds to be frozen, and that cost less to define and to make."""

from dataclasses import dataclass
from typing import TypeVar, dataclass_transform

_T = TypeVar("_T")


@dataclass_transform(frozen_default=True, eq_default=False)
def frozen(cls: type[_T]) -> type[_T]:
    """For the solver's own data. It compares by identity.

    `dataclass` compiles each method that it adds, at every start of the command, and one that is frozen at
    run time sets each field through a call, at every step.
    """
    return dataclass(cls, repr=False, eq=False)
