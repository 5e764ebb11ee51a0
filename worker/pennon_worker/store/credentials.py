"""API keys and browsers' sign-ins. Only hashes of their secrets come here."""

import json
from typing import Any

import redis.asyncio

from pennon_worker.records.key import KeyInfo
from pennon_worker.store.connection import unavailable_on_outage
from pennon_worker.store.keys import WEBHOOK_SECRETS
from pennon_worker.store.queues import Queues
from pennon_worker.store.script import AsyncScript

GENERATED_ADMIN_KEY = "pennon:admin-key"
_KEYS = "pennon:keys"  # From a key's hash to its name and date.


class CredentialStore:
    def __init__(self, connection: redis.asyncio.Redis, queues: Queues) -> None:
        self._redis = connection
        self._script = AsyncScript(connection, queues)

    async def add_key(self, key_hash: str, info: KeyInfo) -> bool:
        """False if the name is taken."""

        async def add(transaction: Any) -> bool:
            if info.name in _hashes_by_name(await transaction.hgetall(_KEYS)):
                return False
            transaction.multi()
            transaction.hset(_KEYS, key_hash, info.model_dump_json())
            return True

        with unavailable_on_outage():
            return bool(await self._redis.transaction(add, _KEYS, value_from_callable=True))

    async def key_name(self, key_hash: str) -> str | None:
        with unavailable_on_outage():
            stored = await self._redis.hget(_KEYS, key_hash)
        return json.loads(stored)["name"] if stored else None

    async def is_generated_admin_key(self, key_hash: str) -> bool:
        """Whether this is the key that a server made for itself, having been given none."""
        with unavailable_on_outage():
            return await self._redis.get(GENERATED_ADMIN_KEY) == key_hash.encode()

    async def keys(self) -> list[KeyInfo]:
        with unavailable_on_outage():
            return [KeyInfo.model_validate_json(info) for info in await self._redis.hvals(_KEYS)]

    async def remove_key(self, name: str) -> bool:
        """False if there is none of that name. Its holder may know its webhook secret, so that goes too."""
        with unavailable_on_outage():
            key_hash = _hashes_by_name(await self._redis.hgetall(_KEYS)).get(name)
            if key_hash is None:
                return False
            await self._redis.hdel(WEBHOOK_SECRETS, name)
            return bool(await self._redis.hdel(_KEYS, key_hash))

    async def add_session(self, token_hash: str, key_hash: str, seconds: int) -> None:
        await self._script("add_session", key=_session_key(token_hash), hash=key_hash, seconds=seconds)

    async def session(self, token_hash: str) -> str | None:
        """The hash of the key that it was begun with."""
        with unavailable_on_outage():
            key_hash: Any = await self._redis.get(_session_key(token_hash))
        return key_hash.decode() if key_hash else None

    async def remove_session(self, token_hash: str) -> None:
        with unavailable_on_outage():
            await self._redis.delete(_session_key(token_hash))


def _hashes_by_name(stored: dict[Any, Any]) -> dict[str, bytes]:
    return {json.loads(info)["name"]: key_hash for key_hash, info in stored.items()}


def _session_key(token_hash: str) -> str:
    return f"pennon:session:{token_hash}"
