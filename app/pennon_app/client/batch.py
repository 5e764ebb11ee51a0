"""`pennon.Batch`: a sweep or a multistart on a server, as it was when the client last asked."""

from typing import Any, Self

from pennon_app import batch_table
from pennon_app.client.connection import LONG_POLL
from pennon_app.client.handle import Handle
from pennon_app.client.job import Job
from pennon_app.terminal import REDRAW_SECONDS, ProgressLine


class Batch(Handle):
    """`Client` makes these, and `print` shows the table. It changes with `refresh`, `wait` and `cancel`."""

    __module__ = "pennon"

    size: int
    finished: int

    _KIND = "batches"

    @property
    def optima(self) -> list[dict[str, Any]]:
        """Of a multistart, best first: `objective`, `count` and the id of a `job`."""
        return list(self._with_cases()["optima"])

    def rows(self) -> list[dict[str, Any]]:
        """A row for each case, as `pandas.DataFrame` takes them."""
        return batch_table.rows(self._with_cases())

    def csv(self) -> str:
        return batch_table.as_csv(self._with_cases())

    def jobs(self) -> list[Job]:
        """The cases, in the order of the table."""
        records = list(self._connection.listing("jobs", batch=self.id))
        return [Job(self._connection, record) for record in reversed(records)]

    def best(self) -> Job | None:
        """The solved case with the best objective, or None if none is solved. Waits as `wait` does."""
        if (best := self.wait()._with_cases()["best"]) is None:
            return None
        return Job(self._connection, self._connection.request("GET", f"/v1/jobs/{best}").json())

    def wait(self, timeout: float | None = None, *, progress: bool = False) -> Self:
        """Until every case is done. After `timeout` seconds it raises TimeoutError, and the batch goes on.

        With `progress`, a bar is drawn on stderr if that is a terminal.
        """
        line = ProgressLine(progress)
        try:
            for _ in self._polls(timeout, REDRAW_SECONDS if line.visible else LONG_POLL):
                line.show_bar(self.finished, self.size, self.name)
        finally:
            line.clear()
        if not self.done:
            raise TimeoutError(f"After {timeout:g} s, {self.finished} of {self.size} cases are done.")
        return self

    def __str__(self) -> str:
        return batch_table.as_text(self._with_cases())

    def __repr__(self) -> str:
        return f"<Batch {self.id} {self.name!r}, {self.finished} of {self.size} done>"

    def _with_cases(self) -> dict[str, Any]:
        """A batch from a listing comes without them."""
        return self._record if "jobs" in self._record else self.refresh()._record

    def _take(self, record: dict[str, Any]) -> Self:
        self.size, self.finished = record["size"], record["finished"]
        return super()._take(record)
