"""A model's files, which all the jobs and stored models that have the same ones share."""

from collections.abc import Awaitable
from typing import Any

import redis.asyncio

from pennon_worker.offload import SMALL, offload
from pennon_worker.records.job import Source
from pennon_worker.store import keys
from pennon_worker.store.blobs import pack, size_question, unpack
from pennon_worker.store.connection import unavailable_on_outage
from pennon_worker.store.objects import REFERENCE_BYTES, AsyncObjects, NoRoom, Reference
from pennon_worker.store.queues import Move, Queues
from pennon_worker.store.script import AsyncScript

_FILES = ("model", "row", "col")


class SourceStore:
    """Each method raises `Unavailable` while Redis or the object store is away."""

    def __init__(
        self,
        connection: redis.asyncio.Redis,
        bulk: redis.asyncio.Redis,
        queues: Queues,
        objects: AsyncObjects,
    ) -> None:
        self._redis, self._bulk, self._objects = connection, bulk, objects
        self._script, self._bulk_script = AsyncScript(connection, queues), AsyncScript(bulk, queues)

    async def send(
        self, command: str, digest: str, source: Source | None, move: Move | None = None, **request: Any
    ) -> list[Any]:
        """Run a command that takes a source, and give its answer, which begins with a verdict.

        Without `source` it must be there already. `move` is what the command will most likely ask of RQ.
        """

        def run(*files: bytes, **more: Any) -> Awaitable[Any]:
            if move:
                return self._script.expecting(move, command, *files, **request, **more)
            return self._script(command, *files, **request, **more)

        if source is None or (source.size >= SMALL and await self._exists(digest)):
            answer: list[Any] = await run()
            if source is None or answer[0] != b"no_source":
                return answer
        packed = await offload(source.size, lambda: [pack(getattr(source, file)) for file in _FILES])
        try:
            files, name = await self._objects.stow(packed, is_new_work=True)
        except NoRoom:
            return [b"full"]
        if not (question := size_question(files)):
            return list(await run(*files, object=name))
        if (verdict := await self._script("fits", **question)) != b"fits":
            return [verdict]
        return list(await self._bulk_script(command, *files, **request))

    async def load(self, digest: str) -> Source | None:
        with unavailable_on_outage():
            stored: Any = await self._bulk.hmget(keys.source(digest), _FILES)
        blobs = [await self._objects.fetch(value or b"") for value in stored]
        return Source(*[await unpacked(blob) for blob in blobs]) if all(blobs) else None

    async def size(self, digest: str) -> int:
        """In bytes, packed."""
        key, total = keys.source(digest), 0
        with unavailable_on_outage():
            for file in _FILES:
                length = await self._redis.hstrlen(key, file)
                short: Any = await self._redis.hget(key, file) if length <= REFERENCE_BYTES else None
                total += reference.length if (reference := Reference.parse(short or b"")) else length
        return total

    async def _exists(self, digest: str) -> bool:
        with unavailable_on_outage():
            return bool(await self._redis.exists(keys.source(digest)))


async def unpacked(blob: bytes) -> bytes:
    return await offload(20 * len(blob), lambda: unpack(blob))
