"""Calls the webhooks of done jobs and batches, as the Standard Webhooks specification says.

It runs in each API process, and the store says what is due. So no solver waits, and no restart loses a call.
"""

import asyncio
import json
import logging
from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import TYPE_CHECKING

from pennon import __version__
from pennon_worker.errors import BadSubmission, NoSuchBatch, NoSuchJob, Unavailable
from pennon_worker.records.batch import Batch
from pennon_worker.records.job import Caller, Job
from pennon_worker.records.webhook import Delivery
from pennon_worker.store.api import ApiStore
from pennon_worker.store.webhooks import Due

if TYPE_CHECKING:  # Most servers call no webhook, and httpx is slow to import.
    import httpx

PAUSES = (1, 5, 30, 120, 600, 1800, 3600, 7200, 14_400, 28_800, 43_200)  # Seconds after each failed attempt.
ANSWER_SECONDS = 10
HELD_SECONDS = 15  # After so long, a call whose process was killed is made again.
AT_ONCE = 64
LOOK_SECONDS = 1.0
LONGEST_URL = 2000

logger = logging.getLogger(__name__)


def allowed_url(url: str, hosts: Collection[str]) -> "httpx.URL":
    """Raises BadSubmission. Each of `hosts` is a name or an address, with or without a port, in lower case.

    It is read by the parser that makes the call, so no URL can mean one host here and another there.
    """
    import httpx

    def refusal(reason: str) -> BadSubmission:
        return BadSubmission(f"webhook: {reason}", "webhook")

    try:
        parsed = httpx.URL(url)
        host, port = parsed.raw_host.decode().lower(), parsed.port
    except (httpx.InvalidURL, ValueError):
        raise refusal("expected a URL like https://example.org/hook") from None
    if parsed.scheme not in ("http", "https") or not host or not (port is None or 0 < port < 2**16):
        raise refusal("expected a URL like https://example.org/hook")
    if parsed.userinfo:
        raise refusal("the URL cannot hold a user or a password; check the signature instead")
    written = f"[{host}]" if ":" in host else host
    if not {host, written, f"{written}:{port or (443 if parsed.scheme == 'https' else 80)}"} & set(hosts):
        raise refusal(f"this server may not call {written[:100]}. Its operator sets PENNON_WEBHOOK_HOSTS.")
    return parsed


class WebhookService:
    def __init__(self, store: ApiStore, hosts: Collection[str]) -> None:
        self._store, self._hosts = store, hosts

    def check(self, url: str) -> None:
        allowed_url(url, self._hosts)

    async def secret(self, caller: Caller) -> str:
        return await self._store.webhooks.secret(caller.name)

    async def deliver(self) -> None:
        """Until cancelled."""
        calls: set[asyncio.Task[None]] = set()
        with self._store.pubsub.watch_webhooks() as changed:

            def make_way(call: asyncio.Task[None]) -> None:
                if len(calls) == AT_ONCE:
                    changed.set()
                calls.discard(call)

            async with asyncio.TaskGroup() as group:
                while True:
                    for due in await self._take(AT_ONCE - len(calls)):
                        calls.add(call := group.create_task(self._attempt(due)))
                        call.add_done_callback(make_way)
                    await changed.wait(LOOK_SECONDS)

    async def _take(self, most: int) -> list[Due]:
        try:
            with suppress(Unavailable):
                return await self._store.webhooks.take(most, HELD_SECONDS) if most else []
        except Exception:
            logger.exception("Cannot look for webhooks")
        return []

    async def _attempt(self, due: Due) -> None:
        """One that is not settled falls due again."""
        store = self._store
        try:
            record = await (store.jobs.load(due.id) if due.kind == "job" else store.batches.load(due.id))
            assert record.delivery
            attempts, fault = record.delivery.attempts + 1, await self._call(due, record)
            pause = PAUSES[attempts - 1] if fault and attempts <= len(PAUSES) else None
            delivery = Delivery(
                state="pending" if pause else "failed" if fault else "delivered",
                attempts=attempts,
                next_attempt_at=datetime.now(UTC) + timedelta(seconds=pause) if pause else None,
            )
            if fault:
                logger.warning("The webhook of %s %s failed at attempt %d: %s", *due, attempts, fault)
            await store.webhooks.settle(due, delivery, pause)
        except (NoSuchJob, NoSuchBatch, Unavailable):
            pass
        except Exception:
            logger.exception("Cannot call the webhook of %s %s", *due)

    async def _call(self, due: Due, record: Job | Batch) -> str | None:
        """What went wrong, if anything, for the operator's log."""
        import httpx
        from standardwebhooks import Webhook

        now, message_id = datetime.now(UTC), f"msg_{due.id}"
        data, ended = record.model_dump(mode="json"), record.finished_at or now
        body = json.dumps({"type": f"{due.kind}.done", "timestamp": ended.isoformat(), "data": data})
        signer = Webhook(await self._store.webhooks.secret(record.owner))
        headers = {
            "Content-Type": "application/json",
            "User-Agent": f"pennon/{__version__}",
            "webhook-id": message_id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": signer.sign(message_id, now, body),
        }
        try:
            url = allowed_url(str(record.webhook), self._hosts)  # The list may have changed.
            async with asyncio.timeout(ANSWER_SECONDS):
                request = httpx.Request("POST", url, headers=headers, content=body)
                response = await self._transport.handle_async_request(request)
                await response.aclose()  # Unread.
        except (BadSubmission, httpx.HTTPError, OSError) as error:
            return str(error) or type(error).__name__
        return None if response.is_success else f"the answer was {response.status_code}"

    @cached_property
    def _transport(self) -> "httpx.AsyncHTTPTransport":
        """Unlike a client, it follows no redirect, keeps no cookie and uses no proxy."""
        import httpx

        return httpx.AsyncHTTPTransport(limits=httpx.Limits(max_keepalive_connections=0))
