import pytest

from tests.support.planted import KINDS, Planted
from tests.support.solving import solve

SEEDS = range(50)


@pytest.mark.parametrize("kind", KINDS)
def test_the_status_is_never_wrong_and_seldom_missing(kind):
    problems = [Planted(kind, seed) for seed in SEEDS]
    solutions = [solve(problem.spec) for problem in problems]
    assert {seed: fault for seed in SEEDS if (fault := problems[seed].fault(solutions[seed]))} == {}
    assert sum(solution.status == kind for solution in solutions) >= 0.95 * len(SEEDS)
