"""A job on a server, as it was when the client last asked."""

from collections.abc import AsyncIterator
from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal, Self

from pennon_app.client.connection import LONG_POLL
from pennon_app.client.handle import AsyncHandle

if TYPE_CHECKING:
    from pennon.results.result import Result


class AsyncJob(AsyncHandle):
    """`AsyncClient` makes these. The attributes change only with `refresh`, `wait`, `result` and `cancel`."""

    __module__ = "pennon"

    status: str | None  # The result's, as is the message. None until the job is done.
    message: str | None
    objective: float | None  # While the job runs, the latest step's.
    steps: int
    seconds: float
    tags: list[str]
    created_at: datetime

    _KIND = "jobs"

    async def wait(self, timeout: float | None = None) -> Self:
        """Until it is done. After `timeout` seconds it raises TimeoutError, and the job goes on."""
        await self._poll(timeout, LONG_POLL)
        if not self.done:
            raise TimeoutError(f"Job {self.id} is still {self.state} after {timeout:g} s.")
        return self

    async def result(self, timeout: float | None = None) -> "Result":
        """Waits as `wait` does. A solve that did not succeed raises nothing: look at its `status`."""
        from pennon.results.result import Result

        text = await fetch(await self.wait(timeout), "result")
        return await self._connection.transport.offload(lambda: Result.from_json(text))

    async def sol(self, timeout: float | None = None) -> str:
        """The result as the text of an AMPL .sol file. Waits as `wait` does."""
        return (await fetch(await self.wait(timeout), "solution.sol")).decode()

    async def model(self) -> bytes:
        """What was uploaded."""
        return await fetch(self, "model")

    async def iterations(self) -> list[dict[str, Any]]:
        """A record for each step so far, whatever `outlev`."""
        return list((await self._connection.json("GET", f"{self._path}/iterations"))["iterations"])

    async def to_frame(self, of: Literal["variables", "constraints", "iterations"] = "variables") -> Any:
        """As `Result.to_frame`. It waits as `wait` does, except for the iterations so far."""
        from pennon.results.notebook import frame

        return (
            frame(await self.iterations(), "step")
            if of == "iterations"
            else (await self.result()).to_frame(of)
        )

    async def plot(self, ax: Any = None) -> Any:
        """Draw the residuals of each step so far with Matplotlib, and return the axes."""
        from pennon.results.notebook import convergence_plot

        return convergence_plot(await self.iterations(), ax)

    async def log(self, follow: bool = False) -> AsyncIterator[str]:
        """The lines so far, without their ends. With `follow`, each as it comes, until the job is done."""
        reader, wait = LogReader(self), 0.0
        while not wait or (follow and not reader.finished):
            for line in await reader.read(wait):
                yield line
            wait = LONG_POLL

    def _repr_html_(self) -> str:
        from pennon.results.notebook import html_table

        row = (self.status or self.state, self.objective, self.steps, round(self.seconds or 0.0, 3))
        notes = filter(None, (self.message, self.url))
        return html_table(f"Job {self.name}", ("status", "objective", "steps", "seconds"), [row], 1, notes)

    def __repr__(self) -> str:
        return f"<Job {self.id} {self.name!r}, {self.status or self.state}>"

    def _take(self, record: dict[str, Any]) -> Self:
        self.status, self.message, self.objective = record["status"], record["message"], record["objective"]
        self.steps, self.seconds = record["iterations"]["newton"], record["seconds"]
        self.tags = record.get("tags", [])  # An older server has none.
        self.created_at = datetime.fromisoformat(record["created_at"])
        return super()._take(record)


async def fetch(job: AsyncJob, part: str) -> bytes:
    return (await job._connection.request("GET", f"{job._path}/{part}")).content


class LogReader:
    """A place in a job's log. The server only appends, so no byte is lost or repeated over a restart."""

    def __init__(self, job: AsyncJob) -> None:
        self.finished = False
        self._job = job
        self._offset = 0
        self._open_line = b""

    async def read(self, wait: float = 0.0) -> list[str]:
        """The new whole lines, as soon as there are any, or none after that many seconds."""
        query = {"offset": self._offset, "wait": wait}
        response = await self._job._connection.request("GET", f"{self._job._path}/log", query=query)
        self._offset += len(response.content)
        self.finished = response.headers.get("Pennon-State") == "done"
        *lines, self._open_line = (self._open_line + response.content).split(b"\n")
        if self.finished and self._open_line:
            lines.append(self._open_line)
        return [line.decode(errors="replace") for line in lines]
