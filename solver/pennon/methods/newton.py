"""The modified Newton system: ∇²L is shifted by βI until a step along it descends."""

from pennon.linalg.arrays import Vector, largest
from pennon.linalg.kkt import ACCURATE, KKTSystem, WrongInertia
from pennon.methods.outer import NOT_CONVEX_WARNING, Stalled
from pennon.model.problem import Problem
from pennon.options import Options

# The search for β follows Wächter and Biegler (2006), algorithm IC.
FIRST_SHIFT = 1e-4
SMALLEST_SHIFT = 1e-20
LARGEST_SHIFT = 1e40
GROWTH = 8
RETRY_UNSHIFTED = 3
CONVEX_SHIFT = 1e-10
NOT_CONVEX = 1e-3


class NewtonSystem:
    """[[H + diag(primal) + βI, Jᵀ], [J, -diag(dual)]], with β raised until the inertia is (n, m, 0)."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self._stopwatch = problem.stopwatch
        with self._stopwatch.timing("factorising"):
            self._system = KKTSystem(
                problem.hessian_pattern,
                problem.jacobian_pattern,
                problem.equalities,
                dense=options.hessianmode == 1,
            )
        self.convex, self._warn = bool(options.convex), problem.warn
        self.shift = 0.0
        self._last_shift = 0.0
        self._shifted_in_a_row = 0

    def factorise(
        self, hessian: Vector, jacobian: Vector, primal: Vector, dual: Vector, least: float = 0.0
    ) -> None:
        self._blocks = hessian, jacobian, primal, dual
        # After a run of shifts, β = 0 will probably fail again, so it is tried only now and then.
        hopeless = self._shifted_in_a_row % RETRY_UNSHIFTED != 0 and self._shifted_in_a_row > 3
        if self.convex:  # Only a singular matrix can need a shift, and any small one will do.
            least = least or min(self._last_shift, CONVEX_SHIFT)
        self.shift = max(least, self._last_shift / 3 if hopeless else 0.0)
        while not self._factorised():
            self._raise_shift()
        if self.convex and self.shift > max(least, NOT_CONVEX * max(1.0, largest(hessian))):
            self.convex = False
            self._warn(NOT_CONVEX_WARNING)
        self._shifted_in_a_row = self._shifted_in_a_row + 1 if self.shift else 0
        self._last_shift = self.shift or self._last_shift

    def forget_shift(self) -> None:
        """The matrix is about to change so much that earlier shifts say nothing of the next."""
        self._last_shift, self._shifted_in_a_row = 0.0, 0

    def solve(self, rhs: Vector, accuracy: float = ACCURATE) -> Vector:
        while True:
            try:
                with self._stopwatch.timing("factorising"):
                    return self._system.solve(rhs, accuracy)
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
            self.shift *= GROWTH if self._last_shift and self.shift < 1e3 * self._last_shift else 100
        if self.shift > LARGEST_SHIFT:
            raise Stalled("no shift makes the Newton system solvable")
