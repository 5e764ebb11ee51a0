"""The store as an API process uses it."""

from pennon_worker.store.batches import BatchStore
from pennon_worker.store.connection import PATIENT, connect, connect_async
from pennon_worker.store.credentials import CredentialStore
from pennon_worker.store.jobs import JobStore
from pennon_worker.store.models import ModelStore
from pennon_worker.store.objects import AsyncObjects
from pennon_worker.store.pubsub import PubSub
from pennon_worker.store.queues import Queues
from pennon_worker.store.usage import UsageStore
from pennon_worker.store.webhooks import WebhookStore


class ApiStore:
    """Its parts share the pools of connections, which are made as they are needed."""

    def __init__(self, url: str) -> None:
        self._queues = Queues(connect(url))  # RQ is not asynchronous, so it is called in threads.
        self._redis, self._bulk = connect_async(url), connect_async(url, PATIENT)
        self.objects = AsyncObjects(self._queues)
        self.jobs = JobStore(self._redis, self._bulk, self._queues, self.objects)
        self.models = ModelStore(self._redis, self._bulk, self._queues, self.objects)
        self.webhooks = WebhookStore(self._redis, self._queues)
        self.usage = UsageStore(self._redis)
        self.batches = BatchStore(self._redis, self._queues)
        self.credentials = CredentialStore(self._redis, self._queues)
        self.pubsub = PubSub(self._redis)

    async def close(self) -> None:
        self.objects.close()
        await self._redis.aclose()
        await self._bulk.aclose()
        self._queues.connection.close()
