"""Lays a batch out as jobs, in chains. Only a chain's head is in the queue, so other jobs get their turn."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise, product
from math import ceil, prod, sqrt
from typing import Any

from pennon.formats.spec import SpecError
from pennon.formats.spec.data import parameter
from pennon.formats.spec.errors import quoted, suggestion
from pennon_worker.errors import BadSubmission, TooLarge
from pennon_worker.limits import MB, Limits
from pennon_worker.records.job import JobRequest, new_id

MOST_SWEEP_CHAINS = 8
MOST_VALUE_BYTES = 8 * MB  # Of all cases together, each of which has its own copy of its values.

Sweep = Mapping[str, Sequence[Any]]


def sweep_requests(
    request: JobRequest, sweep: Sweep, parameters: Collection[str] | None, limits: Limits
) -> list[JobRequest]:
    """A case for each point of the grid, with the last parameter changing fastest.

    `parameters` are the spec's, or None if the model is no spec.
    """
    _check_sweep(sweep, parameters, limits)
    places = product(*(range(len(values)) for values in sweep.values()))
    numbers = {place: number for number, place in enumerate(places)}
    requests = [
        replace(case, parameters={name: sweep[name][k] for name, k in zip(sweep, place, strict=True)})
        for case, place in zip(_cases(request, len(numbers)), numbers, strict=True)
    ]
    path = [numbers[place] for place in _snake([_ascending(values) for values in sweep.values()])]

    # Each chain costs a cold start. Their number ignores the workers, so that every server gives one table.
    chains = min(ceil(sqrt(len(path)) / 2), MOST_SWEEP_CHAINS)
    for first, end in pairwise(len(path) * k // chains for k in range(chains + 1)):
        for leader, follower in pairwise(path[first:end]):
            requests[follower] = replace(_behind(requests[leader], requests[follower]), inherits=True)
    return requests


def multistart_requests(
    request: JobRequest, starts: int, seed: int, chains: int, limits: Limits
) -> list[JobRequest]:
    """Case 0 has the given start. The worker draws each of the others from the seed and the case's number."""
    _check_size(starts, "starts", limits)
    requests = [
        replace(case, seed=seed, start_from=None if case.case else request.start_from)
        for case in _cases(request, starts)
    ]
    for k in range(chains, starts):
        requests[k] = _behind(requests[k - chains], requests[k])
    return requests


def _cases(request: JobRequest, count: int) -> list[JobRequest]:
    batch = new_id()
    return [
        replace(request, id=new_id(), name=f"{request.name} #{k}", batch=batch, case=k) for k in range(count)
    ]


def _behind(leader: JobRequest, follower: JobRequest) -> JobRequest:
    """At high priority, a chain would keep every normal job waiting until its end."""
    return replace(follower, after=leader.id, start_from=None, priority="normal")


def _ascending(values: Sequence[Any]) -> list[int]:
    """The places of the values, so that each is next to its nearest. Arrays stay as they were given."""
    if all(isinstance(value, int | float) for value in values):
        return sorted(range(len(values)), key=values.__getitem__)
    return list(range(len(values)))


def _snake(axes: list[list[int]]) -> list[tuple[int, ...]]:
    """A path through the whole grid that turns round at the end of each row, so each step is a short one."""
    path: list[tuple[int, ...]] = [()]
    for axis in axes:
        path = [(*place, k) for row, place in enumerate(path) for k in (axis[::-1] if row % 2 else axis)]
    return path


def _check_sweep(sweep: Sweep, parameters: Collection[str] | None, limits: Limits) -> None:
    """A value of the wrong shape is left for its own case to report."""
    if parameters is None:
        raise BadSubmission("sweep: only a JSON spec has parameters; other models take `starts`", "sweep")
    if not sweep:
        raise BadSubmission('sweep: give a parameter and its values, as in {"risk": [0.01, 0.02]}', "sweep")
    for name, values in sweep.items():
        if name not in parameters:
            fault = f"the spec has no parameter {quoted(name)}{suggestion(name, parameters)}"
            raise BadSubmission(f"sweep: {fault}", "sweep")
        if not values:
            raise BadSubmission(f"sweep.{name}: the list is empty; give at least one value", f"sweep.{name}")
    size = prod(map(len, sweep.values()))
    _check_size(size, "sweep", limits)
    if (
        sum(_check_values(name, values) * size / len(values) for name, values in sweep.items())
        > MOST_VALUE_BYTES
    ):
        raise TooLarge(
            f"The values of all cases may take {MOST_VALUE_BYTES // MB} MB together. Split the sweep."
        )


def _check_values(name: str, values: Sequence[Any]) -> int:
    """Returns their length as JSON."""
    try:
        for k, value in enumerate(values):
            parameter(value, ("sweep", name, k))
        return len(json.dumps(values, allow_nan=False))
    except SpecError as error:
        raise BadSubmission(str(error), error.field) from None
    except ValueError:
        raise BadSubmission(f"sweep.{name}: every value must be finite", f"sweep.{name}") from None


def _check_size(size: int, field: str, limits: Limits) -> None:
    most = min(limits.max_batch_cases, limits.max_queued_jobs)
    if size > most:
        asked = f"{size:,}" if size < 10**12 else "far more"
        raise BadSubmission(f"{field}: a batch may have {most:,} cases, and this one has {asked}", field)
