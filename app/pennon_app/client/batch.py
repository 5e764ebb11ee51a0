"""A sweep, scenarios or a multistart on a server, as it was when the client last asked."""

from collections.abc import Iterable
from typing import Any, Self

from pennon_app import batch_table
from pennon_app.client.connection import LONG_POLL
from pennon_app.client.handle import AsyncHandle
from pennon_app.client.job import AsyncJob
from pennon_app.terminal import REDRAW_SECONDS, ProgressLine


class AsyncBatch(AsyncHandle):
    """`AsyncClient` makes these. It prints as a table, and changes with `refresh`, `wait` and `cancel`."""

    __module__ = "pennon"

    size: int
    finished: int

    _KIND = "batches"

    @property
    def optima(self) -> list[dict[str, Any]]:
        """Of a multistart, best first: `objective`, `count` and the id of a `job`."""
        if "optima" not in self._record:
            raise RuntimeError("A batch from a listing has no cases yet: await batch.refresh() first.")
        return list(self._record["optima"])

    async def rows(self, variables: str | Iterable[str] = ()) -> list[dict[str, Any]]:
        """A row for each case, as `pandas.DataFrame` takes them, with the values of those variables."""
        return batch_table.rows(await table_of(self, variables))

    async def csv(self, variables: str | Iterable[str] = ()) -> str:
        return batch_table.as_csv(await table_of(self, variables))

    async def to_frame(self, variables: str | Iterable[str] = ()) -> Any:
        """Those rows, as a pandas DataFrame."""
        return batch_table.as_frame(await table_of(self, variables))

    async def plot(self, ax: Any = None) -> Any:
        """Draw the solved cases' objectives with Matplotlib, and return the axes."""
        return batch_table.as_plot(await table_of(self), ax)

    async def jobs(self) -> list[AsyncJob]:
        """The cases, in the order of the table."""
        records = [record async for record in self._connection.listing("jobs", batch=self.id)]
        return [AsyncJob(self._connection, record) for record in reversed(records)]

    async def best(self) -> AsyncJob | None:
        """The solved case with the best objective, or None if none is solved. Waits as `wait` does."""
        if (best := (await table_of(await self.wait()))["best"]) is None:
            return None
        return AsyncJob(self._connection, await self._connection.json("GET", f"/v1/jobs/{best}"))

    async def wait(self, timeout: float | None = None, *, progress: bool = False) -> Self:
        """Until every case is done. After `timeout` seconds it raises TimeoutError, and the batch goes on.

        With `progress`, a bar is drawn on stderr if that is a terminal.
        """
        line = ProgressLine(progress)
        longest = REDRAW_SECONDS if line.visible else LONG_POLL
        try:
            await self._poll(timeout, longest, lambda: line.show_bar(self.finished, self.size, self.name))
        finally:
            line.clear()
        if not self.done:
            raise TimeoutError(f"After {timeout:g} s, {self.finished} of {self.size} cases are done.")
        return self

    def __str__(self) -> str:
        return batch_table.as_text(self._record) if "jobs" in self._record else repr(self)

    def _repr_html_(self) -> str:
        return batch_table.as_html(self._record, repr(self)[1:-1])

    def __repr__(self) -> str:
        return f"<Batch {self.id} {self.name!r}, {self.finished} of {self.size} done>"

    def _take(self, record: dict[str, Any]) -> Self:
        self.size, self.finished = record["size"], record["finished"]
        return super()._take(record)


async def table_of(batch: AsyncBatch, variables: str | Iterable[str] = ()) -> dict[str, Any]:
    """Its record with the cases, which a batch from a listing comes without."""
    if names := variables if isinstance(variables, str) else ",".join(variables):
        return dict(await batch._connection.json("GET", batch._path, query={"variables": names}))
    return batch._record if "jobs" in batch._record else (await batch.refresh())._record
