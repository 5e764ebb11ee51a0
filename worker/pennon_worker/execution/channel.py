"""The pipe from a child to its worker. Only the worker talks to Redis, so no outage stops a solve."""

import os
import struct
from collections.abc import Iterator
from enum import IntEnum, auto

_HEAD = struct.Struct("<BQ")
_CHUNK = 1 << 16
_QUIET_BYTES = 1 << 14  # What a pipe holds on macOS. On Linux it is more.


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
    """Given a `bell`, it writes there once for each job: at its end, or before the pipe can be full."""

    def __init__(self, descriptor: int, bell: int | None = None) -> None:
        self._pipe = os.fdopen(descriptor, "wb")
        self._bell = bell
        self._sent = 0  # Bytes of this job's.

    def send(self, kind: MessageKind, data: bytes) -> None:
        before, self._sent = self._sent, self._sent + _HEAD.size + len(data)
        if before <= _QUIET_BYTES < self._sent:
            self._ring()
        self._pipe.write(_HEAD.pack(kind, len(data)))
        self._pipe.write(data)
        self._pipe.flush()
        if kind is MessageKind.END:
            if self._sent <= _QUIET_BYTES:
                self._ring()
            self._sent = 0

    def _ring(self) -> None:
        if self._bell is not None:
            os.write(self._bell, b".")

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
