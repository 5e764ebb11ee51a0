"""Large blobs outside Redis. In the place of each, Redis holds a reference to a range of an object.

The blobs of one write make one object, which never changes. It is announced in Redis, then written, and then
taken by a command of the script (see scripts/blobs.lua). So wherever a kill falls, each reference has its
object, and Redis knows each object that nothing holds. The store is never listed.
"""

import asyncio
import secrets
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, Self, TypeVar

from pennon_worker.errors import StoreError
from pennon_worker.store import keys
from pennon_worker.store.bucket import Bucket, open_bucket
from pennon_worker.store.connection import ObjectsAway, unavailable_on_outage
from pennon_worker.store.queues import Queues
from pennon_worker.store.script import Script

INLINE_BYTES = 8000  # Blobs that are written together stay in Redis if they take no more.
REFERENCE_BYTES = 100  # No reference is longer, so a blob that is not may as well stay.
REMOVED_AT_ONCE = 200

_T = TypeVar("_T")


class NoRoom(Exception):
    """The disk of the object store is nearly full."""


class Reference(NamedTuple):
    name: str
    start: int
    length: int

    @classmethod
    def parse(cls, stored: bytes) -> Self | None:
        """None for a blob, which begins with its format."""
        if not stored.startswith(b"@"):
            return None
        name, start, length = stored[1:].decode().split()
        return cls(bytes.fromhex(name).hex(), int(start), int(length))

    def stored(self) -> bytes:
        return f"@{self.name} {self.start} {self.length}".encode()


class Stowed(NamedTuple):
    blobs: Sequence[bytes]  # Each as it was, or its reference.
    object: str | None = None  # For the request of the command that takes them.


class Objects:
    """Redis says where they are, so that all processes agree. Each method may raise one of `OUTAGES`."""

    def __init__(self, queues: Queues) -> None:
        self._redis, self._script = queues.connection, Script(queues)
        self._buckets: dict[bytes, Bucket] = {}

    def settle_at(self, address: str) -> None:
        """Make this the object store, if it works and has what Redis refers to. Raises StoreError."""
        earlier: Any = self._redis.get(keys.OBJECT_STORE)
        held: Any = self._redis.hrandfield(keys.HELD_OBJECTS, 10)  # A backup may lack a checkpoint or two.
        try:
            bucket = open_bucket(address)
            if (
                earlier not in (None, address.encode())
                and held
                and not any(bucket.read(_text(name), 0, 1) for name in held)
            ):
                raise StoreError(
                    f"The large files of these jobs are in {earlier.decode()}, and not in {address}. "
                    "Copy them there, or set PENNON_BLOBS to where they are."
                )
            if earlier != address.encode():
                bucket.remove([self._written(bucket, [b"Is it writable?"])])
                self._script("set", key=keys.OBJECT_STORE, value=address)
        except ObjectsAway as error:
            raise ObjectsAway(f"Cannot use the object store {address}: {error}") from None

    def stow(self, blobs: Sequence[bytes], is_new_work: bool = False) -> Stowed:
        """Raises NoRoom, and for new work sooner than for what accepted jobs give."""
        size = sum(map(len, blobs))
        if size <= INLINE_BYTES or not (bucket := self._bucket()):
            return Stowed(blobs)
        if not bucket.has_room(size, reserves=2 if is_new_work else 1):
            raise NoRoom
        name = self._written(bucket, [blob for blob in blobs if len(blob) > REFERENCE_BYTES])
        values, start = [], 0
        for blob in blobs:
            is_outside = len(blob) > REFERENCE_BYTES
            values.append(Reference(name, start, len(blob)).stored() if is_outside else blob)
            start += is_outside * len(blob)
        return Stowed(values, name)

    def fetch(self, stored: bytes, skip: int = 0, most: int | None = None) -> bytes:
        """The blob that a key's value is or refers to, or a part of it. Empty if its object is gone."""
        if not (reference := Reference.parse(stored)):
            return stored[skip:][:most]
        length = min(reference.length - skip, most or reference.length)
        bucket = self._bucket() if length > 0 else None
        return (bucket and bucket.read(reference.name, reference.start + skip, length)) or b""

    def collect(self) -> int:
        """Remove some of the objects that nothing holds. Returns how many."""
        now, _ = self._redis.time()
        due: Any = self._redis.zrangebyscore(keys.LOOSE_OBJECTS, "-inf", now - 1, 0, REMOVED_AT_ONCE)
        if not (due and (bucket := self._bucket())):
            return 0
        bucket.remove([*map(_text, due)])
        self._redis.zrem(keys.LOOSE_OBJECTS, *due)
        return len(due)

    def _written(self, bucket: Bucket, parts: Sequence[bytes]) -> str:
        self._script("announce", name=(name := secrets.token_hex(16)))
        bucket.write(name, parts)
        return name

    def _bucket(self) -> Bucket | None:
        address: Any = self._redis.get(keys.OBJECT_STORE)
        if address and address not in self._buckets:
            self._buckets[address] = open_bucket(address.decode())
        return self._buckets.get(address)


def _text(name: Any) -> str:
    """An object's name, which can be no other path."""
    return bytes.fromhex(name.decode()).hex()


class AsyncObjects:
    """The same for the API, which raises `Unavailable` in an outage. It has threads of its own."""

    def __init__(self, queues: Queues) -> None:
        self._objects = Objects(queues)
        self._threads = ThreadPoolExecutor(16, "objects")

    async def stow(self, blobs: Sequence[bytes], is_new_work: bool = False) -> Stowed:
        if sum(map(len, blobs)) <= INLINE_BYTES:
            return Stowed(blobs)
        return await self._run(lambda: self._objects.stow(blobs, is_new_work))

    async def fetch(self, stored: bytes, skip: int = 0, most: int | None = None) -> bytes:
        if not Reference.parse(stored):
            return self._objects.fetch(stored, skip, most)
        return await self._run(lambda: self._objects.fetch(stored, skip, most))

    async def collect(self) -> int:
        return await self._run(self._objects.collect)

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)

    async def _run(self, work: Callable[[], _T]) -> _T:
        with unavailable_on_outage():
            return await asyncio.get_running_loop().run_in_executor(self._threads, work)
