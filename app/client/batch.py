"""`pennon.Batch`: a sweep or a multistart on a server, as it was when the client last asked."""

import math
import time
from contextlib import suppress
from typing import Any, Self

from pennon.app import tables
from pennon.app.cli.display import REDRAW_SECONDS, ProgressLine
from pennon.app.client.connection import LONG_POLL, Connection
from pennon.app.client.errors import NotFound
from pennon.app.client.job import Job, State


class Batch:
    """`Client` makes these, and `print` shows the table. It changes with `refresh`, `wait` and `cancel`."""

    id: str
    name: str
    state: State
    size: int
    finished: int
    optima: list[dict[str, Any]]  # Of a multistart, best first: `objective`, `count` and the id of a `job`.

    def __init__(self, connection: Connection, record: dict[str, Any]) -> None:
        self._connection = connection
        self._path = f"/v1/batches/{record['id']}"
        self._take(record)

    @property
    def done(self) -> bool:
        return self.state == "done"

    @property
    def url(self) -> str:
        """Its page in the dashboard."""
        return f"{self._connection.url}/batches/{self.id}"

    def to_dict(self) -> dict[str, Any]:
        """All that the server says of it, as `GET /v1/batches/{id}` gives it."""
        return dict(self._record)

    def rows(self) -> list[dict[str, Any]]:
        """A row for each case, as `pandas.DataFrame` takes them."""
        return tables.rows(self._record)

    def csv(self) -> str:
        return tables.as_csv(self._record)

    def jobs(self) -> list[Job]:
        """The cases, in the order of the table."""
        query: dict[str, Any] = {"batch": self.id, "limit": 1000}
        records = []
        while True:
            page = self._connection.request("GET", "/v1/jobs", query=query).json()
            records += page["jobs"]
            if not page["next"]:
                return [Job(self._connection, record) for record in reversed(records)]
            query["cursor"] = page["next"]

    def best(self) -> Job | None:
        """The solved case with the best objective, or None if none is solved. Waits as `wait` does."""
        if (best := self.wait()._record["best"]) is None:
            return None
        return Job(self._connection, self._connection.request("GET", f"/v1/jobs/{best}").json())

    def refresh(self) -> Self:
        return self._take(self._connection.request("GET", self._path).json())

    def wait(self, timeout: float | None = None, *, progress: bool = False) -> Self:
        """Until every case is done. After `timeout` seconds it raises TimeoutError, and the batch goes on.

        With `progress`, a bar is drawn on stderr if that is a terminal.
        """
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        line = ProgressLine(progress)
        try:
            while not self.done:
                line.show_bar(self.finished, self.size, self.name)
                longest = REDRAW_SECONDS if line.visible else LONG_POLL
                query = {"wait": min(max(deadline - time.monotonic(), 0.0), longest)}
                self._take(self._connection.request("GET", self._path, query=query, deadline=deadline).json())
                if not self.done and time.monotonic() >= deadline:
                    raise TimeoutError(f"After {timeout:g} s, {self.finished} of {self.size} cases are done.")
        finally:
            line.clear()
        return self

    def cancel(self) -> Self:
        """Cancel every case that is not done. The others keep their results."""
        return self._take(self._connection.request("POST", f"{self._path}/cancel").json())

    def delete(self) -> None:
        """Remove it and all of its jobs."""
        with suppress(NotFound):  # The answer to an earlier attempt may have been lost.
            self._connection.request("DELETE", self._path)

    def __str__(self) -> str:
        return tables.as_text(self._record)

    def __repr__(self) -> str:
        return f"<Batch {self.id} {self.name!r}, {self.finished} of {self.size} done>"

    def _take(self, record: dict[str, Any]) -> Self:
        self._record = record
        self.id, self.name, self.state = record["id"], record["name"], record["state"]
        self.size, self.finished, self.optima = record["size"], record["finished"], record["optima"]
        return self
