"""The two kinds of object store: an S3 bucket, through obstore, and a folder. They know nothing of jobs.

Each method raises ObjectsAway if the store does not do it. `read` gives None if there is no such object.
"""

import os
import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from urllib.parse import unquote, urlsplit

from pennon_worker.errors import StoreError
from pennon_worker.limits import MB
from pennon_worker.store.connection import ObjectsAway

# Of a folder's disk, a twentieth is left free, up to this. The embedded store may have to write there too.
MOST_RESERVE = 256 * MB

_VARYING = re.compile(r"[0-9a-f]{32}| in [0-9.]+.?s\b")  # Without these, one warning stands for many errors.


class S3:
    def __init__(self, address: str) -> None:
        """Raises StoreError. The endpoint and the credentials come from the usual AWS_ variables."""
        os.environ.setdefault("TOKIO_WORKER_THREADS", "2")  # Or each worker has a thread for every core.
        from obstore.exceptions import BaseError
        from obstore.store import S3Store

        self._error = BaseError
        try:
            self._store = S3Store.from_url(
                address,
                client_options={"allow_http": True, "connect_timeout": "3s", "timeout": "300s"},
                retry_config={"max_retries": 2, "retry_timeout": timedelta(seconds=10)},
            )
        except (BaseError, ValueError) as error:
            raise StoreError(f"Cannot use the object store {address}: {_cause(error)}") from None

    def has_room(self, size: int, reserves: int) -> bool:
        return True

    def write(self, name: str, parts: Sequence[bytes]) -> None:
        """In one request, since S3 would keep the parts of one that was cut off."""
        with _reaching(self._error):
            self._store.put(name, b"".join(parts), use_multipart=False)

    def read(self, name: str, start: int, length: int) -> bytes | None:
        with _reaching(self._error), suppress(FileNotFoundError):
            return bytes(self._store.get_range(name, start=start, length=length))
        return None

    def remove(self, names: Sequence[str]) -> None:
        with _reaching(self._error):
            self._store.delete(list(names))


class Folder:
    """obstore's own does not wait for the disk, and leaves a hidden file behind a writer that is killed."""

    def __init__(self, address: str) -> None:
        self._path = Path(unquote(urlsplit(address).path))
        with _reaching():
            self._path.mkdir(mode=0o700, parents=True, exist_ok=True)

    def has_room(self, size: int, reserves: int) -> bool:
        with _reaching():
            disk = shutil.disk_usage(self._path)
        return disk.free - size >= reserves * min(disk.total // 20, MOST_RESERVE)

    def write(self, name: str, parts: Sequence[bytes]) -> None:
        """Nothing refers to it until this has returned, so it needs no other name meanwhile."""
        with _reaching(), (self._path / name).open("xb") as file:
            file.writelines(parts)
            file.flush()
            os.fsync(file)
            folder = os.open(self._path, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    def read(self, name: str, start: int, length: int) -> bytes | None:
        """One that was cut short, as by a copy, counts as missing."""
        with _reaching(), suppress(FileNotFoundError), (self._path / name).open("rb") as file:
            file.seek(start)
            return data if len(data := file.read(length)) == length else None
        return None

    def remove(self, names: Sequence[str]) -> None:
        with _reaching():
            for name in names:
                (self._path / name).unlink(missing_ok=True)


Bucket = S3 | Folder


def open_bucket(address: str) -> Bucket:
    return Folder(address) if address.startswith("file:") else S3(address)


@contextmanager
def _reaching(own: type[Exception] = OSError) -> Iterator[None]:
    try:
        yield
    except (OSError, own) as error:
        raise ObjectsAway(_cause(error)) from error


def _cause(error: Exception) -> str:
    return _VARYING.sub("", str(error).partition("\n")[0])[:300]
