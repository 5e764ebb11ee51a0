"""What can go wrong with the embedded store's files: a full disk, and what a power cut leaves."""

import logging
import os
import shlex
import shutil
from contextlib import suppress
from pathlib import Path

from pennon_worker.limits import MB

LOG = "valkey.log"
NEARLY_FULL = MB
_BLOCK = 2**16
_FAILED_WRITE = ("No space left", "quota exceeded", "Short write", "File too large")

logger = logging.getLogger(__name__)


def drop_final_zeros(folder: Path) -> None:
    """A power cut can leave a file grown but not written. No whole command ends in a zero."""
    for path in folder.glob("appendonlydir/*.incr.aof"):
        with suppress(OSError), path.open("r+b") as file:  # The store will say what it cannot open.
            size = end = file.seek(0, os.SEEK_END)
            while end:
                start = file.seek(max(end - _BLOCK, 0))
                end = start + len(file.read(end - start).rstrip(b"\0"))
                if end > start:
                    break
            if end < size:
                file.truncate(end)
                logger.warning("%s ended in %d zeros, as after a power cut: removed them.", path, size - end)


class Coroner:
    """Finds why the store has ended, from the disk and from what it has logged since the last inquiry."""

    def __init__(self, folder: Path, program: str) -> None:
        self._folder, self._checker = folder, program.replace("server", "check-aof")
        self._read = 0
        with suppress(OSError):
            self._read = (folder / LOG).stat().st_size

    def why_it_ended(self, only_the_disk: bool = False) -> str:
        """Empty if nothing shows. A full disk has no room for the log either."""
        log, free, folder = "", NEARLY_FULL, self._folder
        with suppress(OSError):
            free = shutil.disk_usage(folder).free
            with (folder / LOG).open("rb") as file:
                file.seek(self._read)
                log, self._read = file.read().decode(errors="replace"), file.tell()
        if free < NEARLY_FULL or any(words in log for words in _FAILED_WRITE):
            return (
                f"The disk of the data folder {folder} is full, with {free / MB:.1f} MB free. Accepted jobs "
                "are safe. Free some space, or move the folder to a larger disk and name it with --data."
            )
        if "check-aof" in log:
            manifest = shlex.quote(str(folder / "appendonlydir" / "appendonly.aof.manifest"))
            source = "" if shutil.which(self._checker) else ", from your system's package of Valkey or Redis"
            return (
                f"Its file is damaged. Restore a backup; or copy {folder}, and then drop all from the damage "
                f"on with `{self._checker} --fix {manifest}`{source}."
            )
        last = [line for line in log.splitlines() if "WARNING" not in line][-3:]
        return "\n".join([f"{LOG} ends:", *last]) if last and not only_the_disk else ""
