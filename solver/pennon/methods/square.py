"""Newton's method for a square system: as many equalities as variables, so that feasibility settles it."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from pennon.linalg.arrays import Indices, Mask, Pattern, Vector, defined, largest, patternless
from pennon.linalg.kkt import KKTSystem, WrongInertia
from pennon.linalg.products import row_maxima, transposed_product
from pennon.methods.minimiser import Context, Iterate, Multipliers, MultiplierUpdate, Stalled
from pennon.model.functions import FirstDerivatives
from pennon.model.problem import Problem
from pennon.runtime.frozen import frozen

# These are tuned, on process flowsheets.
FRACTION_TO_THE_BOUNDARY = 0.99
SMALLEST_WEIGHT = 1e-2  # A variable's change is measured against its value, or this.
DAMPINGS = (1e-13, 1e-8, 1e-5, 1e-3, 1e-1)  # Levenberg and Marquardt's √λ, tried until a step is found.
HALVINGS, BLOCK_HALVINGS = 10, 30
DECREASE = 1e-2
GROWTH = 100  # What a step that shrinks the Newton correction may multiply the residual by.
PATIENCE = 10  # Steps in which some measure of the error must halve.
SINGULAR = 1e-4  # The share of a vector that lies in the null space.
MET, NOISY, ROUNDING = 1e-10, 1e-6, 1e-14  # Residuals of the equilibrated rows.


@frozen
class _Equations:
    """Some of the equalities in some of the variables, equilibrated. The others' weights and scales are 0."""

    weights: Vector
    scales: Vector
    jacobian: Vector


