"""The pipe from a child to its worker. Only the worker talks to Redis, so no outage stops a solve."""

import os
import struct
from collections.abc import Iterator
from enum import IntEnum, auto

_HEAD = struct.Struct("<BQ")
_CHUNK = 1 << 16


class MessageKind(IntEnum):
    TASK = auto()  # Its ending, then each field of its `Claim`. Only this goes from the worker to the child.
    LOG = auto()  # Text.
    SUMMARY = auto()  # The text that ends the log, which is kept even past the log's limit.
    RECORD = auto()  # A line of JSON, then the step's text in the log, so that no kill comes between them.
    SIZES = auto()  # Fields of the job, as JSON.
    METADATA = auto()
    BEST = auto()  # These two points are a checkpoint.
    ITERATE = auto()
    POINT = auto()
    RESULT = auto()
    SOL = auto()
    RESUME = auto()
    END = auto()  # The status and the job's last fields, as JSON. It makes the outcome count.


class Sender:
    def __init__(self, descriptor: int) -> None:
        self._pipe = os.fdopen(descriptor, "wb")

    def send(self, kind: MessageKind, data: bytes) -> None:
        self._pipe.write(_HEAD.pack(kind, len(data)))
        self._pipe.write(data)
        self._pipe.flush()

    def close(self) -> None:
        self._pipe.close()


class Receiver:
    """Never waits for the rest of a message, since the child may be stopped or killed halfway through one."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        self.ended = False
        self._pending = bytearray()

    def receive(self) -> Iterator[tuple[MessageKind, bytes]]:
        """Read once, when the pipe is ready, and yield the messages that are now whole."""
        chunk = os.read(self.descriptor, _CHUNK)
        self.ended = not chunk
        self._pending += chunk
        while len(self._pending) >= _HEAD.size:
            kind, size = _HEAD.unpack_from(self._pending)
            end = _HEAD.size + size
            if len(self._pending) < end:
                break
            data = bytes(self._pending[_HEAD.size : end])
            del self._pending[:end]
            yield MessageKind(kind), data
