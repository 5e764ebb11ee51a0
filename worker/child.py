"""The process that one job runs in: starting it, stopping it, and what its death means."""

import faulthandler
import mmap
import os
import signal
import sys
import tempfile
import traceback
from contextlib import suppress
from typing import NoReturn

from pennon.worker.channel import Receiver, Sender
from pennon.worker.limits import MB
from pennon.worker.processes import cap_memory, die_with
from pennon.worker.solving import Task, solve_task

_FAULTS = {signal.SIGSEGV, signal.SIGBUS, signal.SIGILL, signal.SIGFPE, signal.SIGABRT, signal.SIGTRAP}
_OUT_OF_MEMORY = 3  # The child's exit code.
_NATIVE_OUT_OF_MEMORY = (
    "memory allocation",
    "allocate memory",
)  # What Rust, OpenBLAS and libc say as they abort.
_LAST_WORDS = 8192


class Child:
    """Forks at once. The solver is already imported, so the solve starts within a few milliseconds."""

    def __init__(self, task: Task) -> None:
        self._memory_mb = task.limits.max_job_memory_mb
        self._cancel = mmap.mmap(-1, 1)
        self._stderr = tempfile.TemporaryFile()  # noqa: SIM115  `end` closes it.
        self._code: int | None = None
        self.last_words = ""
        parent = os.getpid()
        reading, writing = os.pipe()
        self.pid = os.fork()
        if self.pid == 0:
            os.close(reading)
            self._live(task, parent, writing)
        os.close(writing)
        self.receiver = Receiver(reading)

    def _live(self, task: Task, parent: int, pipe: int) -> NoReturn:
        code = 1
        try:
            signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the worker's to handle.
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            die_with(parent, signal.SIGKILL)  # Or the job would run twice, here and on the next worker.
            os.dup2(self._stderr.fileno(), 2)
            faulthandler.enable(2)
            cap_memory(int(self._memory_mb * MB))
            sender = Sender(
                pipe
            )  # Kept open until the exit, so that the pipe ends only when the process does.
            solve_task(task, sender, lambda: self._cancel[0] == 1)
            code = 0
        except MemoryError:
            code = _OUT_OF_MEMORY
        except BaseException:
            traceback.print_exc()
            sys.stderr.flush()
        finally:
            os._exit(code)

    def ask_to_stop(self) -> None:
        self._cancel[0] = 1

    def end(self) -> None:
        """Kill the process if it still lives, and collect what it left."""
        if self._code is not None:
            return
        with suppress(ProcessLookupError):
            os.kill(self.pid, signal.SIGKILL)
        self._code = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        self._stderr.seek(max(0, os.fstat(self._stderr.fileno()).st_size - _LAST_WORDS))
        self.last_words = self._stderr.read().decode(errors="replace").strip()
        self._stderr.close()
        self._cancel.close()
        os.close(self.receiver.descriptor)

    def failure(self) -> str | None:
        """Why the ended process gave no result. None if it was killed from outside, and may run again."""
        assert self._code is not None
        if self._code < 0 and -self._code not in _FAULTS:
            return None
        if self._code == _OUT_OF_MEMORY or any(
            words in self.last_words.lower() for words in _NATIVE_OUT_OF_MEMORY
        ):
            return (
                f"The job needed more memory than its cap of {self._memory_mb:g} MB. Make the model smaller, "
                "or ask whoever runs the server to raise PENNON_MAX_JOB_MEMORY_MB."
            )
        if self._code < 0:
            cause = signal.Signals(-self._code).name
        else:
            cause = self.last_words.rpartition("\n")[2][:300] or f"exit code {self._code}"
        return f"The solver crashed on this model ({cause}). That is a fault of pennon's: please report it."
