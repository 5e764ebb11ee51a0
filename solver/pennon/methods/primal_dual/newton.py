"""The Newton system of the primal-dual method, with its inertia corrected."""

from pennon.linalg.arrays import Pattern, Vector, largest
from pennon.linalg.kkt import ACCURATE, KKTSystem, WrongInertia
from pennon.methods.inertia import WAECHTER_BIEGLER, InertiaCorrection
from pennon.methods.minimiser import NOT_CONVEX_WARNING, Context
from pennon.model.problem import Problem

CONVEX_SHIFT = 1e-10  # With `convex=1`, a singular matrix keeps this β.
NOT_CONVEX = 1e-3  # Relative to ∇²L. A larger β shows that the model is not convex.


class NewtonSystem:
    """[[H + diag(primal) + βI, Jᵀ], [J, -diag(dual)]], with β raised until the inertia is (n, m, 0)."""

    def __init__(self, problem: Problem, context: Context, jacobian: Pattern | None = None) -> None:
        self._stopwatch, self._warn = context.stopwatch, context.warn
        with self._stopwatch.timing("factorising"):
            blocks = problem.hessian_pattern, jacobian or problem.jacobian_pattern, problem.equalities
            rank, dense = problem.functions.structure.hessian_rank, context.options.hessianmode == 1
            if rank:
                from pennon.linalg.low_rank import LowRankSystem  # Only L-BFGS loads it.

                self._system: KKTSystem | LowRankSystem = LowRankSystem(*blocks, rank, dense=dense)
            else:
                self._system = KKTSystem(*blocks, dense=dense)
        self.convex = bool(context.options.convex)
        self.inertia = InertiaCorrection(WAECHTER_BIEGLER)

    @property
    def shift(self) -> float:
        return self.inertia.shift

    def factorise(
        self, hessian: Vector, jacobian: Vector, primal: Vector, dual: Vector, least: float = 0.0
    ) -> None:
        self._blocks = hessian, jacobian, primal, dual
        if self.convex:  # Only a singular matrix can need a shift, and any small one will do.
            least = least or min(self.inertia.last_positive, CONVEX_SHIFT)
        shift = self.inertia.search(self._factorised, least)
        if self.convex and shift > max(least, NOT_CONVEX * max(1.0, largest(hessian))):
            self.convex = False
            self._warn(NOT_CONVEX_WARNING)

    def solve(self, rhs: Vector, accuracy: float = ACCURATE) -> Vector:
        while True:
            try:
                with self._stopwatch.timing("factorising"):
                    return self._system.solve(rhs, accuracy)
            except WrongInertia:
                self.factorise(*self._blocks, least=self.inertia.larger())

    def _factorised(self, shift: float) -> float | None:
        """The shift, if it gives the right inertia."""
        hessian, jacobian, primal, dual = self._blocks
        with self._stopwatch.timing("factorising"):
            return (
                shift
                if self._system.factorise(hessian, jacobian, primal + shift if shift else primal, dual)
                else None
            )
