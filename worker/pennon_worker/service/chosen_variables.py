"""Puts the values of some variables into a batch's table."""

from collections.abc import Collection, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from pennon.formats.spec.errors import quoted, suggestion
from pennon.model.names import Names
from pennon_worker.errors import BadSubmission
from pennon_worker.offload import offload
from pennon_worker.records.batch import Batch
from pennon_worker.records.job import State
from pennon_worker.store.jobs import JobStore
from pennon_worker.store.snapshots import unpack_metadata, unpack_point

MOST_VALUES = 200_000  # Of all cases together.


def check_variables(wanted: Iterable[str], known: Collection[str]) -> None:
    for name in wanted:
        if name not in known:
            fault = f"the model has no variable {quoted(name)}{suggestion(name, known)}"
            raise BadSubmission(f"variables: {fault}", "variables")


async def add_variables(store: JobStore, batch: Batch, wanted: Sequence[str], strict: bool) -> None:
    """To the cases that are done and have a point. If `strict`, it raises BadSubmission; or else it stops."""
    count, last, names = 0, b"", Names((), ())
    try:
        for case in (case for case in batch.jobs if case.state is State.DONE):
            metadata, point = await store.packed_metadata(case.id), await store.packed_point(case.id)
            if not (metadata and point):
                continue
            if metadata != last:
                model = await offload(20 * len(metadata), partial(unpack_metadata, metadata))
                last, names = metadata, model.variable_names
                check_variables(wanted, set(names.names))
            values = await offload(len(point), partial(_values, names, point, wanted))
            if (count := count + sum(value.size for value in values.values())) > MOST_VALUES:
                fault = f"a table may hold {MOST_VALUES:,} values; name fewer, or read the cases' results"
                raise BadSubmission(f"variables: {fault}", "variables")
            case.variables = {name: value.tolist() for name, value in values.items()}
    except BadSubmission:
        if strict:
            raise


def _values(names: Names, point: bytes, wanted: Sequence[str]) -> dict[str, Any]:
    named = names.split(unpack_point(point).x)
    return {name: np.asarray(named[name]) for name in wanted}
