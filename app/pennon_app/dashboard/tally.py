"""How far a batch has come, and how well it went."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from pennon.results.solution import Status
from pennon_app.dashboard.wording import count, counted
from pennon_worker.records.batch import SOLVED, Batch, BatchSummary


@dataclass(frozen=True)
class Tally:
    summary: BatchSummary
    counts: Mapping[str, int]  # Of the cases by status or, where they have none yet, by state.
    cancelling: bool = False

    @classmethod
    def of(cls, batch: Batch) -> Self:
        counts = Counter[str](case.status or case.state for case in batch.jobs)
        waiting = [case.cancelling for case in batch.jobs if case.status is None]
        in_order = {word: counts[word] for word in (*Status, "running", "queued") if counts[word]}
        return cls(batch, in_order, bool(waiting) and all(waiting))

    @property
    def solved(self) -> int:
        return sum(self.counts.get(status, 0) for status in SOLVED)

    @property
    def cancelled(self) -> int:
        return self.counts.get(Status.CANCELLED, 0)

    @property
    def word(self) -> str:
        if not self.summary.done:
            return "cancelling" if self.cancelling else self.summary.state
        if self.cancelled:
            return "cancelled"
        return (
            "solved" if self.solved == self.summary.size else "partly_solved" if self.solved else "not_solved"
        )


def sentences(batch: Batch, tally: Tally) -> tuple[str, str]:
    """Where the batch stands, and what there is to add."""
    noun = "start" if batch.kind == "multistart" else "case"
    size = counted(batch.size, noun)
    if tally.cancelling:
        return f"Cancelling: {counted(batch.size - batch.finished, noun)} still to stop.", ""
    if not batch.done:
        return f"{count(batch.finished)} of {size} done.", ""

    optima = "one local optimum" if len(batch.optima) == 1 else f"{len(batch.optima):,} distinct local optima"
    caution = "There may be others, and better ones."
    if unbounded := tally.counts.get(Status.UNBOUNDED):
        caution = f"But from {counted(unbounded, noun)} the objective improved without limit."
    if tally.cancelled:
        found = f"{counted(tally.solved, noun)} led to {optima}. {caution}" if batch.optima else ""
        return f"Cancelled after {count(batch.size - tally.cancelled)} of {size}.", found
    if batch.optima:
        share = "" if tally.solved == batch.size else f"{count(tally.solved)} of "
        return f"{share}{size} led to {optima}.", caution
    return f"Solved {count(tally.solved)} of {size}.", ""
