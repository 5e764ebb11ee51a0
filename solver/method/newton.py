"""The modified Newton system: ∇²L is shifted by βI until a step along it descends."""

from pennon.solver.arrays import Vector
from pennon.solver.linalg.saddle import SaddleSystem, WrongInertia
from pennon.solver.method.outer import Stalled
from pennon.solver.options import Options
from pennon.solver.problem import Problem

# The search for β follows Wächter and Biegler (2006), algorithm IC.
FIRST_SHIFT = 1e-4
SMALLEST_SHIFT = 1e-20
LARGEST_SHIFT = 1e40


class NewtonSystem:
    """[[H + diag(primal) + βI, Jᵀ], [J, -diag(dual)]], with β raised until the inertia is (n, m, 0)."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self._stopwatch = problem.stopwatch
        with self._stopwatch.timing("factorising"):
            self._system = SaddleSystem(
                problem.hessian_pattern,
                problem.jacobian_pattern,
                problem.equalities,
                dense=options.hessianmode == 1,
                threads=options.threads,
            )
        self.shift = 0.0
        self._last_shift = 0.0
        self._shifted_in_a_row = 0

    def factorise(
        self, hessian: Vector, jacobian: Vector, primal: Vector, dual: Vector, least: float = 0.0
    ) -> None:
        self._blocks = hessian, jacobian, primal, dual
        # After a run of shifts, β = 0 will probably fail again, so it is tried only now and then.
        hopeless = self._shifted_in_a_row % 3 != 0 and self._shifted_in_a_row > 3
        self.shift = max(least, self._last_shift / 3 if hopeless else 0.0)
        while not self._factorised():
            self._raise_shift()
        self._shifted_in_a_row = self._shifted_in_a_row + 1 if self.shift else 0
        self._last_shift = self.shift or self._last_shift

    def solve(self, rhs: Vector) -> Vector:
        while True:
            try:
                with self._stopwatch.timing("factorising"):
                    return self._system.solve(rhs)
            except WrongInertia:
                self._raise_shift()
                self.factorise(*self._blocks, least=self.shift)

    def _factorised(self) -> bool:
        hessian, jacobian, primal, dual = self._blocks
        with self._stopwatch.timing("factorising"):
            return self._system.factorise(hessian, jacobian, primal + self.shift, dual)

    def _raise_shift(self) -> None:
        if self.shift == 0:
            self.shift = max(SMALLEST_SHIFT, self._last_shift / 3) if self._last_shift else FIRST_SHIFT
        else:
            self.shift *= 8 if self._last_shift and self.shift < 1e3 * self._last_shift else 100
        if self.shift > LARGEST_SHIFT:
            raise Stalled("no shift makes the Newton system solvable")
