"""Stored models. Who may use one is the service's to check."""

from typing import Any, Literal

import redis.asyncio

from pennon_worker.errors import LostObject, NoSuchModel
from pennon_worker.limits import MB, Limits
from pennon_worker.records.job import Source
from pennon_worker.records.model import StoredModel
from pennon_worker.store import keys
from pennon_worker.store.connection import unavailable_on_outage
from pennon_worker.store.objects import AsyncObjects
from pennon_worker.store.queues import Queues
from pennon_worker.store.script import AsyncScript
from pennon_worker.store.sources import SourceStore

Refused = Literal["key_reused", "too_many", "full", "too_large"]


class ModelStore:
    """Each method raises `Unavailable` while Redis is away."""

    def __init__(
        self,
        connection: redis.asyncio.Redis,
        bulk: redis.asyncio.Redis,
        queues: Queues,
        objects: AsyncObjects,
    ) -> None:
        self._redis, self._script = connection, AsyncScript(connection, queues)
        self._sources = SourceStore(connection, bulk, queues, objects)

    async def add(self, fields: dict[str, str], source: Source, limits: Limits) -> StoredModel | Refused:
        quota: dict[str, Any] = {"most": limits.max_models, "most_bytes": limits.max_models_mb * MB}
        verdict, *model = await self._sources.send(
            "store_model", fields["source"], source, model=fields, **quota
        )
        refused: Refused = verdict.decode()
        return StoredModel.from_stored_json(*model) if verdict == b"accepted" else refused

    async def load(self, model_id: str) -> StoredModel:
        [stored] = await self._script("read", keys=[keys.model(model_id)]) if model_id.isalnum() else [None]
        if not stored:
            raise NoSuchModel(model_id)
        return StoredModel.from_stored_json(stored)

    async def source(self, model: StoredModel) -> Source:
        if source := await self._sources.load(model.source):
            return source
        await self.load(model.id)  # It may just have been deleted.
        raise LostObject(f"model {model.id}")

    async def scan(self, owner: str | None, limit: int, before: int | None) -> list[StoredModel]:
        """That owner's or everyone's, with numbers below `before`, newest first."""
        index, below = keys.index("models", owner or keys.EVERYONE), f"({before or '+inf'}"
        with unavailable_on_outage():
            ids: Any = await self._redis.zrange(index, below, 0, desc=True, byscore=True, offset=0, num=limit)
        found = await self._script("read", keys=[keys.model(model_id.decode()) for model_id in ids])
        return [StoredModel.from_stored_json(model) for model in found if model]

    async def delete(self, model_id: str) -> None:
        await self._script("delete_model", id=model_id)
