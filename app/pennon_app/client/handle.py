"""What a job and a batch share: each is a record on a server, which ends as done."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, ClassVar, Literal, Self

from pennon_app.client.connection import Connection
from pennon_app.client.errors import NotFound

State = Literal["queued", "running", "done"]


class AsyncHandle:
    id: str
    name: str
    state: State

    _KIND: ClassVar[str]  # As it stands in the paths.

    def __init__(self, connection: Connection, record: dict[str, Any]) -> None:
        self._connection = connection
        self._path = f"/v1/{self._KIND}/{record['id']}"
        self._take(record)

    @property
    def done(self) -> bool:
        return self.state == "done"

    @property
    def url(self) -> str:
        """Its page in the dashboard."""
        return f"{self._connection.url}/{self._KIND}/{self.id}"

    def to_dict(self) -> dict[str, Any]:
        """All that the server says of it, as the HTTP API gives it."""
        return dict(self._record)

    async def refresh(self) -> Self:
        return self._take(await self._connection.json("GET", self._path))

    async def cancel(self) -> Self:
        """Ask whatever is not done to stop after its current step. Each job keeps its best point so far."""
        return self._take(await self._connection.json("POST", f"{self._path}/cancel"))

    async def delete(self) -> None:
        """Remove it and all that it stored. Whatever is running is killed."""
        with suppress(NotFound):  # The answer to an earlier attempt may have been lost.
            await self._connection.request("DELETE", self._path)

    async def _poll(self, timeout: float | None, longest: float, show: Callable[[], object] = object) -> None:
        """Calls `show` before each wait of at most `longest` seconds, until it is done or the time is up."""
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while not self.done:
            show()
            query = {"wait": min(max(deadline - time.monotonic(), 0.0), longest)}
            self._take(await self._connection.json("GET", self._path, query=query, deadline=deadline))
            if time.monotonic() >= deadline:
                return

    def _take(self, record: dict[str, Any]) -> Self:
        self._record = record
        self.id, self.name, self.state = record["id"], record["name"], record["state"]
        return self
