"""`pennon.AsyncClient`: the way to a server's jobs, models and keys. blocking.py makes `Client` of it."""

import os
import secrets
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import ExitStack, suppress
from datetime import date, datetime
from typing import TYPE_CHECKING, Any, Literal, Protocol, Self, runtime_checkable
from urllib.parse import quote

from pennon_app.client.ampl import exported, load_solution
from pennon_app.client.batch import AsyncBatch
from pennon_app.client.connection import Connection
from pennon_app.client.errors import NotFound
from pennon_app.client.handle import State
from pennon_app.client.job import AsyncJob
from pennon_app.client.stored_model import StoredModel
from pennon_app.client.upload import (
    Cases,
    Problem,
    cases_file,
    is_table,
    json_text,
    model_files,
    option_text,
    warn_of_labels,
)

if TYPE_CHECKING:
    from pennon.results.result import Result

DEFAULT_SERVER = "http://127.0.0.1:8000"
Priority = Literal["normal", "high"]

_Fields = dict[str, str | bytes | None]  # Bytes are sent as a file.


@runtime_checkable
class Identified(Protocol):
    """A job of either client."""

    id: str
    steps: int


class AsyncClient:
    """`Client` for asyncio: its methods are awaited, and its listings are read with `async for`."""

    __module__ = "pennon"

    _blocks = False
    _variables: str | None = None  # See `expect_variables` in blocking.py.

    def __init__(
        self, server: str | None = None, key: str | None = None, *, patience: float | None = None
    ) -> None:
        server = server or os.environ.get("PENNON_SERVER") or DEFAULT_SERVER
        key = os.environ.get("PENNON_API_KEY", "") if key is None else key
        self._connection = Connection(server.strip(), key.strip(), patience, self._blocks)

    @property
    def url(self) -> str:
        return self._connection.url

    async def submit(
        self,
        problem: Problem | StoredModel,
        /,
        *,
        name: str | None = None,
        parameters: Mapping[str, Any] | None = None,
        priority: Priority = "normal",
        start_from: Identified | str | None = None,
        tags: str | Iterable[str] = (),
        webhook: str | None = None,
        idempotency_key: str | None = None,
        **options: object,
    ) -> AsyncJob:
        """Queue a model: a path (with the .row and .col beside it), a file's bytes, a spec, or a stored one.

        It becomes one job however often the request has to be sent. With an `idempotency_key` of your
        own, that also holds when your program is run again. `start_from` is a job, or its id, whose point
        and multipliers to begin at. `parameters` replace the spec's values.
        """
        fields = _fields(name, parameters, priority, start_from, tags, webhook, options)
        return AsyncJob(self._connection, await self._upload("/v1/jobs", problem, fields, idempotency_key))

    async def sweep(
        self,
        problem: Problem | StoredModel,
        values: Mapping[str, Iterable[Any]] | Cases,
        /,
        *,
        name: str | None = None,
        parameters: Mapping[str, Any] | None = None,
        priority: Priority = "normal",
        start_from: Identified | str | None = None,
        tags: str | Iterable[str] = (),
        webhook: str | None = None,
        idempotency_key: str | None = None,
        **options: object,
    ) -> AsyncBatch:
        """Solve a spec for each combination of a dict's lists of values, or for each row of a table.

        A table is a list of dicts, a data frame, or the path of a CSV file. The rest is as in `submit`.
        """
        fields = _fields(name, parameters, priority, start_from, tags, webhook, options)
        if isinstance(values, Mapping) or not is_table(values):
            # What is no list goes as it is, for the server to say so.
            grid: Any = values
            lists = {key: list(each) if isinstance(each, Iterable) else each for key, each in grid.items()}
            fields["sweep"] = json_text(lists)
        else:
            fields["cases"] = await self._connection.transport.offload(lambda: cases_file(values, problem))
        return AsyncBatch(
            self._connection, await self._upload("/v1/batches", problem, fields, idempotency_key)
        )

    async def multistart(
        self,
        problem: Problem | StoredModel,
        /,
        starts: int,
        *,
        seed: int = 0,
        name: str | None = None,
        parameters: Mapping[str, Any] | None = None,
        priority: Priority = "normal",
        start_from: Identified | str | None = None,
        tags: str | Iterable[str] = (),
        webhook: str | None = None,
        idempotency_key: str | None = None,
        **options: object,
    ) -> AsyncBatch:
        """Solve a model from its own start and from others, `starts` in all. The rest is as in `submit`."""
        fields = _fields(name, parameters, priority, start_from, tags, webhook, options)
        fields |= {"starts": str(starts), "seed": str(seed)}
        return AsyncBatch(
            self._connection, await self._upload("/v1/batches", problem, fields, idempotency_key)
        )

    async def solve_ampl(
        self, ampl: Any, /, *, name: str | None = None, priority: Priority = "normal", **options: Any
    ) -> "Result":
        """Solve the current problem of an `amplpy.AMPL` on the server, and load the answer back into it."""
        offload = self._connection.transport.offload
        with ExitStack() as stack:
            model = await offload(lambda: stack.enter_context(exported(ampl)))
            job = await self.submit(model, name=name, priority=priority, **options)
            try:
                await job.wait()
            except BaseException as error:
                if not isinstance(error, Exception | GeneratorExit):  # Ctrl-C, or the task was cancelled.
                    await job.cancel()  # Nothing else holds the job, so no one could use its answer.
                raise
            sol = await job.sol()
            await offload(lambda: load_solution(ampl, model, sol))
        return await job.result()

    async def job(self, id: str, /) -> AsyncJob:
        """Reattach to a job, from any process."""
        record = await self._connection.json("GET", f"/v1/jobs/{_checked_id('job', id)}")
        return AsyncJob(self._connection, record)

    async def batch(self, id: str, /) -> AsyncBatch:
        """Reattach to a batch."""
        record = await self._connection.json("GET", f"/v1/batches/{_checked_id('batch', id)}")
        return AsyncBatch(self._connection, record)

    async def jobs(
        self,
        *,
        state: State | None = None,
        status: str | None = None,
        search: str | None = None,
        owner: str | None = None,
        tag: str | list[str] | None = None,
        created_after: date | str | None = None,
        created_before: date | str | None = None,
    ) -> AsyncIterator[AsyncJob]:
        """Your jobs, newest first, fetched as you go. `search` is part of the name or id."""
        only = {"state": state, "status": status, "search": search, "owner": owner}
        only |= _tags_and_time(tag, created_after, created_before)
        async for record in self._connection.listing("jobs", **only):
            yield AsyncJob(self._connection, record)

    async def batches(
        self,
        *,
        tag: str | list[str] | None = None,
        created_after: date | str | None = None,
        created_before: date | str | None = None,
    ) -> AsyncIterator[AsyncBatch]:
        """Your batches, newest first, fetched as you go. Each fetches its cases when it needs them."""
        async for record in self._connection.listing(
            "batches", **_tags_and_time(tag, created_after, created_before)
        ):
            yield AsyncBatch(self._connection, record)

    async def store(
        self, problem: Problem, /, *, name: str | None = None, idempotency_key: str | None = None
    ) -> StoredModel:
        """Have the server keep a model until it is deleted, so that its jobs need only send what changes."""
        return StoredModel(await self._upload("/v1/models", problem, {"name": name}, idempotency_key))

    async def model(self, id: str, /) -> StoredModel:
        return StoredModel(await self._connection.json("GET", f"/v1/models/{_checked_id('model', id)}"))

    async def models(self) -> AsyncIterator[StoredModel]:
        """Your stored models, newest first."""
        async for record in self._connection.listing("models"):
            yield StoredModel(record)

    async def delete_model(self, model: StoredModel | str, /) -> None:
        """Its jobs stay."""
        id = _checked_id("model", model.id if isinstance(model, StoredModel) else model)
        with suppress(NotFound):  # The answer to an earlier attempt may have been lost.
            await self._connection.request("DELETE", f"/v1/models/{id}")

    async def usage(
        self, *, owner: str | None = None, since: date | str | None = None, until: date | str | None = None
    ) -> list[dict[str, Any]]:
        """`owner`, `day`, `jobs` and `seconds`, newest first: yours, or for the admin key everyone's."""
        query = {"owner": owner, "since": since and str(since)[:10], "until": until and str(until)[:10]}
        return list((await self._connection.json("GET", "/v1/usage", query=query))["usage"])

    async def webhook_secret(self) -> str:
        """What signs your webhooks."""
        return str((await self._connection.json("GET", "/v1/webhook-secret"))["secret"])

    async def keys(self) -> dict[str, datetime]:
        """When each key was made, by its name. This and the next two need the admin key."""
        keys = (await self._connection.json("GET", "/v1/keys"))["keys"]
        return {key["name"]: datetime.fromisoformat(key["created_at"]) for key in keys}

    async def create_key(self, name: str) -> str:
        """The new key, which the server cannot show again."""
        made = await self._connection.json("POST", "/v1/keys", json={"name": name}, repeatable=False)
        return str(made["key"])

    async def revoke_key(self, name: str) -> None:
        await self._connection.request("DELETE", f"/v1/keys/{quote(name, safe='')}", repeatable=False)

    async def close(self) -> None:
        await self._connection.transport.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    def __repr__(self) -> str:
        return f"<AsyncClient {self.url}>"

    async def _upload(
        self, path: str, problem: Problem | StoredModel, fields: _Fields, idempotency_key: str | None
    ) -> dict[str, Any]:
        key = secrets.token_hex(16) if idempotency_key is None else quote(idempotency_key)
        parts: dict[str, tuple[str | None, str | bytes]] = {
            name: (name if isinstance(value, bytes) else None, value)
            for name, value in fields.items()
            if value or isinstance(value, bytes)
        }
        if isinstance(problem, StoredModel):
            parts["model_id"] = None, problem.id
        else:
            warn_of_labels(problem)
            parts.update(await self._connection.transport.offload(lambda: model_files(problem)))
        query, headers = {"variables": self._variables}, {"Idempotency-Key": key}
        return dict(await self._connection.json("POST", path, query=query, files=parts, headers=headers))


