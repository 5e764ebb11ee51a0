"""What the tables share: their order, and their pages."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Self, TypeVar

from fastapi import Depends, Query
from pydantic import Field

_Row = TypeVar("_Row")
_Cursor = Annotated[int, Field(ge=1, lt=10**15)]
_DIGITS = re.compile(r"([0-9]{1,18})")

PageNumber = Annotated[int, Query(ge=0)]


@dataclass(frozen=True)
class Paging:
    """One page of a table whose length is known. Pages count from 0, and one past the end is the last."""

    number: int
    rows: slice
    total: int

    @classmethod
    def of(cls, total: int, size: int, wanted: int) -> Self:
        number = min(wanted, max(math.ceil(total / size) - 1, 0))
        return cls(number, slice(number * size, min((number + 1) * size, total)), total)


@dataclass(frozen=True)
class Trail:
    """The cursors that led to a page of a list. The store reads only towards the older, so they lead back."""

    before: list[int]

    @property
    def cursor(self) -> int | None:
        return self.before[-1] if self.before else None


async def _trail(before: Annotated[list[_Cursor] | None, Query()] = None) -> Trail:
    return Trail(before or [])


TheTrail = Annotated[Trail, Depends(_trail)]


def natural(name: str) -> list[str | int]:
    """A key that puts x[2] before x[10]."""
    return [int(part) if k % 2 else part for k, part in enumerate(_DIGITS.split(name.casefold()))]


def ordered(rows: Iterable[_Row], sort: str, keys: Mapping[str, Callable[[_Row], Any]]) -> list[_Row]:
    """By the column `sort`, falling if a minus comes before it. Rows without a value come last either way."""
    key = keys.get(sort.removeprefix("-"))
    if key is None:
        return list(rows)
    keyed = [(key(row), row) for row in rows]
    known = [pair for pair in keyed if not _is_missing(pair[0])]
    known.sort(key=lambda pair: pair[0], reverse=sort.startswith("-"))
    return [row for _, row in known] + [row for value, row in keyed if _is_missing(value)]


def _is_missing(value: object) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))
