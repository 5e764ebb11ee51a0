"""API keys. The store holds only their hashes; a key has 160 random bits, so a fast hash is enough."""

import hashlib
import hmac
import secrets
from datetime import UTC, datetime

from pennon_app.settings import Settings
from pennon_worker.records.job import ADMIN, Caller
from pennon_worker.records.key import KeyInfo
from pennon_worker.store.credentials import CredentialStore
from pennon_worker.store.supervision import SupervisorStore


def hash_secret(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _new_key() -> str:
    return f"pennon_{secrets.token_hex(20)}"  # It can stand before the @ of an e-mail address.


def make_admin_key_once(store: SupervisorStore) -> str | None:
    """For a server that needs keys and was given none. None if this store already has one."""
    key = _new_key()
    return key if store.set_admin_key_once(hash_secret(key)) else None


class KeyRing:
    def __init__(self, store: CredentialStore, settings: Settings) -> None:
        self.required = settings.needs_keys
        self._store = store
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
        if name := await self._store.key_name(hashed):
            return Caller(name)
        if not self._admin_hash and await self._store.is_generated_admin_key(hashed):
            return Caller(ADMIN)
        return None

    async def create(self, name: str) -> str | None:
        """The new key, which cannot be had again. None if the name is taken."""
        key, info = _new_key(), KeyInfo(name=name, created_at=datetime.now(UTC))
        return key if name != ADMIN and await self._store.add_key(hash_secret(key), info) else None

    async def all(self) -> list[KeyInfo]:
        return sorted(await self._store.keys(), key=lambda info: info.name)

    async def revoke(self, name: str) -> bool:
        """Its jobs stay, and a new key of the same name sees them. False if there is no such key."""
        return await self._store.remove_key(name)
