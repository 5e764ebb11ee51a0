"""Families of seeded random problems whose answers are known by construction."""

from collections import Counter
from dataclasses import dataclass, field
from functools import partial
from zlib import crc32

import numpy as np

import pennon
from tests.support.planted import convex, matrices, nonconvex
from tests.support.planted.disguised import Disguised
from tests.support.planted.problems import FalseClaim, Verdict

# Each makes a problem, with a `spec` and a `verdict(result)`, from a random generator.
FAMILIES = {
    "convex": partial(Disguised, "optimal"),
    "infeasible": partial(Disguised, "infeasible"),
    "unbounded": partial(Disguised, "unbounded"),
    "nonsmooth": convex.nonsmooth,
    "long_sums": convex.long_sums,
    "domains": convex.domains,
    "steep_starts": convex.steep_starts,
    "steep_equalities": nonconvex.steep_equalities,
    "equalities": nonconvex.equalities,
    "far_starts": nonconvex.far_starts,
    "dependent_rows": nonconvex.dependent_rows,
    "bad_scaling": nonconvex.bad_scaling,
    "complementarity": nonconvex.complementarity,
    "maratos": nonconvex.maratos,
    "blocked_steps": nonconvex.blocked_steps,
    "saddles": nonconvex.saddles,
    "traps": nonconvex.traps,
    "trajectories": nonconvex.trajectories,
    "disjoint_spheres": nonconvex.disjoint_spheres,
    "lmi": matrices.linear,
    "lmi_with_rows": matrices.linear_with_rows,
    "lmi_infeasible": matrices.infeasible,
    "bmi": matrices.bilinear,
}
MOST_STEPS = 200  # A solve counts for no more, or one that wanders would decide its family's total by chance.


@dataclass
class Outcome:
    verdicts: Counter = field(default_factory=Counter)
    steps: int = 0
    false_claims: dict[int, str] = field(default_factory=dict)  # By seed,
    misses: dict[int, str] = field(default_factory=dict)  # as these are.

    @property
    def answered(self):
        return self.verdicts[Verdict.RIGHT] + self.verdicts[Verdict.LOCAL]


def generate(family, seed):
    return FAMILIES[family](np.random.default_rng([crc32(family.encode()), seed]))


def solve_family(family, seeds, **options):
    outcome = Outcome()
    for seed in seeds:
        problem = generate(family, seed)
        result = pennon.solve(problem.spec, **options)
        outcome.steps += min(result.iterations.newton, MOST_STEPS)
        try:
            verdict = problem.verdict(result)
        except FalseClaim as claim:
            outcome.false_claims[seed] = str(claim)
            continue
        outcome.verdicts[verdict] += 1
        if verdict == Verdict.MISSED:
            outcome.misses[seed] = f"{result.status}: {result.message}"
    return outcome
