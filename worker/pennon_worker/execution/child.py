"""The process that a job runs in: starting it, stopping it, and what its death means."""

import faulthandler
import json
import mmap
import os
import select
import signal
import sys
import tempfile
import traceback
from contextlib import suppress
from typing import IO, NoReturn

from pennon.results.solution import Status
from pennon_worker.execution.channel import MessageKind, Receiver, Sender
from pennon_worker.execution.solving import solve_task
from pennon_worker.execution.task import Task
from pennon_worker.limits import MB, Limits
from pennon_worker.processes import cap_memory, die_with, resident_bytes
from pennon_worker.store.attempts import Claim

_FAULTS = {signal.SIGSEGV, signal.SIGBUS, signal.SIGILL, signal.SIGFPE, signal.SIGABRT, signal.SIGTRAP}
_OUT_OF_MEMORY = 3  # The child's exit code.
_NATIVE_OUT_OF_MEMORY = ("memory allocation", "allocate memory")  # As Rust, OpenBLAS and libc put it.
_STDERR_TAIL_BYTES = 8192
_MOST_JOBS = 200
_KEPT_SHARE = 0.25  # Of a job's memory cap.


class Child:
    """A fork and its first page faults cost several small solves. So a child is forked before its job
    is known, and after a quick job that went well it may take more of the same owner's.
    """

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._cancel = mmap.mmap(-1, 1)
        self._inbox = _scratch_file()  # Not a pipe, which would hold up the worker while the child reads.
        self._stderr = _scratch_file()
        self._code: int | None = None
        self._owner: str | None = None
        self.jobs = 0
        self._has_models = False  # See compiled.py.
        self.stderr_tail = ""
        parent = os.getpid()
        waiting, self._go = os.pipe()
        reading, writing = os.pipe()
        self._bell, ringing = os.pipe()
        os.set_blocking(self._bell, False)
        self.pid = os.fork()
        if self.pid == 0:
            os.close(reading)
            os.close(self._go)
            self._run(parent, waiting, writing, ringing)
        for descriptor in (waiting, writing, ringing):
            os.close(descriptor)
        self.receiver = Receiver(reading)

    def _run(self, parent: int, waiting: int, writing: int, ringing: int) -> NoReturn:
        code = 1
        try:
            signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the worker's to handle.
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            die_with(parent, signal.SIGKILL)  # Or the job would run twice, here and on the next worker.
            os.dup2(self._stderr.fileno(), 2)
            faulthandler.enable(2)
            cap_memory(int(self._limits.max_job_memory_mb * MB))
            sender = Sender(writing, ringing)  # Never closed, so the pipe ends only when the process does.
            while os.read(waiting, 1):
                solve_task(self._received_task(), sender, lambda: self._cancel[0] == 1)
            code = 0
        except MemoryError:
            code = _OUT_OF_MEMORY
        except BaseException:
            traceback.print_exc()
            sys.stderr.flush()
        finally:
            os._exit(code)

    def _received_task(self) -> Task:
        inbox = Receiver(self._inbox.fileno())
        fields: list[bytes] = []
        while not inbox.ended:
            fields += (data for _, data in inbox.receive())
        os.ftruncate(self._inbox.fileno(), 0)
        os.lseek(self._inbox.fileno(), 0, os.SEEK_SET)
        ending = json.loads(fields[0])
        return Task(Claim(*fields[1:]), self._limits, ending and (Status(ending[0]), ending[1]))

    @property
    def is_waiting(self) -> bool:
        """Between jobs: whether it can take another, and has not been killed while it waited."""
        alive = self._code is None and not select.select([self.receiver.descriptor], [], [], 0)[0]
        return alive and self.jobs < _MOST_JOBS

    @property
    def is_worth_keeping(self) -> bool:
        """Between jobs: whether it has compiled models, and little enough memory to wait with them."""
        most = _KEPT_SHARE * self._limits.max_job_memory_mb * MB
        return self._has_models and self.is_waiting and resident_bytes(self.pid) <= most

    def suits(self, owner: str) -> bool:
        return self.is_waiting and self._owner in (None, owner)

    def begin(self, task: Task) -> None:
        self._owner, self._cancel[0] = task.job.owner, 0
        self.jobs += 1
        self._has_models |= task.comes_again
        sender = Sender(os.dup(self._inbox.fileno()))
        for field in (json.dumps(task.ending).encode(), *task.claim):
            sender.send(MessageKind.TASK, field)
        sender.close()
        os.lseek(self._inbox.fileno(), 0, os.SEEK_SET)
        with suppress(BlockingIOError):  # It may have rung for the last job.
            os.read(self._bell, _MOST_JOBS)
        with suppress(BrokenPipeError):  # Its death shows at the receiver, like any other.
            os.write(self._go, b".")

    def leave_alone(self, seconds: float) -> None:
        """Until it has ended its job, has much to say, or dies, and no longer than that.

        Waking the worker for each line of the log would slow a tiny job.
        """
        select.select([self._bell], [], [], seconds)

    def ask_to_stop(self) -> None:
        self._cancel[0] = 1

    def end(self) -> None:
        """Kill the process if it still lives, and collect what it left."""
        if self._code is not None:
            return
        with suppress(ProcessLookupError):
            os.kill(self.pid, signal.SIGKILL)
        self._code = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        self._stderr.seek(max(0, os.fstat(self._stderr.fileno()).st_size - _STDERR_TAIL_BYTES))
        self.stderr_tail = self._stderr.read().decode(errors="replace").strip()
        for resource in (self._inbox, self._stderr, self._cancel):
            resource.close()
        for descriptor in (self._go, self._bell, self.receiver.descriptor):
            os.close(descriptor)

    def failure(self) -> str | None:
        """Why the ended process gave no result. None if it was killed from outside, and may run again."""
        assert self._code is not None
        if self._code < 0 and -self._code not in _FAULTS:
            return None
        said = self.stderr_tail.lower()
        if self._code == _OUT_OF_MEMORY or any(words in said for words in _NATIVE_OUT_OF_MEMORY):
            return (
                f"The job needed more memory than its cap of {self._limits.max_job_memory_mb:g} MB. Make the "
                "model smaller, or ask whoever runs the server to raise PENNON_MAX_JOB_MEMORY_MB."
            )
        if self._code < 0:
            cause = signal.Signals(-self._code).name
        else:
            cause = self.stderr_tail.rpartition("\n")[2][:300] or f"exit code {self._code}"
        return f"The solver crashed on this model ({cause}). That is a fault of pennon's: please report it."


def _scratch_file() -> IO[bytes]:
    """In memory where the system can, so that a worker needs no disk."""
    if sys.platform == "linux":
        return os.fdopen(os.memfd_create("pennon"), "r+b")
    return tempfile.TemporaryFile()
