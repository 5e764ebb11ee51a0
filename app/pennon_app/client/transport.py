"""The two ways to wait: by blocking the thread, and by suspending a coroutine."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

import httpx

_T = TypeVar("_T")


class Blocking:
    def __init__(self, **settings: Any) -> None:
        self._http = httpx.Client(**settings)

    async def request(self, method: str, path: str, **request: Any) -> httpx.Response:
        return self._http.request(method, path, **request)

    async def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    async def offload(self, work: Callable[[], _T]) -> _T:
        return work()

    async def close(self) -> None:
        self._http.close()


class Suspending:
    """asyncio is imported where it is used, since the commands of the shell never need it."""

    def __init__(self, **settings: Any) -> None:
        # Each wait holds a connection, so a limit would make other requests queue behind the waits.
        self._http = httpx.AsyncClient(**settings, limits=httpx.Limits(max_keepalive_connections=20))

    async def request(self, method: str, path: str, **request: Any) -> httpx.Response:
        return await self._http.request(method, path, **request)

    async def sleep(self, seconds: float) -> None:
        import asyncio

        await asyncio.sleep(seconds)

    async def offload(self, work: Callable[[], _T]) -> _T:
        import asyncio

        return await asyncio.to_thread(work)

    async def close(self) -> None:
        await self._http.aclose()


Transport = Blocking | Suspending
