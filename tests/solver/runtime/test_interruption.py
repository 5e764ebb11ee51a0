import signal
import threading

import numpy as np
import pytest

import pennon
from pennon.formats.spec import build_model
from pennon.linalg.dense.blocks import Blocks
from pennon.methods.sdp.assembly import Assembly
from pennon.options import Options
from pennon.results.solution import Observer
from pennon.runtime.interruption import Interrupted, Watch, poll
from pennon.solver import solve_model
from tests.support.long_work import long_to_differentiate, long_to_factorise, long_to_read

pytestmark = pytest.mark.slow


class WithinTheFirstStep(Observer):
    """Lets the solve go on after its starting point, and does `act` whenever it is asked after that."""

    def __init__(self, act):
        self.act, self.steps, self.asked = act, 0, 0

    def step(self, record, best):
        self.steps += 1

    def cancelled(self):
        self.asked += self.steps > 0
        return self.asked > 1 and self.act()


@pytest.mark.parametrize("threads", [1, 2])
def test_a_factorisation_is_broken_off_and_the_best_point_kept(threads):
    model = build_model(long_to_factorise(20_000))
    solution = solve_model(model, Options(threads=threads), None, WithinTheFirstStep(lambda: True))
    assert (solution.status, solution.iterations.newton) == ("cancelled", 0)
    assert solution.point.objective == 20_000
    assert "pennon-pool" not in [thread.name for thread in threading.enumerate()]


def test_ctrl_c_reaches_python_within_a_factorisation():
    """The signal comes from another thread, so only the solver's own polling can run its handler."""
    sender = threading.Thread(target=signal.raise_signal, args=[signal.SIGINT])
    observer = WithinTheFirstStep(lambda: sender.ident is None and sender.start())
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            solve_model(build_model(long_to_factorise()), Options(), None, observer)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert observer.steps == 1


def test_the_time_limit_holds_while_reading():
    result = pennon.solve(long_to_read(), timelimit=0.01)
    assert (result.status, result.objective) == ("time_limit", None)
    assert "while reading the model" in result.message


def test_the_time_limit_holds_while_differentiating_and_gives_the_start():
    result = pennon.solve(long_to_differentiate(), timelimit=0.01)
    assert (result.status, result.objective) == ("time_limit", 4)
    assert "before the first step" in result.message


def test_the_time_of_reading_counts():
    model = build_model({"variables": {"x": {}}, "minimize": "(x - 1)^4"})
    assert solve_model(model, Options(timelimit=1000), reading=1001).status == "time_limit"


def test_a_watch_ends_with_its_block_and_spares_other_threads():
    def poll_for_ever():
        while True:
            poll()

    results = []
    other = threading.Thread(target=lambda: results.append(poll()))
    with Watch(0, lambda: False):
        with pytest.raises(Interrupted) as raised:
            poll_for_ever()
        other.start()
        other.join()
    assert (raised.value.cancelled, results, poll()) == (False, [0], 0)


def test_a_large_cholesky_factor_is_right_though_made_in_panels():
    n = 3500
    matrix = np.minimum.outer(np.arange(1.0, n + 1), np.arange(1.0, n + 1))  # LLᵀ for a triangle of ones.
    blocks = Blocks([n])
    assert np.array_equal(np.triu(blocks.cholesky(matrix.ravel()).reshape(n, n)), np.triu(np.ones((n, n))))
    matrix[5, 5] = 0
    assert blocks.cholesky(matrix.ravel()) is None


def test_the_assembly_of_a_large_block_can_be_broken_off():
    diagonal, order = np.arange(200, dtype=np.int32), 200
    assembly = Assembly(Blocks([order]), np.zeros(order, np.intp), diagonal, diagonal, diagonal)
    assembly.load(np.ones(order))
    identity, out = np.eye(order).ravel(), np.zeros(order * order)
    with pytest.raises(Interrupted), Watch(0, lambda: False):
        [assembly.add(identity, identity, out, order) for _ in range(100_000)]
