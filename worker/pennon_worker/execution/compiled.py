"""The models that a child has read and compiled, kept for the jobs that are to come.

A child serves one key, so no model is shared between keys.
"""

from pennon.formats.read import Source
from pennon_worker.execution.task import Task
from pennon_worker.limits import MB

MOST_KEPT = 4

_kept: dict[str, Source] = {}  # By the digest of their files, with the last one used at the end.


def source_of(task: Task) -> Source:
    """Raises ModelError."""
    digest = task.job.source
    if not (source := _kept.get(digest)):
        files, most = task.source, int(task.limits.max_unpacked_mb * MB)
        libraries = [path.strip() for path in task.limits.function_libraries.split(",") if path.strip()]
        source = Source(files.model, files.row or None, files.col or None, most, libraries)
    if task.comes_again:
        _kept[digest] = _kept.pop(digest, source)
        if len(_kept) > MOST_KEPT:
            del _kept[next(iter(_kept))]
    return source
