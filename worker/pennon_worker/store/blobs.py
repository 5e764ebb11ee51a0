"""The packing of every large value, and what Redis is asked before one is sent."""

import io
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

from pennon_worker.errors import StoreError

FORMAT = 1
CHUNK_BYTES = 2**20  # What is larger is packed and sent a chunk at a time, to spare copies of the whole.
PIECE_BYTES = 2**18  # What a reader that streams holds at a time, packed and again unpacked.


def chunks(data: bytes) -> Iterator[bytes]:
    return (data[start : start + CHUNK_BYTES] for start in range(0, len(data), CHUNK_BYTES))


def size_question(blobs: Sequence[bytes]) -> dict[str, Any] | None:
    """What to ask the script's command `fits`. None for what is too small to be worth asking about."""
    if (total := sum(map(len, blobs))) < CHUNK_BYTES:
        return None
    return {"bytes": total, "last_bit": str(8 * max(map(len, blobs)) - 1)}


def pack(data: bytes) -> bytes:
    """Every stored blob is a byte that gives its format, then a zlib stream."""
    # zlib clears its tables for each stream, which for a few hundred bytes is most of the work.
    bits = min(max(len(data).bit_length(), 9), zlib.MAX_WBITS)
    packer = zlib.compressobj(1, zlib.DEFLATED, bits, memLevel=bits - 7)
    blob = io.BytesIO()
    blob.write(bytes([FORMAT]))
    blob.writelines(map(packer.compress, chunks(data)))
    blob.write(packer.flush())
    return blob.getvalue()


def unpack(blob: bytes) -> bytes:
    return zlib.decompress(_stream(blob))


class Unpacker:
    """Unpacks a blob that comes a part at a time."""

    def __init__(self) -> None:
        self._zlib, self._has_begun = zlib.decompressobj(), False

    @property
    def is_through(self) -> bool:
        return self._zlib.eof

    def pieces(self, part: bytes) -> Iterator[bytes]:
        rest, self._has_begun = part if self._has_begun else _stream(part), True
        while not self._zlib.eof and (piece := self._zlib.decompress(rest, PIECE_BYTES)):
            rest = self._zlib.unconsumed_tail
            yield piece


def _stream(blob: bytes) -> memoryview:
    if blob[0] > FORMAT:
        raise StoreError(f"This job was stored by a newer pennon, in format {blob[0]}: upgrade this one.")
    return memoryview(blob)[1:]
