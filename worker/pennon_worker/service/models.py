"""The service for stored models. It holds no state."""

import hashlib

from pennon_worker.errors import NoSuchModel, OverQuota
from pennon_worker.limits import Limits
from pennon_worker.offload import offload
from pennon_worker.records.job import Caller, Source, new_id, stored_fields
from pennon_worker.records.model import Declared, StoredModel
from pennon_worker.service.jobs import refusal_for
from pennon_worker.store.api import ApiStore


class ModelService:
    """`add`, `get` and `page` check who asks. The rest take a model that one of those gave out."""

    def __init__(self, store: ApiStore, limits: Limits) -> None:
        self._store, self._limits = store.models, limits

    async def add(
        self,
        caller: Caller,
        source: Source,
        name: str,
        filename: str,
        declared: Declared | None,
        idempotency_key: str | None = None,
    ) -> StoredModel:
        """`declared` is what `validation.check_source` returned."""
        repeatable = hashlib.sha256(f"{caller.name} {idempotency_key}".encode(errors="replace")).hexdigest()
        fields = stored_fields(
            id=repeatable[:16] if idempotency_key else new_id(),
            name=name,
            owner=caller.name,
            filename=filename,
            size=source.size,
            source=await offload(source.size, source.digest),
            declared=declared.model_dump_json() if declared else "null",
        )
        match await self._store.add(fields, source, limits := self._limits):
            case StoredModel() as model:
                return model
            case "too_many":
                raise OverQuota(
                    f"A key may store {limits.max_models:,} models, of {limits.max_models_mb:g} MB together. "
                    "Delete some."
                )
            case verdict:
                raise refusal_for(verdict)

    async def get(self, caller: Caller, model_id: str) -> StoredModel:
        model = await self._store.load(model_id)
        if not caller.acts_for(model.owner):
            raise NoSuchModel(model_id)
        return model

    async def page(
        self, caller: Caller, limit: int, before: int | None = None
    ) -> tuple[list[StoredModel], int | None]:
        """As the page of jobs."""
        found = await self._store.scan(None if caller.is_admin else caller.name, limit + 1, before)
        return found[:limit], found[limit - 1].number if len(found) > limit else None

    async def source(self, model: StoredModel) -> Source:
        return await self._store.source(model)

    async def delete(self, model: StoredModel) -> None:
        """Its jobs keep their files, and go on."""
        await self._store.delete(model.id)
