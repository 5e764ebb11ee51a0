"""API keys. Redis holds only their hashes; a key has 160 random bits, so a fast hash is enough."""

import hashlib
import hmac
import json
import secrets
from datetime import UTC, datetime
from typing import Any

import redis
import redis.asyncio
from pydantic import BaseModel

from pennon_app.settings import Settings
from pennon_worker.records.job import ADMIN, Caller
from pennon_worker.service.jobs import reaching_redis

KEYS = "pennon:keys"  # From a key's hash to its name and date.
MADE_ADMIN_KEY = "pennon:admin-key"


class KeyInfo(BaseModel):
    name: str
    created_at: datetime


def hash_secret(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _new_key() -> str:
    return f"pennon_{secrets.token_hex(20)}"  # It can stand before the @ of an e-mail address.


def make_admin_key_once(connection: redis.Redis) -> str | None:
    """For a server that needs keys and was given none. None if this store already has one."""
    if connection.exists(MADE_ADMIN_KEY):
        return None
    key = _new_key()
    return key if connection.setnx(MADE_ADMIN_KEY, hash_secret(key)) else None


class KeyRing:
    def __init__(self, connection: redis.asyncio.Redis, settings: Settings) -> None:
        self.required = settings.needs_keys
        self._redis = connection
        self._admin_hash = hash_secret(settings.admin_key.get_secret_value()) if settings.admin_key else None

    async def identify(self, key: str | None) -> Caller | None:
        """Whose key this is; None if it is no one's. Where no keys are required, everyone is the admin."""
        if not self.required:
            return Caller(ADMIN)
        return await self.identify_hash(hash_secret(key)) if key else None

    async def identify_hash(self, hashed: str) -> Caller | None:
        """For a sign-in that remembers a key by its hash, and must end when the key is revoked."""
        if self._admin_hash and hmac.compare_digest(hashed, self._admin_hash):
            return Caller(ADMIN)
        with reaching_redis():
            if stored := await self._redis.hget(KEYS, hashed):
                return Caller(json.loads(stored)["name"])
            if not self._admin_hash and await self._redis.get(MADE_ADMIN_KEY) == hashed.encode():
                return Caller(ADMIN)
        return None

    async def create(self, name: str) -> str | None:
        """The new key, which cannot be had again. None if the name is taken."""
        key, info = _new_key(), KeyInfo(name=name, created_at=datetime.now(UTC))

        async def add(transaction: Any) -> bool:
            if name == ADMIN or name in _hashes_by_name(await transaction.hgetall(KEYS)):
                return False
            transaction.multi()
            transaction.hset(KEYS, hash_secret(key), info.model_dump_json())
            return True

        with reaching_redis():
            return key if await self._redis.transaction(add, KEYS, value_from_callable=True) else None

    async def all(self) -> list[KeyInfo]:
        with reaching_redis():
            stored = await self._redis.hvals(KEYS)
        return sorted(map(KeyInfo.model_validate_json, stored), key=lambda info: info.name)

    async def revoke(self, name: str) -> bool:
        """Its jobs stay, and a new key of the same name sees them. False if there is no such key."""
        with reaching_redis():
            hashed = _hashes_by_name(await self._redis.hgetall(KEYS)).get(name)
            return hashed is not None and bool(await self._redis.hdel(KEYS, hashed))


def _hashes_by_name(stored: dict[Any, Any]) -> dict[str, bytes]:
    return {json.loads(info)["name"]: hashed for hashed, info in stored.items()}
