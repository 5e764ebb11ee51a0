"""What a child has sent of its job, and how much of that Redis has."""

import json
import time
from dataclasses import replace

from pennon.results.solution import Iterations, Status
from pennon_worker.execution.channel import MessageKind
from pennon_worker.limits import MB, Limits
from pennon_worker.outcome import JobHistory, JobOutcome, progress_fields
from pennon_worker.store.attempts import Completion, ProgressReport, Receipt

HOLD_BACK_SECONDS = 5.0  # After Redis has refused a report, for so long the next ones are empty.


class Progress:
    def __init__(self, history: JobHistory, limits: Limits) -> None:
        self.history = history
        self._most_bytes = limits.max_log_mb * MB
        self._sizes: dict[str, str] = {}
        self._unsent: dict[MessageKind, bytes] = {}  # The metadata and the checkpoint, until Redis has them.
        self._last: dict[MessageKind, bytes] = {}  # The latest record, and the parts of the outcome.
        self._stored_log, self._stored_records = len(history.log), len(history.records)
        self._record_bytes = sum(map(len, history.records))
        self._log_is_cut = False
        self._held_back_until = 0.0

    @property
    def has_stepped(self) -> bool:
        return MessageKind.RECORD in self._last

    def take(self, kind: MessageKind, data: bytes) -> None:
        history, most = self.history, self._most_bytes
        match kind:
            case MessageKind.LOG if self._log_is_cut:
                pass
            case MessageKind.LOG if len(history.log) + len(data) > most:
                self._log_is_cut = True
                history.write(
                    f"The log has reached this server's limit of {most / MB:g} MB. The solve goes on.\n"
                )
            case MessageKind.LOG:
                history.log += data
            case MessageKind.RECORD:
                record, _, text = data.partition(b"\n")
                self.take(MessageKind.LOG, text)
                self._last[kind] = record
                self._record_bytes += len(record)
                if self._record_bytes <= most:
                    history.records.append(record)
            case MessageKind.SIZES:
                self._sizes = json.loads(data)
            case MessageKind.METADATA:
                history.metadata = self._unsent[kind] = data
            case MessageKind.BEST:
                history.best = self._unsent[kind] = data
            case MessageKind.ITERATE:
                self._unsent[kind] = data
            case _:
                self._last[kind] = data

    def fields(self) -> dict[str, str]:
        """Of the job's record."""
        if not self.has_stepped:
            return self.history.fields | self._sizes
        step = json.loads(self._last[MessageKind.RECORD])
        iterations = Iterations(step["outer"], step["step"])
        return self._sizes | progress_fields(step["objective"], iterations, step["seconds"])

    def report(self) -> ProgressReport:
        empty = ProgressReport({}, self._stored_log, self._stored_records)
        if self._is_held_back():
            return empty
        return replace(
            empty,
            fields=self.fields(),
            log=bytes(self.history.log[self._stored_log :]),
            records=self.history.records[self._stored_records :],
            metadata=self._unsent.get(MessageKind.METADATA, b""),
            best=self._unsent.get(MessageKind.BEST, b""),
            iterate=self._unsent.get(MessageKind.ITERATE, b""),
        )

    def stored(self, receipt: Receipt) -> None:
        self._stored_log, self._stored_records = receipt.log_bytes, receipt.records
        self._unsent.clear()
        if not receipt.had_room:
            self.hold_back()

    def hold_back(self) -> None:
        """The solve goes on without a checkpoint in Redis. The log is kept for its end."""
        self._unsent.clear()
        self._held_back_until = time.monotonic() + HOLD_BACK_SECONDS

    def completion(self) -> Completion:
        """Once the child has sent its END."""
        last = self._last
        status, fields = json.loads(last[MessageKind.END])
        parts = (last[kind] for kind in (MessageKind.POINT, MessageKind.RESULT, MessageKind.SOL))
        outcome = JobOutcome(Status(status), self._sizes | fields, *parts)
        completion = self.history.completion(outcome, last[MessageKind.SUMMARY])
        return replace(completion, resume=last[MessageKind.RESUME])

    def _is_held_back(self) -> bool:
        return time.monotonic() < self._held_back_until
