"""Holds the solver's robustness and its step counts, on problems whose answers are known.

`python -m tests.support.planted 30 --only FAMILY` prints a family's counts and the seeds that went wrong.
Rounding differs between processors, so a floor leaves one or two problems to spare and a ceiling a quarter
more steps. Tighten them when the solver gets better.
"""

from dataclasses import replace
from typing import NamedTuple

import pytest

import pennon
from tests.support.planted import FAMILIES, generate, solve_family
from tests.support.planted.problems import FalseClaim, Verdict


class Standard(NamedTuple):
    count: int  # Of problems.
    answered: int  # At least so many get a true answer, though perhaps a worse local minimum.
    right: int  # At least so many get the planted one.
    steps: int  # The most Newton steps for them all.


STANDARDS = {
    "convex": Standard(50, answered=49, right=49, steps=950),
    "infeasible": Standard(50, answered=49, right=49, steps=2660),
    "unbounded": Standard(50, answered=49, right=49, steps=420),
    "nonsmooth": Standard(30, answered=29, right=29, steps=370),
    "long_sums": Standard(30, answered=29, right=29, steps=600),
    "domains": Standard(30, answered=29, right=29, steps=750),
    "steep_starts": Standard(30, answered=27, right=27, steps=2530),
    "steep_equalities": Standard(30, answered=28, right=28, steps=3040),
    "equalities": Standard(30, answered=29, right=28, steps=380),
    "far_starts": Standard(30, answered=29, right=25, steps=800),
    "dependent_rows": Standard(30, answered=29, right=28, steps=1290),
    "bad_scaling": Standard(30, answered=29, right=28, steps=490),
    "complementarity": Standard(30, answered=29, right=26, steps=2400),
    "maratos": Standard(30, answered=29, right=29, steps=230),
    "blocked_steps": Standard(30, answered=29, right=29, steps=2400),
    "saddles": Standard(30, answered=29, right=29, steps=1570),
    "traps": Standard(30, answered=28, right=28, steps=800),
    "trajectories": Standard(30, answered=29, right=29, steps=620),
    "disjoint_spheres": Standard(30, answered=29, right=29, steps=2580),
    "lmi": Standard(30, answered=29, right=29, steps=350),
    "lmi_with_rows": Standard(30, answered=29, right=29, steps=920),
    "lmi_infeasible": Standard(30, answered=29, right=29, steps=1210),
    "bmi": Standard(30, answered=29, right=28, steps=820),
}
# These need elastic mode. Without it, `method=auto` would still solve them by the classic method.
WITHOUT_FALLBACKS = {
    "blocked_steps": Standard(30, answered=29, right=29, steps=2400),
    "infeasible": Standard(30, answered=29, right=29, steps=980),
}


def check(family, standard, **options):
    outcome = solve_family(family, range(standard.count), **options)
    assert outcome.false_claims == {}
    assert outcome.answered >= standard.answered, outcome.misses
    assert outcome.verdicts[Verdict.RIGHT] >= standard.right
    assert outcome.steps <= standard.steps


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_no_claim_is_false_and_most_answers_come_in_few_steps(family):
    check(family, STANDARDS[family])


@pytest.mark.slow
@pytest.mark.parametrize("family", WITHOUT_FALLBACKS)
def test_the_primal_dual_method_needs_no_fallback(family):
    check(family, WITHOUT_FALLBACKS[family], method="lifted")


def doubled(values):
    return {name: 2 * value for name, value in values.items()}


@pytest.mark.parametrize(
    ("family", "change", "complaint"),
    [
        ("equalities", lambda result: {"status": "unbounded"}, "instead of optimal"),
        ("equalities", lambda result: {"variables": doubled(result.variables)}, "is violated"),
        ("equalities", lambda result: {"objective": result.objective + 1}, "the objective is"),
        ("lmi", lambda result: {"status": "infeasible"}, "instead of optimal"),
        ("lmi", lambda result: {"variables": {"x": result.variables["x"] - 100}}, "is violated"),
        ("convex", lambda result: {"duals": doubled(result.duals)}, "do not balance"),
    ],
)
def test_a_falsified_result_is_caught(family, change, complaint):
    problem = generate(family, seed=1)
    result = pennon.solve(problem.spec)
    assert problem.verdict(result) == Verdict.RIGHT
    with pytest.raises(FalseClaim, match=complaint):
        problem.verdict(replace(result, **change(result)))


@pytest.mark.parametrize(
    ("family", "complaint"), [("saddles", "the duals"), ("nonsmooth", "instead of|violated")]
)
def test_an_unfinished_solve_does_not_pass_for_optimal(family, complaint):
    problem = generate(family, seed=1)
    result = pennon.solve(problem.spec, maxit=1, nwtiters=1)
    with pytest.raises(FalseClaim, match=complaint):
        problem.verdict(replace(result, status="optimal"))
