"""`pennon.Job`: a job on a server, as it was when the client last asked."""

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal, Self

from pennon.app.client.connection import LONG_POLL, Connection
from pennon.app.client.errors import NotFound

if TYPE_CHECKING:
    from pennon.solver.result import Result

State = Literal["queued", "running", "done"]


class Job:
    """`Client` makes these. The attributes change only with `refresh`, `wait`, `result` and `cancel`."""

    id: str
    name: str
    state: State
    status: str | None  # The result's, as is the message. None until the job is done.
    message: str | None
    objective: float | None  # While the job runs, the latest step's.
    steps: int
    seconds: float
    created_at: datetime

    def __init__(self, connection: Connection, record: dict[str, Any]) -> None:
        self._connection = connection
        self._path = f"/v1/jobs/{record['id']}"
        self._take(record)

    @property
    def done(self) -> bool:
        return self.state == "done"

    @property
    def url(self) -> str:
        """Its page in the dashboard."""
        return f"{self._connection.url}/jobs/{self.id}"

    def to_dict(self) -> dict[str, Any]:
        """All that the server says of it, as `GET /v1/jobs/{id}` gives it."""
        return dict(self._record)

    def refresh(self) -> Self:
        return self._take(self._connection.request("GET", self._path).json())

    def wait(self, timeout: float | None = None) -> Self:
        """Until it is done. After `timeout` seconds it raises TimeoutError, and the job goes on."""
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while not self.done:
            query = {"wait": min(max(deadline - time.monotonic(), 0.0), LONG_POLL)}
            self._take(self._connection.request("GET", self._path, query=query, deadline=deadline).json())
            if not self.done and time.monotonic() >= deadline:
                raise TimeoutError(f"Job {self.id} is still {self.state} after {timeout:g} s.")
        return self

    def result(self, timeout: float | None = None) -> "Result":
        """Waits as `wait` does. A solve that did not succeed raises nothing: look at its `status`."""
        from pennon.solver.result import Result

        return Result.from_json(fetch(self.wait(timeout), "result"))

    def sol(self, timeout: float | None = None) -> str:
        """The result as the text of an AMPL .sol file. Waits as `wait` does."""
        return fetch(self.wait(timeout), "solution.sol").decode()

    def model(self) -> bytes:
        """What was uploaded."""
        return fetch(self, "model")

    def iterations(self) -> list[dict[str, Any]]:
        """A record for each step so far, whatever `outlev`."""
        records: list[dict[str, Any]] = self._connection.request("GET", f"{self._path}/iterations").json()[
            "iterations"
        ]
        return records

    def log(self, follow: bool = False) -> Iterator[str]:
        """The lines so far, without their ends. With `follow`, each as it comes, until the job is done."""
        reader = LogReader(self)
        yield from reader.read()
        while follow and not reader.finished:
            yield from reader.read(LONG_POLL)

    def cancel(self) -> Self:
        """Ask it to stop after its current step. `result` then gives the best point so far."""
        return self._take(self._connection.request("POST", f"{self._path}/cancel").json())

    def delete(self) -> None:
        """Remove it and all that it stored. If it is running, it is killed."""
        with suppress(NotFound):  # The answer to an earlier attempt may have been lost.
            self._connection.request("DELETE", self._path)

    def __repr__(self) -> str:
        return f"<Job {self.id} {self.name!r}, {self.status or self.state}>"

    def _take(self, record: dict[str, Any]) -> Self:
        self._record = record
        self.id, self.name, self.state = record["id"], record["name"], record["state"]
        self.status, self.message, self.objective = record["status"], record["message"], record["objective"]
        self.steps, self.seconds = record["iterations"]["newton"], record["seconds"]
        self.created_at = datetime.fromisoformat(record["created_at"])
        return self


def fetch(job: Job, part: str) -> bytes:
    return job._connection.request("GET", f"{job._path}/{part}").content


class LogReader:
    """A place in a job's log. The server only appends, so no byte is lost or repeated over a restart."""

    def __init__(self, job: Job) -> None:
        self.finished = False
        self._job = job
        self._offset = 0
        self._open_line = b""

    def read(self, wait: float = 0.0) -> list[str]:
        """The new whole lines, as soon as there are any, or none after that many seconds."""
        query = {"offset": self._offset, "wait": wait}
        response = self._job._connection.request("GET", f"{self._job._path}/log", query=query)
        self._offset += len(response.content)
        self.finished = response.headers.get("Pennon-State") == "done"
        *lines, self._open_line = (self._open_line + response.content).split(b"\n")
        if self.finished and self._open_line:
            lines.append(self._open_line)
        return [line.decode(errors="replace") for line in lines]
