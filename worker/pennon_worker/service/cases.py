"""Lays a batch out as jobs, in chains. Only a chain's head is in the queue, so other jobs get their turn."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from math import prod
from typing import Any

from pennon.driver import sweep as sweeps
from pennon_worker.errors import BadSubmission, TooLarge
from pennon_worker.limits import MB, Limits
from pennon_worker.records.job import LONGEST_NAME, JobRequest, new_id, printable
from pennon_worker.records.model import Declared
from pennon_worker.service.case_file import LABEL, read_cases
from pennon_worker.service.validation import check_names, check_value

MOST_VALUE_BYTES = 8 * MB  # Of all cases together, each of which has its own copy of its values.

Sweep = Mapping[str, Sequence[Any]]
Scenarios = Sequence[Mapping[str, Any]] | bytes  # Or a CSV file.


def sweep_requests(
    request: JobRequest, sweep: Sweep, declared: Declared | None, limits: Limits
) -> list[JobRequest]:
    """A case for each point of the grid, with the last parameter changing fastest."""
    _check_sweep(sweep, declared, limits)
    cases, path = sweeps.grid(sweep)
    return _chained([*map(_with_values, _cases(request, len(cases)), cases)], path)


def scenario_requests(
    request: JobRequest, cases: Scenarios, declared: Declared | None, limits: Limits
) -> tuple[list[JobRequest], list[str]]:
    """A job for each case, in the order given; and the parameters that any of them sets."""
    check_names((), declared, "cases")
    assert declared
    if isinstance(cases, bytes):
        cases = read_cases(cases, declared.parameters, MOST_VALUE_BYTES, limits.max_batch_cases)
    if not cases:
        raise BadSubmission('cases: the list is empty; give at least one, as in [{"risk": 0.01}]', "cases")
    _check_size(len(cases), "cases", limits)
    requests, size, varied = _cases(request, len(cases)), 0, dict[str, Any]()
    for k, case in enumerate(cases):
        values = dict(case)
        if LABEL not in declared.parameters and (label := values.pop(LABEL, None)) not in (None, ""):
            requests[k] = replace(requests[k], name=_case_name(label, k))
        check_names(values, declared, f"cases[{k}]")
        size += sum(check_value(value, ("cases", k, name)) for name, value in values.items())
        requests[k] = _with_values(requests[k], values)
        varied |= values
    _check_bytes(size)
    return _chained(requests, range(len(requests))), list(varied)


def _case_name(label: object, case: int) -> str:
    name = printable(str(label)).strip() if isinstance(label, str | int) else ""
    if not 0 < len(name) <= LONGEST_NAME:
        field = f"cases[{case}].{LABEL}"
        raise BadSubmission(f"{field}: expected a text of at most {LONGEST_NAME} characters", field)
    return name


def _with_values(case: JobRequest, values: dict[str, Any]) -> JobRequest:
    return replace(case, parameters=(case.parameters or {}) | values)


def _chained(requests: list[JobRequest], path: Sequence[int]) -> list[JobRequest]:
    for chain in sweeps.chains(path):
        for leader, follower in pairwise(chain):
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
    """The webhook is the batch's."""
    _check_bytes(count * len(json.dumps(request.parameters)))
    request = replace(request, batch=new_id(), webhook=None)
    return [replace(request, id=new_id(), name=f"{request.name} #{k}", case=k) for k in range(count)]


def _behind(leader: JobRequest, follower: JobRequest) -> JobRequest:
    """At high priority, a chain would keep every normal job waiting until its end."""
    return replace(follower, after=leader.id, start_from=None, priority="normal")


def _check_sweep(sweep: Sweep, declared: Declared | None, limits: Limits) -> None:
    check_names(sweep, declared, "sweep")
    if not sweep:
        raise BadSubmission('sweep: give a parameter and its values, as in {"risk": [0.01, 0.02]}', "sweep")
    for name, values in sweep.items():
        if not values:
            raise BadSubmission(f"sweep.{name}: the list is empty; give at least one value", f"sweep.{name}")
    size = prod(map(len, sweep.values()))
    _check_size(size, "sweep", limits)
    _check_bytes(
        sum(
            check_value(value, ("sweep", name, k)) * size / len(values)
            for name, values in sweep.items()
            for k, value in enumerate(values)
        )
    )


def _check_bytes(size: float) -> None:
    if size > MOST_VALUE_BYTES:
        raise TooLarge(
            f"The values of all cases may take {MOST_VALUE_BYTES // MB} MB together. Split the batch."
        )


def _check_size(size: int, field: str, limits: Limits) -> None:
    most = min(limits.max_batch_cases, limits.max_queued_jobs)
    if size > most:
        asked = f"{size:,}" if size < 10**12 else "far more"
        raise BadSubmission(f"{field}: a batch may have {most:,} cases, and this one has {asked}", field)
