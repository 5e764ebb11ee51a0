"""`pennon.Client`: the way to a server's jobs and keys."""

import os
import secrets
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal, Self
from urllib.parse import quote

from pennon_app.client.ampl import exported, load_solution
from pennon_app.client.batch import Batch
from pennon_app.client.connection import Connection
from pennon_app.client.errors import NotFound
from pennon_app.client.handle import State
from pennon_app.client.job import Job
from pennon_app.client.upload import Problem, json_text, model_files, option_text

if TYPE_CHECKING:
    from pennon.results.result import Result

DEFAULT_SERVER = "http://127.0.0.1:8000"
Priority = Literal["normal", "high"]


class Client:
    """A pennon server. `server` and `key` default to PENNON_SERVER and PENNON_API_KEY in the environment.

    A request is repeated for `patience` seconds while the server is away or busy, so a restart goes
    unnoticed. The default is 300, but only 5 until the server has answered once. Threads may share a client.
    """

    __module__ = "pennon"

    def __init__(
        self, server: str | None = None, key: str | None = None, *, patience: float | None = None
    ) -> None:
        server = server or os.environ.get("PENNON_SERVER") or DEFAULT_SERVER
        key = os.environ.get("PENNON_API_KEY", "") if key is None else key
        self._connection = Connection(server.strip(), key.strip(), patience)

    @property
    def url(self) -> str:
        return self._connection.url

    def submit(
        self,
        problem: Problem,
        /,
        *,
        name: str | None = None,
        priority: Priority = "normal",
        start_from: Job | str | None = None,
        idempotency_key: str | None = None,
        **options: object,
    ) -> Job:
        """Queue a model: a path (with the .row and .col beside it), a file's bytes, or a spec as a dict.

        It becomes one job however often the request has to be sent. With an `idempotency_key` of your
        own, that also holds when your program is run again. `start_from` is a job, or its id, whose point
        and multipliers to begin at.
        """
        fields = _fields(name, priority, start_from, options)
        return Job(self._connection, self._upload("/v1/jobs", problem, fields, idempotency_key))

    def sweep(
        self,
        problem: Problem,
        values: Mapping[str, Iterable[Any]],
        /,
        *,
        name: str | None = None,
        priority: Priority = "normal",
        start_from: Job | str | None = None,
        idempotency_key: str | None = None,
        **options: object,
    ) -> Batch:
        """Solve a spec for each combination of its parameters' values. The rest is as in `submit`."""
        # What is no list goes as it is, for the server to say so.
        lists = {key: list(each) if isinstance(each, Iterable) else each for key, each in values.items()}
        fields = _fields(name, priority, start_from, options) | {"sweep": json_text(lists)}
        return Batch(self._connection, self._upload("/v1/batches", problem, fields, idempotency_key))

    def multistart(
        self,
        problem: Problem,
        /,
        starts: int,
        *,
        seed: int = 0,
        name: str | None = None,
        priority: Priority = "normal",
        start_from: Job | str | None = None,
        idempotency_key: str | None = None,
        **options: object,
    ) -> Batch:
        """Solve a model from its own start and from others, `starts` in all. The rest is as in `submit`."""
        fields = _fields(name, priority, start_from, options) | {"starts": str(starts), "seed": str(seed)}
        return Batch(self._connection, self._upload("/v1/batches", problem, fields, idempotency_key))

    def solve_ampl(
        self, ampl: Any, /, *, name: str | None = None, priority: Priority = "normal", **options: Any
    ) -> "Result":
        """Solve the current problem of an `amplpy.AMPL` on the server, and load the answer back into it."""
        with exported(ampl) as model:
            job = self.submit(model, name=name, priority=priority, **options)
            try:
                job.wait()
            except KeyboardInterrupt:  # Nothing else holds the job, so no one could use its answer.
                job.cancel()
                raise
            load_solution(ampl, model, job.sol())
        return job.result()

    def job(self, id: str, /) -> Job:
        """Reattach to a job, from any process."""
        path = f"/v1/jobs/{_checked_id('job', id)}"
        return Job(self._connection, self._connection.request("GET", path).json())

    def batch(self, id: str, /) -> Batch:
        """Reattach to a batch."""
        path = f"/v1/batches/{_checked_id('batch', id)}"
        return Batch(self._connection, self._connection.request("GET", path).json())

    def jobs(
        self,
        *,
        state: State | None = None,
        status: str | None = None,
        search: str | None = None,
        owner: str | None = None,
    ) -> Iterator[Job]:
        """Your jobs, newest first, fetched as you go. `search` is part of the name or id."""
        records = self._connection.listing("jobs", state=state, status=status, search=search, owner=owner)
        return (Job(self._connection, record) for record in records)

    def batches(self) -> Iterator[Batch]:
        """Your batches, newest first, fetched as you go. Each fetches its cases when it needs them."""
        return (Batch(self._connection, record) for record in self._connection.listing("batches"))

    def keys(self) -> dict[str, datetime]:
        """When each key was made, by its name. This and the next two need the admin key."""
        keys = self._connection.request("GET", "/v1/keys").json()["keys"]
        return {key["name"]: datetime.fromisoformat(key["created_at"]) for key in keys}

    def create_key(self, name: str) -> str:
        """The new key, which the server cannot show again."""
        return str(
            self._connection.request("POST", "/v1/keys", json={"name": name}, repeatable=False).json()["key"]
        )

    def revoke_key(self, name: str) -> None:
        self._connection.request("DELETE", f"/v1/keys/{quote(name, safe='')}", repeatable=False)

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Client {self.url}>"

    def _upload(
        self, path: str, problem: Problem, fields: dict[str, str | None], idempotency_key: str | None
    ) -> dict[str, Any]:
        key = secrets.token_hex(16) if idempotency_key is None else quote(idempotency_key)
        record: dict[str, Any] = self._connection.request(
            "POST",
            path,
            files=model_files(problem),
            data={name: value for name, value in fields.items() if value},
            headers={"Idempotency-Key": key},
        ).json()
        return record


def _checked_id(kind: str, id: object) -> str:
    if not isinstance(id, str):
        raise TypeError(f"expected the id of a {kind}, which is a text, not {type(id).__name__}")
    if not id.isalnum():
        raise NotFound(f"There is no {kind} {id!r}: an id has only letters and digits.")
    return id


def _fields(
    name: str | None, priority: Priority, start_from: Job | str | None, options: Mapping[str, object]
) -> dict[str, str | None]:
    if "start" in options:  # As `pennon.solve` takes it.
        raise TypeError("a server starts from one of its own jobs: give start_from=job in place of start")
    if not isinstance(start_from, Job | str | None):
        raise TypeError(f"start_from must be a job or its id, not {type(start_from).__name__}")
    earlier = start_from.id if isinstance(start_from, Job) else start_from
    return {"name": name, "priority": priority, "start_from": earlier, "options": option_text(options)}
