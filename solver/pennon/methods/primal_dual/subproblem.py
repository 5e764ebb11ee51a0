"""The barrier subproblem for fixed multipliers and penalties, and points of it."""

from typing import TYPE_CHECKING

import numpy as np

from pennon.linalg.arrays import Vector, largest
from pennon.linalg.products import add_transposed_product
from pennon.linalg.reductions import absolute_dot, absolute_sum
from pennon.methods.primal_dual.barrier import Barrier
from pennon.methods.primal_dual.filter import FilterEntry
from pennon.methods.primal_dual.vectors import stepped
from pennon.model.functions import FirstDerivatives, Values
from pennon.model.problem import Problem
from pennon.runtime.frozen import frozen

if TYPE_CHECKING:  # Only models with cones load it.
    from pennon.methods.primal_dual.cones import ConicBarrier

# pₑ outside elastic mode, which only keeps dependent rows solvable.
# Tuned: at 1e-8, discretised differential equations fail.
DUAL_REGULARISATION = 1e-13
LARGE_MULTIPLIER = 100  # s_max of Wächter and Biegler (2006).


@frozen
class Position:
    """The primal variables. The distances d to the bounds are kept too, as x − bound loses digits."""

    values: Values
    s: Vector
    e: Vector
    d: Vector
    barrier_value: float  # The barrier's part of the objective, counted from the subproblem's first point.
    residual: Vector  # c − s − e
    largest_residual: float
    entry: FilterEntry


@frozen
class PrimalDualState:
    """A position with its derivatives, and the multipliers y of the rows and w of the bounds."""

    position: Position
    point: FirstDerivatives
    y: Vector
    w: Vector

    @property
    def infeasibility_cost(self) -> float:
        """|y|ᵀ|residual|: about what becoming feasible may change f by."""
        return absolute_dot(self.y, self.position.residual)


@frozen
class Errors:
    """How far a state is from solving the subproblem."""

    dual: float
    primal: float
    centrality: float

    @property
    def largest(self) -> float:
        return max(self.dual, self.primal, self.centrality)


@frozen
class Subproblem:
    problem: Problem
    barrier: "Barrier | ConicBarrier"
    v: Vector | None = None  # None outside elastic mode.
    pe: float = DUAL_REGULARISATION

    @property
    def is_elastic(self) -> bool:
        return self.v is not None

    @property
    def row_pe(self) -> Vector | float:
        """pₑ for each row. Those of cones are exact."""
        if not self.problem.cones:
            return self.pe
        penalties = np.full(self.problem.m, self.pe)
        penalties[self.problem.cones.rows] = 0.0
        return penalties

    def position(
        self, values: Values, s: Vector, e: Vector, d: Vector, barrier_value: float = 0.0
    ) -> Position:
        residual, objective = values.c - s, values.f + barrier_value
        if self.v is not None:
            residual -= e
            objective += float(e @ (self.v + e / (2 * self.pe)))
        entry = FilterEntry(absolute_sum(residual), objective)
        return Position(values, s, e, d, barrier_value, residual, largest(residual), entry)

    def moved(self, here: Position, dz: Vector, de: Vector, length: float) -> Position | None:
        """The position after a step in z = (x, s) and e, or None where the functions are undefined."""
        problem = self.problem
        x, s = stepped(problem, here.values.x, here.s, dz, length)
        if problem.functions.structure.defines_variables:
            x = problem.functions.projected(x)
        values = problem.values(x)
        if values is None:
            return None
        e = here.e if self.v is None else here.e + length * de
        d, change = self.barrier.move(here.d, dz, length)
        change += self.barrier.reset_slacks(values.c if self.v is None else values.c - e, s, d)
        return self.position(values, s, e, d, here.barrier_value + change)

    def row_multipliers(self, y: Vector, w: Vector) -> Vector:
        """y on equalities, and on inequalities their slacks' w, whose signs keep a convex ∇²L convex."""
        if self.barrier.count == self.barrier.logarithmic and not self.problem.cones:
            return y
        return np.where(self.problem.equalities, y, self.barrier.gradient_with(w)[self.problem.n :])

    def constraint_gradient(self, state: PrimalDualState) -> Vector:
        """∇L − ∇f: Jᵀy and the multipliers of x's own bounds, which together balance ∇f at a solution."""
        gradient = self.barrier.gradient_with(state.w)[: self.problem.n]
        add_transposed_product(self.problem.jacobian_pattern, state.point.jacobian, state.y, gradient)
        return gradient

    def errors(self, state: PrimalDualState) -> Errors:
        """Where the multipliers are large on average, so may the errors be (Wächter and Biegler, 2006)."""
        here, y, w = state.position, state.y, state.w
        w_sum = absolute_sum(w)
        dual_size = max(1.0, (absolute_sum(y) + w_sum) / max(1, len(y) + len(w)) / LARGE_MULTIPLIER)
        primal = here.largest_residual
        if self.v is not None:
            primal = max(primal, largest(here.e - self.row_pe * (y - self.v)))
        return Errors(
            largest(state.point.gradient + self.constraint_gradient(state)) / dual_size,
            primal,
            self.barrier.centrality_error(here.d, w) / max(1.0, w_sum / max(1, len(w)) / LARGE_MULTIPLIER),
        )
