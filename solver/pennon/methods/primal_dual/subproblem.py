"""The lifted problem for fixed multipliers and penalties, and points of it."""

from dataclasses import dataclass

import numpy as np

from pennon.linalg.arrays import Vector, largest
from pennon.linalg.products import transposed_product
from pennon.methods.primal_dual.barrier import Walls
from pennon.methods.primal_dual.filter import Score
from pennon.model.problem import Problem, Slopes, Values

# pₑ of rigid rows. It only keeps dependent rows solvable: at 1e-8, discretised differential equations fail.
RIGID = 1e-13


@dataclass(frozen=True, slots=True, eq=False)
class Position:
    """The primal variables. The distances d to the walls are kept too, as x − bound loses digits."""

    values: Values
    s: Vector
    e: Vector
    d: Vector
    wall_merit: float  # The walls' part of the objective, counted from the subproblem's first point.
    residual: Vector
    score: Score


@dataclass(frozen=True, slots=True, eq=False)
class State:
    """A position with its derivatives, the rows' multipliers y and the walls' forces w."""

    position: Position
    slopes: Slopes
    y: Vector
    w: Vector


@dataclass(frozen=True, slots=True)
class Errors:
    """How far a state is from solving the subproblem."""

    dual: float
    primal: float
    centre: float

    @property
    def worst(self) -> float:
        return max(self.dual, self.primal, self.centre)


@dataclass(frozen=True, slots=True, eq=False)
class Subproblem:
    problem: Problem
    walls: Walls
    v: Vector | None = None  # None while the rows are rigid.
    pe: float = RIGID

    def position(self, values: Values, s: Vector, e: Vector, d: Vector, wall_merit: float = 0.0) -> Position:
        residual, merit = values.c - s, values.f + wall_merit
        if self.v is not None:
            residual -= e
            merit += float(e @ (self.v + e / (2 * self.pe)))
        return Position(values, s, e, d, wall_merit, residual, Score(float(np.abs(residual).sum()), merit))

    def moved(self, here: Position, dz: Vector, de: Vector, length: float) -> Position | None:
        """The position after a step in z = (x, s) and e, or None where the functions are undefined."""
        problem, n = self.problem, self.problem.n
        x = here.values.x + length * dz[:n]
        if self.walls.strict:  # Rounding must not take x outside.
            np.minimum(np.maximum(x, problem.lower, out=x), problem.upper, out=x)
        values = problem.values(problem.with_exact_sums(x))
        if values is None:
            return None
        s = here.s + length * dz[n:]
        e = here.e if self.v is None else here.e + length * de
        d, change = self.walls.move(here.d, dz, length)
        change += self.walls.follow(values.c if self.v is None else values.c - e, s, d)
        return self.position(values, s, e, d, here.wall_merit + change)

    def multipliers(self, y: Vector, w: Vector) -> Vector:
        """y on equalities, and on inequalities the walls' forces, whose signs keep a convex ∇²L convex."""
        if self.walls.count == self.walls.strict:
            return y
        return np.where(self.problem.equalities, y, self.walls.pull(w)[self.problem.n :])

    def forces_on_x(self, state: State) -> Vector:
        """Jᵀy and the push of x's own walls, which together balance ∇f at a solution."""
        forces = transposed_product(self.problem.jacobian_pattern, state.slopes.jacobian, state.y)
        forces += self.walls.pull(state.w)[: self.problem.n]
        return forces

    def errors(self, state: State) -> Errors:
        """Where the multipliers are large on average, so may the errors be (Wächter and Biegler, 2006)."""
        here, y, w = state.position, state.y, state.w
        forces = float(w.sum())
        dual_size = max(1.0, (float(np.abs(y).sum()) + forces) / max(1, len(y) + len(w)) / 100)
        primal = largest(here.residual)
        if self.v is not None:
            primal = max(primal, largest(here.e - self.pe * (y - self.v)))
        return Errors(
            largest(state.slopes.gradient + self.forces_on_x(state)) / dual_size,
            primal,
            self.walls.off_centre(here.d, w) / max(1.0, forces / max(1, len(w)) / 100),
        )
