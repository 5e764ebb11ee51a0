"""The store as an API process uses it."""

from pennon_worker.store.batches import BatchStore
from pennon_worker.store.connection import connect_async
from pennon_worker.store.credentials import CredentialStore
from pennon_worker.store.jobs import JobStore
from pennon_worker.store.pubsub import PubSub


class ApiStore:
    """Its parts share one pool of connections, which are made as they are needed."""

    def __init__(self, url: str) -> None:
        self._redis = connect_async(url)
        self.jobs = JobStore(self._redis)
        self.batches = BatchStore(self._redis)
        self.credentials = CredentialStore(self._redis)
        self.pubsub = PubSub(self._redis)

    async def close(self) -> None:
        await self._redis.aclose()
