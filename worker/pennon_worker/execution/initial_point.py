"""Decides where a job's solve begins."""

from collections.abc import Callable

from pennon.driver.multistart import drawn
from pennon.driver.warm_start import match_start
from pennon.errors import ModelError
from pennon.model.model import Model
from pennon.options import Options
from pennon.results.result import Result
from pennon.results.solution import Start
from pennon_worker.execution.task import Task
from pennon_worker.store.blobs import unpack
from pennon_worker.store.snapshots import unpack_start


def resumed_start(checkpoint: bytes, model: Model, options: Options) -> Start:
    """Until the penalty has begun to fall, the multipliers are rough, and fresh ones are taken.

    This is tuned: from its fourth iterate, acopf_2869 needs 143 more steps with them, and 43 without.
    """
    start = unpack_start(checkpoint)
    is_early = not model.matrices and start.penalty is not None and start.penalty >= options.pinit
    return Start(start.x, tree=start.tree) if is_early else start


def initial_point(task: Task, model: Model, note: Callable[[str], None]) -> tuple[Model, Start | None]:
    """The model, with any warnings about the start, and the start unless it is the model's own.

    Raises ModelError if the start that the user named does not fit.
    """
    job = task.job
    if job.seed is not None and job.case:
        note(f"Starting from point {job.case} of seed {job.seed}.")
        return drawn(model, job.seed, job.case)
    if job.start_from is None:
        return model, None
    if not task.claim.start:
        raise ModelError(f"start_from: job {job.start_from} was deleted before it had a result")
    try:
        matched = match_start(model, Result.from_json(unpack(task.claim.start)))
    except ModelError as error:
        if job.inherits:  # The swept parameter gives a variable its shape, say.
            note(f"Starting afresh, and not from job {job.start_from}: {error}.")
            return model, None
        raise ModelError(f"start_from: job {job.start_from}: {error}") from None
    note(f"Starting from the result of job {job.start_from}.")
    return matched
