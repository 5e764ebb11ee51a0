"""The guide's augmented Lagrangian, F = f + Σ uᵢ p φ(gᵢ/p)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pennon.linalg.arrays import Vector
from pennon.linalg.kkt import KKTSystem, WrongInertia
from pennon.linalg.products import product, symmetric_product, transposed_product
from pennon.methods.penalty import PHI
from pennon.model.problem import Problem, Slopes, Values
from pennon.options import Options

ROUNDING = 10 * float(np.finfo(float).eps)
LEAST_CURVATURE = 1e-30  # Of a row's penalty, whose reciprocal enters the Newton system.


class Inequalities:
    """The constraints in the guide's form: g ≤ 0 for each finite side of a bound or a row, lower sides first.

    An equality is two inequalities, unless it is left out.
    """

    def __init__(self, problem: Problem, options: Options, *, equalities: bool = True) -> None:
        self.problem, self.phi, self._options = problem, PHI[options.penalty], options
        lower = np.concatenate((problem.lower, problem.row_lower))
        upper = np.concatenate((problem.upper, problem.row_upper))
        taken = equalities | (lower < upper)
        below, above = (np.flatnonzero(taken & np.isfinite(side)) for side in (lower, upper))
        self._places = np.concatenate((below, above))  # In the vector (x, c).
        self._limits = np.concatenate((lower[below], upper[above]))
        self.are_bounds = self._places < problem.n
        self.signs = np.repeat((-1.0, 1.0), (len(below), len(above)))

    def g(self, values: Values) -> Vector:
        result: Vector = self.signs * (np.concatenate((values.x, values.c))[self._places] - self._limits)
        return result

    def spread(self, by_variable: Vector, by_row: Vector) -> Vector:
        """For each inequality, the amount of its variable or row, negated on a lower side."""
        result: Vector = self.signs * np.concatenate((by_variable, by_row))[self._places]
        return result

    def gather(self, amounts: Vector) -> tuple[Vector, Vector]:
        """Add up an amount for each inequality, by variable and by row."""
        n = self.problem.n
        sums = np.bincount(self._places, amounts, n + self.problem.m).astype(np.float64, copy=False)
        return sums[:n], sums[n:]

    @cached_property
    def system(self) -> KKTSystem:
        problem, options = self.problem, self._options
        return KKTSystem(
            problem.hessian_pattern,
            problem.jacobian_pattern,
            problem.equalities,
            dense=options.hessianmode == 1,
        )


@dataclass(frozen=True, slots=True, eq=False)
class Trial:
    """F at a point, with what went into it."""

    values: Values
    g: Vector
    value: float


@dataclass(frozen=True, slots=True, eq=False)
class AugmentedLagrangian:
    """F(·, u, p). It never changes: new multipliers or a new penalty make a new one."""

    inequalities: Inequalities
    u: Vector
    p: float

    def trial(self, x: Vector) -> Trial | None:
        """None where F is undefined."""
        values = self.inequalities.problem.values(x)
        return None if values is None else self._trial(values)

    def expand(self, trial: Trial) -> "Expansion | None":
        """None where ∇F is undefined."""
        at = self.inequalities.problem.slopes(trial.values)
        return None if at is None else self._expansion(trial, at)

    def about(self, at: Slopes) -> "Expansion":
        return self._expansion(self._trial(at.values), at)

    def _expansion(self, trial: Trial, at: Slopes) -> "Expansion":
        return Expansion(self, trial, at)

    def _trial(self, values: Values) -> Trial:
        g = self.inequalities.g(values)
        return Trial(values, g, values.f + self.p * float(self.u @ self.inequalities.phi.value(g / self.p)))


class Expansion:
    """F to second order about x. With the estimate û = u φ′(g/p) and D = diag(u φ″(g/p)/p),

    ∇F = ∇L(x, û)    and    H = ∇²L(x, û) + ∇g D ∇gᵀ.
    """

    def __init__(self, function: AugmentedLagrangian, trial: Trial, at: Slopes) -> None:
        inequalities, u, p = function.inequalities, function.u, function.p
        self.function, self.at, self.x, self.value = function, at, at.values.x, trial.value
        self._problem = problem = inequalities.problem
        self.violation = float(trial.g.max(initial=0.0))
        first, second = inequalities.phi.derivatives(trial.g / p)
        self.estimate = u * first
        self.force = float(self.estimate.max(initial=0.0))
        z, self.y = inequalities.gather(inequalities.signs * self.estimate)
        self._of_bounds, self._of_rows = inequalities.gather(u * second / p)
        self.gradient = at.gradient + z + transposed_product(problem.jacobian_pattern, at.jacobian, self.y)
        terms = np.abs(at.gradient) @ np.abs(self.x) + np.abs(self.y) @ np.abs(at.values.c)
        # A change in F that is smaller than this may be rounding.
        self.noise = ROUNDING * float(1 + abs(self.value) + abs(at.values.f) + terms)

    @cached_property
    def _hessian(self) -> Vector:
        return self._problem.hessian(self.at, self.y)

    @property
    def stiffest(self) -> float:
        """The largest entry of ∇²L, which sets the scale of the rounding in it."""
        return float(np.abs(self._hessian).max(initial=0.0))

    def product(self, d: Vector) -> Vector:
        """H d."""
        problem, jacobian = self._problem, self.at.jacobian
        along_rows = self._of_rows * product(problem.jacobian_pattern, jacobian, d)
        return (
            symmetric_product(problem.hessian_pattern, self._hessian, d)
            + self._of_bounds * d
            + transposed_product(problem.jacobian_pattern, jacobian, along_rows)
        )

    def newton_step(self, shift: float) -> Vector | None:
        """-(H + shift I)⁻¹∇F, or None unless that matrix is positive definite.

        It is the Schur complement of [[∇²L + shift I, Jᵀ], [J, -D⁻¹]], so a dense row of J causes no fill.
        """
        hessian, give = self._hessian, 1 / np.maximum(self._of_rows, LEAST_CURVATURE)
        with self._problem.stopwatch.timing("factorising"):
            system = self.function.inequalities.system
            definite = system.factorise(hessian, self.at.jacobian, self._of_bounds + shift, give)
        return self.solve(-self.gradient) if definite else None

    def solve(self, rhs: Vector) -> Vector | None:
        """Solve with the matrix of the last Newton step. None if it proves indefinite after all."""
        problem = self._problem
        with problem.stopwatch.timing("factorising"):
            try:
                return self.function.inequalities.system.solve(np.append(rhs, np.zeros(problem.m)))[
                    : problem.n
                ]
            except WrongInertia:
                return None
