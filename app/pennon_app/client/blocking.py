"""`pennon.Client`, `Job` and `Batch`: the asynchronous classes, called without an event loop.

Their connection's transport blocks, so a coroutine of theirs never suspends, and one step runs it to its end.
"""

from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from datetime import datetime
from functools import wraps
from operator import attrgetter
from typing import Any, Concatenate, Generic, ParamSpec, Self, TypeVar, overload

from pennon_app.client import job as job_module
from pennon_app.client.batch import AsyncBatch, table_of
from pennon_app.client.client import AsyncClient
from pennon_app.client.handle import AsyncHandle, State
from pennon_app.client.job import AsyncJob

_T = TypeVar("_T")
_P = ParamSpec("_P")
_Inner = TypeVar("_Inner", bound=AsyncHandle)


def run(steps: Awaitable[_T]) -> _T:
    try:
        next(steps.__await__())
    except StopIteration as end:
        value: _T = end.value
        return value
    raise RuntimeError("A blocking client's coroutine has suspended.")


def _outer(value: Any) -> Any:
    """What a blocking method gives in place of the asynchronous one's value."""
    match value:
        case AsyncJob():
            return Job(value)
        case AsyncBatch():
            return Batch(value)
    return value


@overload
def _blocking(
    method: Callable[Concatenate[Any, _P], Awaitable[AsyncJob]],
) -> Callable[Concatenate[Any, _P], "Job"]: ...
@overload
def _blocking(
    method: Callable[Concatenate[Any, _P], Awaitable[AsyncBatch]],
) -> Callable[Concatenate[Any, _P], "Batch"]: ...
@overload
def _blocking(
    method: Callable[Concatenate[Any, _P], Awaitable[_T]],
) -> Callable[Concatenate[Any, _P], _T]: ...
def _blocking(method: Callable[..., Awaitable[Any]]) -> Callable[..., Any]:
    @wraps(method)
    def call(self: Any, /, *arguments: Any, **keywords: Any) -> Any:
        return _outer(run(method(self._inner, *arguments, **keywords)))

    return call


@overload
def _iterating(
    method: Callable[Concatenate[Any, _P], AsyncIterator[AsyncJob]],
) -> Callable[Concatenate[Any, _P], Iterator["Job"]]: ...
@overload
def _iterating(
    method: Callable[Concatenate[Any, _P], AsyncIterator[AsyncBatch]],
) -> Callable[Concatenate[Any, _P], Iterator["Batch"]]: ...
@overload
def _iterating(
    method: Callable[Concatenate[Any, _P], AsyncIterator[_T]],
) -> Callable[Concatenate[Any, _P], Iterator[_T]]: ...
def _iterating(method: Callable[..., AsyncIterator[Any]]) -> Callable[..., Iterator[Any]]:
    def each(items: AsyncIterator[Any]) -> Iterator[Any]:
        while (item := run(anext(items, None))) is not None:
            yield _outer(item)

    @wraps(method)
    def call(self: Any, /, *arguments: Any, **keywords: Any) -> Iterator[Any]:
        return each(method(self._inner, *arguments, **keywords))

    return call


def _forwarded(name: str) -> property:
    return property(attrgetter(f"_inner.{name}"), lambda self, value: setattr(self._inner, name, value))


class _Handle(Generic[_Inner]):
    id: str
    name: str
    state: State
    done: bool
    url: str

    def __init__(self, inner: _Inner) -> None:
        self._inner = inner

    delete = _blocking(AsyncHandle.delete)

    def to_dict(self) -> dict[str, Any]:
        """All that the server says of it, as the HTTP API gives it."""
        return self._inner.to_dict()

    def refresh(self) -> Self:
        run(self._inner.refresh())
        return self

    def cancel(self) -> Self:
        """Ask whatever is not done to stop after its current step. Each job keeps its best point so far."""
        run(self._inner.cancel())
        return self

    def __init_subclass__(cls) -> None:
        """Each attribute that is declared is the inner one's."""
        super().__init_subclass__()
        for name in (*_Handle.__annotations__, *cls.__annotations__):
            setattr(cls, name, _forwarded(name))

    def __repr__(self) -> str:
        return repr(self._inner)


