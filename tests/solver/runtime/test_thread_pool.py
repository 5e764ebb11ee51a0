import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import pennon
from pennon import solver as solve
from pennon.linalg.ldl.factors import Factors
from pennon.runtime.thread_pool import ThreadPool
from tests.solver.linalg.systems import grid_control, plan

OUT_OF_MEMORY = """
from pennon.linalg.ldl.factors import Factors
from pennon.runtime.thread_pool import ThreadPool
from pennon_worker.processes import cap_memory
from tests.solver.linalg.systems import grid_control, plan

small, large = plan(grid_control(40)), plan(grid_control(250))
with ThreadPool(3):
    assert Factors(*small).factorise(1e8)
    factors = Factors(*large)
    cap_memory(0)
    try:
        factors.factorise(1e8)
    except MemoryError as error:
        del factors
        print(error)
"""


def pool_threads():
    return [thread for thread in threading.enumerate() if thread.name == "pennon-pool"]


def test_threads_start_with_the_first_loop_and_end_with_the_pool():
    small, large = plan(grid_control(5)), plan(grid_control(40))
    with ThreadPool(3):
        assert Factors(*small).factorise(1e8)
        assert not pool_threads()
        for _ in range(3):
            assert Factors(*large).factorise(1e8)
            assert len(pool_threads()) == 2
            time.sleep(0.05)  # They park.
    assert not pool_threads()


def test_the_caller_works_alone_if_no_thread_can_start(monkeypatch):
    def refuse(self):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    case = grid_control(40)
    with ThreadPool(2):
        system = case.system()
        assert system.factorise(*case.values())
        assert case.error(system) < 1e-9


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux caps memory.")
@pytest.mark.slow
def test_running_out_of_memory_in_a_parallel_loop_reaches_the_caller():
    run = subprocess.run([sys.executable, "-c", OUT_OF_MEMORY], capture_output=True, text=True, timeout=60)
    assert "MB of memory" in run.stdout, run.stderr


@pytest.mark.slow
def test_a_whole_solve_gives_the_same_bits_with_threads(monkeypatch):
    """For a given sum, the entropy is greatest where all are equal."""
    monkeypatch.setattr(solve, "usable_cores", lambda: 4)
    n = 30_000
    spec = {
        "variables": {"x": {"shape": n, "lower": 0, "start": 0.5}},
        "minimize": "sum(x * log(x))",
        "constraints": [f"sum(x) == {n // 4}"],
    }
    one, four = (pennon.solve(spec, threads=threads) for threads in (1, 4))
    assert one.variables["x"] == pytest.approx(np.full(n, 0.25))
    assert np.array_equal(one.variables["x"], four.variables["x"])
