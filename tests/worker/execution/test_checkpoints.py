"""A job goes on from its current iterate, and keeps its best point and its limits."""

import json
import os
from types import SimpleNamespace

import numpy as np
import pytest

from pennon.formats.spec import build_model
from pennon.options import Options
from pennon.results.solution import Point, Residuals
from pennon_worker.execution.channel import MessageKind, Receiver, Sender
from pennon_worker.execution.checkpoints import Checkpoints
from pennon_worker.execution.initial_point import resumed_start
from pennon_worker.execution.solving import solve_task
from pennon_worker.execution.task import Task
from pennon_worker.limits import Limits
from pennon_worker.records.job import stored_fields
from pennon_worker.store.attempts import Claim
from pennon_worker.store.blobs import pack
from pennon_worker.store.snapshots import pack_point, unpack_point
from tests.support.long_work import long_to_differentiate
from tests.support.servers import SLOW_OPTIONS, until

SIZE = 20_000

# Rosenbrock's chain with its squares as constraints. They hold at the start, and not again for minutes,
# so the start stays the best point.
FEASIBLE_START = {
    "variables": {"x": {"shape": SIZE, "start": -1}, "s": {"shape": SIZE, "start": 1}},
    "minimize": "sum(100 * (x[1:] - s[:-1])^2 + (1 - x[:-1])^2)",
    "constraints": {"square": "s == x^2"},
}
START_OBJECTIVE = 404 * (SIZE - 1)


def steps_of(server, job):
    return server.get(job, "/iterations").json()["iterations"]


def test_a_killed_job_and_one_that_starts_from_it_go_on_from_the_iterate(start_server):
    server = start_server()
    job = server.submit(FEASIBLE_START, options=SLOW_OPTIONS)

    def has_moved_on():
        packed = server.part(job, "iterate")
        return packed and unpack_point(packed).objective < START_OBJECTIVE / 100

    until(has_moved_on, "a checkpoint")
    with server.suspended():
        server.solvers()[0].kill()
        until(lambda: server.get(job).json()["state"] == "queued", "the job to be handed back")
        iterate, best = (unpack_point(server.part(job, name)) for name in ("iterate", "point"))
        before = len(steps_of(server, job))
    assert (best.objective, iterate.duals.any()) == (START_OBJECTIVE, True)

    resumed = until(lambda: steps_of(server, job)[before:], "the job to go on")[0]
    assert (resumed["objective"], resumed["penalty"]) == pytest.approx((iterate.objective, iterate.penalty))

    server.http.post(f"/v1/jobs/{job['id']}/cancel")
    assert server.done(job)["objective"] == START_OBJECTIVE  # The only feasible point of either attempt.
    follower = server.solve(FEASIBLE_START, options={"maxit": 1, "nwtiters": 1}, start_from=job["id"])
    assert steps_of(server, follower)[0]["objective"] == pytest.approx(steps_of(server, job)[-1]["objective"])


@pytest.mark.parametrize(("penalty", "is_warm"), [(1.0, False), (0.1, True)])
def test_the_multipliers_are_taken_up_once_the_penalty_has_begun_to_fall(penalty, is_warm):
    model = build_model({"variables": {"x": {}}, "minimize": "x^2", "constraints": ["x >= 1"]})
    x, dual = np.array([1.5]), np.array([3.0])
    checkpoint = pack_point(Point(x, 2.25, x, dual, 0 * x, penalty, Residuals(0, 0, 0.5)))
    start = resumed_start(checkpoint, model, Options())
    assert (start.x, start.duals, start.penalty) == ((x, dual, penalty) if is_warm else (x, None, None))


def second_attempt(options, **stored):
    """A job that has had 4 s and 7 whole outer iterations."""
    names = dict.fromkeys(("id", "name", "owner", "filename", "source"), "a")
    used = {"iterations": {"outer": 8, "newton": 50}, "seconds": 4.0}
    record = stored_fields(**names, **used, number=1, state="running", options=options, created_at=0)
    return Task(Claim(json.dumps(record).encode(), **stored), Limits())


def sent_by(send, path):
    """The messages of `send(sender)`."""
    with path.open("w+b") as file:
        sender = Sender(os.dup(file.fileno()))
        send(sender)
        sender.close()
        file.seek(0)
        receiver, messages = Receiver(file.fileno()), []
        while not receiver.ended:
            messages += receiver.receive()
    return messages


def test_the_limits_count_across_attempts():
    options = second_attempt({"maxit": 10, "timelimit": 10}).options()
    assert (options.maxit, options.timelimit) == (3, 6)  # The eighth iteration is taken up again.


def test_an_attempt_that_is_stopped_before_its_first_step_gives_the_best_point_of_the_earlier(tmp_path):
    spec = long_to_differentiate() | {"constraints": ["x[0] * eye(2) >> 6 * eye(2)"]}

    def packed(first, violation):
        x, matrix = np.append(first, np.ones(2999)), np.zeros(4)
        return pack_point(
            Point(x, (first - 3.0) ** 2, matrix, matrix, 0 * x, 1.0, Residuals(violation, 1, 1))
        )

    source = {"model": pack(json.dumps(spec).encode()), "row": pack(b""), "col": pack(b"")}
    task = second_attempt({"timelimit": 4}, **source, best=packed(6, 0), iterate=packed(1, 5))
    messages = dict(sent_by(lambda sender: solve_task(task, sender, lambda: False), tmp_path / "sent"))
    assert "before the first step" in json.loads(messages[MessageKind.END])[1]["message"]
    assert unpack_point(messages[MessageKind.POINT]).objective == 9


def test_a_point_that_is_costly_to_build_makes_checkpoints_rare(tmp_path, monkeypatch):
    now, x = [0.0], np.zeros(1)
    clocks = SimpleNamespace(monotonic=lambda: now[0], thread_time=lambda: now[0])
    monkeypatch.setattr("pennon_worker.execution.checkpoints.time", clocks)

    def built_in_a_second():
        now[0] += 1
        return Point(x, 0.0, x, x, x, 1.0, Residuals(0, 0, 0))

    def take_100_steps_of_a_second(sender):
        checkpoints = Checkpoints(sender, None, maximize=False)
        for _ in range(100):
            now[0] += 1
            checkpoints.take_if_due(built_in_a_second, built_in_a_second)

    kinds = [kind for kind, _ in sent_by(take_100_steps_of_a_second, tmp_path / "sent")]
    assert kinds.count(MessageKind.ITERATE) == 3  # Each takes 2 s, which is 5% of 40 s.
