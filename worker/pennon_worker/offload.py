"""Work that must not hold up the API's event loop.

Most gets a thread. Parsing a long text of a user's gets a process, since the JSON parser keeps
Python's lock until it is through, and since a process can have its memory capped.
"""

import asyncio
import json
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any, TypeVar

from pennon.runtime.cores import usable_cores
from pennon_worker.errors import BadSubmission, TooLarge, Unavailable
from pennon_worker.limits import MB, Limits
from pennon_worker.processes import cap_memory

SMALL = 20_000  # Bytes. Work on less is quicker than the hand-over to a thread.
LONG = 2 * MB

_T = TypeVar("_T")
_turns = asyncio.Semaphore(usable_cores())


async def offload(size: int, work: Callable[[], _T]) -> _T:
    """Do work that takes time in proportion to `size` bytes."""
    return work() if size < SMALL else await asyncio.to_thread(work)


async def offload_parsing(parse: Callable[[bytes], Any], data: bytes, size: int, limits: Limits) -> Any:
    """`parse(data)`, where the data unpacks to `size` bytes. It returns JSON or raises BadSubmission."""
    if size < LONG:
        return await asyncio.to_thread(parse, data)
    command = ["-P", "-m", __name__, parse.__module__, parse.__name__, str(limits.max_job_memory_mb)]
    async with _turns:
        pipe = asyncio.subprocess.PIPE
        process = await asyncio.create_subprocess_exec(sys.executable, *command, stdin=pipe, stdout=pipe)
        answer, _ = await process.communicate(data)
    if process.returncode:
        raise Unavailable("The check of the model was interrupted. Send it again.")
    match json.loads(answer):
        case {"fault": fault}:
            raise BadSubmission(*fault)
        case {"value": value}:
            return value
    raise TooLarge(f"Reading this takes more memory than a job's cap of {limits.max_job_memory_mb:g} MB.")


def _answer(module: str, name: str, memory_mb: str) -> dict[str, Any]:
    parse = getattr(import_module(module), name)
    cap_memory(int(float(memory_mb) * MB))
    try:
        return {"value": parse(sys.stdin.buffer.read())}
    except BadSubmission as error:
        return {"fault": [str(error), error.field, error.column]}
    except MemoryError:
        return {}


if __name__ == "__main__":
    print(json.dumps(_answer(*sys.argv[1:])))