def _checked_id(kind: str, id: object) -> str:
    if not isinstance(id, str):
        raise TypeError(f"expected the id of a {kind}, which is a text, not {type(id).__name__}")
    if not id.isalnum():
        raise NotFound(f"There is no {kind} {id!r}: an id has only letters and digits.")
    return id


def _tags_and_time(tag: object, after: date | str | None, before: date | str | None) -> dict[str, Any]:
    return {"tag": tag, "created_after": _moment(after), "created_before": _moment(before)}


def _moment(moment: date | str | None) -> str | None:
    """A datetime without a zone is local, as everywhere in Python."""
    if isinstance(moment, datetime):
        return moment.astimezone().isoformat()
    return None if moment is None else str(moment)


def _fields(
    name: str | None,
    parameters: Mapping[str, Any] | None,
    priority: Priority,
    start_from: Identified | str | None,
    tags: str | Iterable[str],
    webhook: str | None,
    options: Mapping[str, object],
) -> _Fields:
    if "start" in options:  # As `pennon.solve` takes it.
        raise TypeError("a server starts from one of its own jobs: give start_from=job in place of start")
    if not isinstance(start_from, (str, Identified, type(None))):
        raise TypeError(f"start_from must be a job or its id, not {type(start_from).__name__}")
    tags = [tags] if isinstance(tags, str) else list(tags)
    return {
        "name": name and str(name),
        "parameters": None if parameters is None else json_text(parameters),
        "priority": priority,
        "start_from": start_from if isinstance(start_from, str | None) else start_from.id,
        "tags": json_text(tags) if tags else None,
        "webhook": webhook,
        "options": option_text(options),
    }
