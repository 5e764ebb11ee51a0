"""The webhooks that are due, and each key's secret."""

import base64
import secrets
from typing import Literal, NamedTuple

import redis.asyncio

from pennon_worker.records.webhook import Delivery
from pennon_worker.store import keys
from pennon_worker.store.queues import Queues
from pennon_worker.store.script import AsyncScript


class Due(NamedTuple):
    kind: Literal["job", "batch"]
    id: str


class WebhookStore:
    """Each method raises `Unavailable` while Redis is away."""

    def __init__(self, connection: redis.asyncio.Redis, queues: Queues) -> None:
        self._script = AsyncScript(connection, queues)

    async def take(self, most: int, seconds: float) -> list[Due]:
        """Each is due again after so long, unless it has been settled."""
        found = await self._script("take_webhooks", most=most, seconds=seconds)
        return [Due(*key.decode().split(":")[1:]) for key in found]

    async def settle(self, due: Due, delivery: Delivery, pause: float | None) -> None:
        """With a `pause`, it is then due again."""
        key = keys.job(due.id) if due.kind == "job" else keys.batch(due.id)
        await self._script("settle_webhook", key=key, delivery=delivery.model_dump_json(), pause=pause)

    async def secret(self, owner: str) -> str:
        """It is made at its first use. It signs, so unlike a key it cannot be stored as a hash."""
        new = "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()
        return str(
            (await self._script("webhook_secret", key=keys.WEBHOOK_SECRETS, owner=owner, new=new)).decode()
        )