class Job(_Handle[AsyncJob]):
    """`Client` makes these. The attributes change only with `refresh`, `wait`, `result` and `cancel`."""

    __module__ = "pennon"

    status: str | None  # The result's, as is the message. None until the job is done.
    message: str | None
    objective: float | None  # While the job runs, the latest step's.
    steps: int
    seconds: float
    tags: list[str]
    created_at: datetime

    result = _blocking(AsyncJob.result)
    sol = _blocking(AsyncJob.sol)
    model = _blocking(AsyncJob.model)
    iterations = _blocking(AsyncJob.iterations)
    log = _iterating(AsyncJob.log)
    to_frame = _blocking(AsyncJob.to_frame)
    plot = _blocking(AsyncJob.plot)

    def _repr_html_(self) -> str:
        return self._inner._repr_html_()

    def wait(self, timeout: float | None = None) -> Self:
        """Until it is done. After `timeout` seconds it raises TimeoutError, and the job goes on."""
        run(self._inner.wait(timeout))
        return self


class Batch(_Handle[AsyncBatch]):
    """`Client` makes these, and `print` shows the table. It changes with `refresh`, `wait` and `cancel`."""

    __module__ = "pennon"

    size: int
    finished: int

    rows = _blocking(AsyncBatch.rows)
    csv = _blocking(AsyncBatch.csv)
    to_frame = _blocking(AsyncBatch.to_frame)
    plot = _blocking(AsyncBatch.plot)

    def _repr_html_(self) -> str:
        return self._inner._repr_html_()

    @property
    def optima(self) -> list[dict[str, Any]]:
        """Of a multistart, best first: `objective`, `count` and the id of a `job`."""
        return list(run(table_of(self._inner))["optima"])

    def jobs(self) -> list[Job]:
        """The cases, in the order of the table."""
        return [*map(Job, run(self._inner.jobs()))]

    def best(self) -> Job | None:
        """The solved case with the best objective, or None if none is solved. Waits as `wait` does."""
        return Job(best) if (best := run(self._inner.best())) else None

    def wait(self, timeout: float | None = None, *, progress: bool = False) -> Self:
        """Until every case is done, or TimeoutError. `progress` draws a bar, if stderr is a terminal."""
        run(self._inner.wait(timeout, progress=progress))
        return self

    def __str__(self) -> str:
        run(table_of(self._inner))
        return str(self._inner)


class _BlockingClient(AsyncClient):
    _blocks = True


class Client:
    """A pennon server. `server` and `key` default to PENNON_SERVER and PENNON_API_KEY in the environment.

    A request is repeated for `patience` seconds while the server is away or busy, so a restart goes
    unnoticed. The default is 300, but only 5 until the server has answered once. Threads may share a client.
    """

    __module__ = "pennon"

    def __init__(
        self, server: str | None = None, key: str | None = None, *, patience: float | None = None
    ) -> None:
        self._inner = _BlockingClient(server, key, patience=patience)

    @property
    def url(self) -> str:
        return self._inner.url

    submit = _blocking(AsyncClient.submit)
    sweep = _blocking(AsyncClient.sweep)
    multistart = _blocking(AsyncClient.multistart)
    solve_ampl = _blocking(AsyncClient.solve_ampl)
    job = _blocking(AsyncClient.job)
    batch = _blocking(AsyncClient.batch)
    jobs = _iterating(AsyncClient.jobs)
    batches = _iterating(AsyncClient.batches)
    store = _blocking(AsyncClient.store)
    model = _blocking(AsyncClient.model)
    models = _iterating(AsyncClient.models)
    delete_model = _blocking(AsyncClient.delete_model)
    usage = _blocking(AsyncClient.usage)
    webhook_secret = _blocking(AsyncClient.webhook_secret)
    keys = _blocking(AsyncClient.keys)
    create_key = _blocking(AsyncClient.create_key)
    revoke_key = _blocking(AsyncClient.revoke_key)
    close = _blocking(AsyncClient.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Client {self.url}>"


def fetch(job: Job, part: str) -> bytes:
    """This and what follows are for the commands of the shell."""
    return run(job_module.fetch(job._inner, part))


def expect_variables(client: Client, variables: str) -> None:
    """From now on, the server refuses a batch whose spec lacks one of these."""
    client._inner._variables = variables or None


def record_with(batch: Batch, variables: str) -> dict[str, Any]:
    return run(table_of(batch._inner, variables))


class LogReader:
    def __init__(self, job: Job) -> None:
        self._inner = job_module.LogReader(job._inner)

    read = _blocking(job_module.LogReader.read)

    @property
    def finished(self) -> bool:
        return self._inner.finished
