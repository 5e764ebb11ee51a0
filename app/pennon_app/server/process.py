"""A child of the supervisor, which is started again whenever it dies."""

import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

LEAST_LIFE = 1.0  # Seconds between two starts, so that a child which cannot start does not take a core.
STOP_SECONDS = 15.0

logger = logging.getLogger(__name__)


class ServeError(Exception):
    """The server cannot start. The message says what to change."""


def child_command(role: str, *descriptors: int) -> list[str]:
    return [sys.executable, "-P", "-m", "pennon_app.server", role, str(os.getpid()), *map(str, descriptors)]


class Process:
    """It has a session of its own, so Ctrl-C reaches only the supervisor, which stops all in order.

    `explain()` says why it has ended, for one whose own words go elsewhere than to stderr.
    """

    def __init__(
        self, title: str, command: Sequence[str], explain: Callable[[], str] = str, **options: Any
    ) -> None:
        self.title = title
        self._explain = explain
        self._command = command
        self._options = options
        self._start()

    def _start(self) -> None:
        self._started = time.monotonic()
        self._process = subprocess.Popen(
            self._command, stdin=subprocess.DEVNULL, start_new_session=True, **self._options
        )

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def revive(self) -> int | None:
        """Start it again if it has died. Then the old process's id is returned."""
        if self.alive or time.monotonic() - self._started < LEAST_LIFE:
            return None
        dead, code = self.pid, self._process.returncode
        how = signal.strsignal(-code) if code < 0 else f"exit code {code}"
        logger.warning(f"{self.title} ended ({how}); starting it again. {self._explain()}".rstrip())
        self._start()
        return dead


def stop(processes: Sequence[Process]) -> None:
    """Ask all of them at once, and kill those that take too long."""
    children = [process._process for process in processes]
    for child in children:
        child.terminate()
        child.send_signal(signal.SIGCONT)
    deadline = time.monotonic() + STOP_SECONDS
    for child in children:
        try:
            child.wait(max(deadline - time.monotonic(), 0))
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()
