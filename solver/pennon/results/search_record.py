"""It stands apart, since defining it would add to every start of the command."""

from dataclasses import dataclass

from pennon.results.solution import Record


@dataclass(frozen=True, slots=True)
class SearchRecord(Record):
    """A step of a search over integers. The point is the best with whole values, or else a relaxation's."""

    nodes: int
    incumbent: float | None  # The objective of that best point.
    bound: float
    gap: float
