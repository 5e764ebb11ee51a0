"""From files as people save and send them, packed or in another encoding, to plain UTF-8 bytes."""

import codecs
import zlib

from pennon.errors import ModelError

MAX_BYTES = 2**31 - 1  # The graph's indices have 32 bits, and no node takes less than a byte.

_GZIP = b"\x1f\x8b"
_GZIP_WINDOW = 16 + zlib.MAX_WBITS
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def plain_bytes(data: bytes, max_bytes: int = MAX_BYTES) -> bytes:
    """Unpacked, without a byte-order mark, and in UTF-8 if it was in UTF-16 or UTF-32."""
    max_bytes = min(max_bytes, MAX_BYTES)
    if data.startswith(_GZIP):
        data = _gunzip(data, max_bytes)
    if len(data) > max_bytes:
        raise ModelError(f"the file is larger than the limit of {max_bytes:,} bytes")
    return _with_line_feeds(_to_utf8(data, "strict"))


def plain_start(data: bytes, size: int = 1 << 16) -> bytes:
    """About the first `size` bytes of `plain_bytes`, at a cost that does not grow with the file."""
    if data.startswith(_GZIP):
        try:
            data = zlib.decompressobj(_GZIP_WINDOW).decompress(data[: 2 * size], size)
        except zlib.error:
            raise _damaged() from None
    return _with_line_feeds(_to_utf8(data[:size], "ignore"))


def _gunzip(data: bytes, max_bytes: int) -> bytes:
    import gzip
    import io

    from pennon.runtime.interruption import poll

    unpacked = io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            while chunk := file.read(1 << 20):
                poll()
                if unpacked.tell() + len(chunk) > max_bytes:
                    raise ModelError(f"the file unpacks to more than the limit of {max_bytes:,} bytes")
                unpacked.write(chunk)
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise _damaged() from None
    return unpacked.getvalue()


def _damaged() -> ModelError:
    return ModelError("the gzip data is cut off or damaged; pack or send the file again")


def _with_line_feeds(data: bytes) -> bytes:
    """Lines that end in CR alone. A binary .nl file is safe, since its header has line feeds."""
    return data if b"\n" in data else data.replace(b"\r", b"\n")


def _to_utf8(data: bytes, errors: str) -> bytes:
    encoding = _wide_encoding(data)
    if encoding is None:
        return data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode(encoding, errors).encode()
    except UnicodeDecodeError as error:
        raise ModelError(f"byte {error.start}: the file begins as {encoding.upper()}, but is not") from None


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, the zeros beside the first ASCII characters tell.
    zeros = "".join("x" if byte else "0" for byte in data[:4])
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(zeros)