class SquareNewton:
    """A Minimiser without multipliers. It keeps to the variables' bounds, and ignores inequality rows.

    With `by_blocks` it first solves the levels of the block triangular form, one after another.
    """

    def __init__(
        self, problem: Problem, context: Context, point: FirstDerivatives, *, by_blocks: bool
    ) -> None:
        self._problem, self._point, self._stopwatch = problem, point, context.stopwatch
        self._penalty, pattern = context.options.peps, problem.jacobian_pattern
        self._entry_rows, self._damping = pattern.rows(), DAMPINGS[0]
        self._blocks: list[tuple[Mask, Mask]] = []
        if by_blocks:
            from pennon.linalg.block_triangular import levels  # It loads SciPy's graphs.

            self._blocks = levels(pattern, problem.equalities)
            if len(self._blocks) < 2:
                raise Stalled("the equations do not fall into blocks")
        starts: Indices = np.zeros(problem.n + 1, np.int32)
        no_hessian, dense = Pattern(starts, starts[:0], problem.n), context.options.hessianmode == 1
        with self._stopwatch.timing("factorising"):
            self._system = KKTSystem(no_hessian, pattern, problem.equalities, dense=dense)

    def begin(self) -> tuple[Iterate, Multipliers]:
        return Iterate(self._point, np.zeros(self._problem.m), self._penalty, 0.0, may_stop=False), ()

    def minimise(self, multipliers: Multipliers, p: float) -> Iterator[Iterate]:
        while self._blocks:
            yield from self._newton(*self._blocks[0], MET, BLOCK_HALVINGS)
            del self._blocks[0]
        yield from self._newton(np.ones(self._problem.n, np.bool_), self._problem.equalities, -1.0, HALVINGS)
        raise Stalled("Newton's method has solved the equations as well as it can")

    def estimates(self) -> tuple[MultiplierUpdate, ...]:
        return ()

    def next_penalty(self, multipliers: Multipliers, p: float, k: int) -> float:
        return p

    def _newton(self, columns: Mask, rows: Mask, tolerance: float, halvings: int) -> Iterator[Iterate]:
        marks, idle = np.full(3, np.inf), 0
        while True:
            equations = self._equilibrated(columns, rows)
            if (error := largest(self._residual(equations, self._point.values.c))) <= tolerance:
                return
            step = None if idle > (1 if error < ROUNDING else PATIENCE) else self._step(equations, halvings)
            if step is None and error <= NOISY:
                return
            if step is None:
                raise Stalled("Newton's method for the equations does not converge")
            length, errors = step
            gains = errors < marks / 2
            marks, idle = np.where(gains, errors, marks), 0 if gains.any() else idle + 1
            may_stop = self._problem.functions.structure.constant_objective or self._is_regular()
            yield Iterate(self._point, self._multipliers(equations), self._penalty, length, may_stop)

    def _equilibrated(self, columns: Mask, rows: Mask) -> _Equations:
        pattern = self._problem.jacobian_pattern
        weights = np.where(columns, np.maximum(np.abs(self._point.values.x), SMALLEST_WEIGHT), 0.0)
        jacobian = self._point.jacobian * weights[pattern.columns]
        sizes = row_maxima(pattern, jacobian)
        scales = rows / np.where(sizes > 0, sizes, 1.0)
        return _Equations(weights, scales, jacobian * scales[self._entry_rows])

    def _step(self, equations: _Equations, halvings: int) -> tuple[float, Vector] | None:
        """Its length, and three measures of the error before it."""
        for damping in DAMPINGS:
            primal, dual = (
                np.where(each > 0, damping, 1.0) for each in (equations.weights, equations.scales)
            )
            with self._stopwatch.timing("factorising"):
                factorised = self._system.factorise(np.zeros(0), equations.jacobian, primal, dual)
            with suppress(WrongInertia):
                if factorised and (step := self._search(equations, halvings)):
                    self._damping = damping
                    return step
        return None

    def _search(self, equations: _Equations, halvings: int) -> tuple[float, Vector] | None:
        """A step must shrink the residual, or else the Newton correction (Deuflhard, 2004)."""
        problem, x, norm = self._problem, self._point.values.x, np.linalg.norm
        residual = self._residual(equations, self._point.values.c)
        correction = self._correction(residual)
        errors = np.array([norm(residual), norm(correction), norm(defined(residual / equations.scales))])
        # Each variable stops short of its own bound, and the others take their whole step.
        lowest, highest = (x + FRACTION_TO_THE_BOUNDARY * (end - x) for end in (problem.lower, problem.upper))
        for length in 0.5 ** np.arange(halvings):
            if not (
                values := problem.values(
                    np.clip(x + length * correction * equations.weights, lowest, highest)
                )
            ):
                continue
            left, enough = self._residual(equations, values.c), (1 - DECREASE * length) * errors
            better = norm(left) <= enough[0] or largest(left) < ROUNDING
            better = better or (
                norm(left) <= GROWTH * errors[0] and norm(self._correction(left)) <= enough[1]
            )
            if better and (point := problem.derivatives(values)):
                self._point = point
                return float(length), errors
        return None

    def _residual(self, equations: _Equations, c: Vector) -> Vector:
        return np.where(equations.scales > 0, c - self._problem.row_lower, 0.0) * equations.scales

    def _correction(self, residual: Vector) -> Vector:
        return self._solved(np.zeros(self._problem.n), -residual)[: self._problem.n]

    def _is_regular(self) -> bool:
        """Dependent equations leave room to move, along which the point may be a saddle or a maximum of f.

        The damped system multiplies any vector's part in their null space by the reciprocal of the damping.
        """
        n = self._problem.n
        with suppress(WrongInertia):
            image = self._solved(patternless(n), np.zeros(self._problem.m))
            return self._damping * largest(image[:n]) < SINGULAR
        return False

    def _multipliers(self, equations: _Equations) -> Vector:
        """y with ∇f + Jᵀy = 0. The factors are those of the point before, so it is refined once."""
        problem, point, y = self._problem, self._point, np.zeros(self._problem.m)
        with suppress(WrongInertia):
            for _ in range(0 if problem.functions.structure.constant_objective else 2):
                left = point.gradient + transposed_product(problem.jacobian_pattern, point.jacobian, y)
                y += (
                    self._solved(-left * equations.weights, np.zeros(problem.m))[problem.n :]
                    * equations.scales
                )
        return y

    def _solved(self, top: Vector, bottom: Vector) -> Vector:
        with self._stopwatch.timing("factorising"):
            return self._system.solve(np.concatenate((top, bottom)))
