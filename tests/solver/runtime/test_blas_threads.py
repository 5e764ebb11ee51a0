import os
import subprocess
import sys

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from pennon.runtime.blas_threads import one_blas_thread

WATCHED_SOLVE = """
import sys
from threadpoolctl import threadpool_info
from pennon.results.solution import Observer
from tests.support.solving import scalars, solve

class Counter(Observer):
    def step(self, record, best):
        print(*(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"))

solution = solve(scalars("t", sys.argv[1], t=0), sys.argv[2], observer=Counter())
assert abs(solution.point.objective - 3) < 1e-6
"""


def blas_threads():
    """Other tests load solvers that bring a BLAS without threads."""
    pools = (pool for pool in threadpool_info() if pool["user_api"] == "blas")
    return {pool["num_threads"] for pool in pools if pool.get("threading_layer") != "disabled"}


pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Not every system's BLAS can be asked.")


@pytest.mark.parametrize(
    ("row", "options"),
    [("t >= 3", ""), ("t >= 3", "hessianmode=1"), ("t * eye(2) >> [[1, 2], [2, 1]]", "threads=8")],
)
@pytest.mark.slow
def test_blas_has_one_thread_in_a_solve_even_if_it_is_loaded_late(row, options):
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    seen = subprocess.check_output([sys.executable, "-c", WATCHED_SOLVE, row, options], env=environment)
    assert set(seen.split()) == {b"1"}


def test_the_host_gets_its_threads_back_when_the_last_of_overlapping_solves_ends(monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    import scipy.linalg  # noqa: F401

    first, second = one_blas_thread(with_scipy=False), one_blas_thread(with_scipy=True)
    with threadpool_limits(2, "blas"):
        first.__enter__()
        with second:
            first.__exit__(None, None, None)
            assert blas_threads() == {1}
        assert blas_threads() == {2}
