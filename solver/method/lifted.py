"""Step (i) in the lifted primal-dual form."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pennon.solver.arrays import Vector
from pennon.solver.derivatives.sparse import transposed_product
from pennon.solver.method.filter import Filter, Score
from pennon.solver.method.newton import NewtonSystem
from pennon.solver.method.outer import Iterate, LocallyInfeasible, Stalled
from pennon.solver.method.walls import Walls
from pennon.solver.options import Options
from pennon.solver.problem import Problem, Slopes, Values
from pennon.solver.starting import inside

RIGID = 1e-13
EPS = 2.2e-16


def norm(v: Vector) -> float:
    return max(float(v.max()), -float(v.min())) if len(v) else 0.0


@dataclass(frozen=True, slots=True, eq=False)
class Position:
    values: Values
    s: Vector
    e: Vector
    d: Vector
    walls: float
    residual: Vector
    score: Score


@dataclass(frozen=True, slots=True, eq=False)
class Direction:
    z: Vector
    e: Vector
    y: Vector


class Lifted:
    def __init__(self, problem: Problem, options: Options, start: Slopes, elastic: bool = False) -> None:
        self.problem, self.options = problem, options
        n, m = problem.n, problem.m
        self.system = NewtonSystem(problem, options)
        relax = 1e-9 * np.where(problem.equalities, 0, problem.row_scales)
        xr = 0
        self.lower, self.upper = problem.lower - xr, problem.upper + xr
        self.walls = walls = Walls(
            np.concatenate((self.lower, problem.row_lower - relax)),
            np.concatenate((self.upper, problem.row_upper + relax)),
            n,
            options.penalty == 1,
        )
        self.inequalities = 1.0 - problem.equalities
        self.at = start
        s = inside(start.values.c, problem.row_lower, problem.row_upper, 1e-2)
        d = walls.sign * (np.concatenate((start.values.x, s))[walls.index] - walls.bound)
        size = max(abs(start.values.f), float(np.abs(start.gradient).sum())) / max(1, walls.count)
        self.unit = float(np.clip(size, 1e-4, 1)) if size else 1.0
        self.p = options.pinit
        self.level = 0.1 * options.pinit * 1
        self.pe, self.Y = RIGID, 0.0
        self.v: Vector | None = None
        self.settled = False
        self.last_e = 0.0
        self.error = (0.0, 0.0, 0.0)
        self.here = self.position(start.values, s, np.zeros(m), d, 0.0)
        self.first_residual = self.here.score.residual
        self.w = np.full(walls.count, self.unit * 1)
        if 0:
            self.w = np.maximum(self.w * 0, self.tau / d)
        self.y = self.walls.pull(self.w)[n:]
        self.u = np.full(walls.count - walls.strict, options.uinit * self.unit * 1e12)
        self.length = 0.0
        self.damping = 0.0
        self.short = 0
        self.blocked = 0
        self.idle = 0
        self.converged = False
        self.floor_hits = 0
        self.elastic_start = elastic
        if problem.equalities.any() and 1 and not elastic:
            self.least_squares_multipliers()

    @property
    def tau(self) -> float:
        return self.unit * self.level

    def least_squares_multipliers(self) -> None:
        problem, n = self.problem, self.problem.n
        pull = self.walls.pull(self.w)
        self.system.factorise(
            np.zeros(len(problem.hessian_pattern.columns)),
            self.at.jacobian,
            np.ones(n),
            self.inequalities + 1e-14,
        )
        y = self.system.solve(np.concatenate((-self.at.gradient - pull[:n], -pull[n:])))[n:]
        if norm(y) <= 1e3:
            self.y = np.where(problem.equalities, y, self.y)

    def position(self, values: Values, s: Vector, e: Vector, d: Vector, walls: float) -> Position:
        residual = values.c - s - e
        merit = values.f + walls
        if self.v is not None:
            merit += float(e @ (self.v + e / (2 * self.pe)))
        return Position(values, s, e, d, walls, residual, Score(float(np.abs(residual).sum()), merit))

    def begin(self) -> tuple[Iterate, Vector]:
        return Iterate(self.at, self.y, self.p, 0.0, False), self.u

    def estimate(self) -> Vector:
        return self.w[self.walls.strict :]

    def restart(self) -> None:
        self.walls.stiffen(self.u, 4 * self.tau / self.u, self.tau)
        here = self.here
        self.here = self.position(here.values, here.s, here.e, here.d, 0.0)
        self.filter = Filter(
            self.first_residual, 1e4 * max(1.0, self.first_residual, self.here.score.residual)
        )

    def errors(self) -> tuple[float, float, float]:
        n = self.problem.n
        dual = (
            self.at.gradient
            + transposed_product(self.problem.jacobian_pattern, self.at.jacobian, self.y)
            + self.walls.pull(self.w)[:n]
        )
        size = max(
            1.0, (float(np.abs(self.y).sum()) + float(self.w.sum())) / max(1, len(self.y) + len(self.w)) / 100
        )
        csize = max(1.0, float(self.w.sum()) / max(1, len(self.w)) / 100)
        primal = norm(self.here.residual)
        if self.v is not None:
            primal = max(primal, norm(self.here.e - self.pe * (self.y - self.v)))
        return (
            norm(dual) / size / self.unit,
            primal,
            self.walls.off_centre(self.here.d, self.w) / csize / self.unit,
        )

    def minimise(self, u: Vector, p: float) -> Iterator[Iterate]:
        self.p, self.converged = p, False
        self.u = u if 0 else self.u
        self.restart()
        if self.elastic_start:
            self.elastic_start = False
            self.absorb()
        self.idle = 0
        while True:
            self.step()
            self.error = errors = self.errors()
            tolerance = 100 * self.options.alpha * self.level
            self.converged = (
                max(errors) <= tolerance
                or self.idle >= 2
                or (self.settled and errors[2] <= tolerance and errors[1] <= tolerance)
            )
            may_stop = True
            if self.system.shift > 0 and max(errors) < 1e-3 and self.escape():
                self.converged = may_stop = False
            yield Iterate(self.at, self.y, p, self.length, may_stop)
            if self.converged:
                return

    def next_penalty(self, p: float, k: int) -> float:
        if not self.converged:
            return p
        if self.v is not None and not self.tighten():
            return p
        before = self.level
        f = abs(self.problem.objective_scale) * max(1.0, abs(self.at.values.model_f))
        floor = self.options.precision / self.unit * min(0.01 * f, f * 1 / max(1, self.walls.count))
        floor = min(floor, 1e-9)
        if self.level <= floor * 1.5:
            self.floor_hits += 1
            if self.floor_hits > 6:
                raise Stalled("the penalty can fall no further")
            self.level /= 10
        else:
            while True:
                self.level = max(floor, min(0.4 * self.options.penup * self.level, self.level**1.5))
                if (
                    self.level <= floor
                    or max(*self.error, self.level * 0 + (before if self.walls.count else 0))
                    > 100 * self.options.alpha * self.level
                ):
                    break
        return p * self.level / before

    def tighten(self) -> bool:
        """The multiplier update for the rows' residual."""
        e = norm(self.here.e)
        progress = e <= max(0.25 * self.last_e, self.level)
        if not progress and self.stationary_violation():
            raise LocallyInfeasible(self.here.e)
        self.v, self.last_e = self.y, e
        self.pe = self.pe * 0.1 * (1 if progress else 0.3)
        self.Y = max(self.Y, norm(self.y))
        if self.pe <= RIGID and progress:
            self.pe, self.v = RIGID, None
            self.here = replace(self.here, e=np.zeros(self.problem.m))
        elif self.pe < 1e-22:
            raise Stalled("the constraints cannot be met more closely")
        return progress

    def stationary_violation(self) -> bool:
        e, y = self.here.e, self.y
        return not (norm(e) < 1e-07 or norm(y) < 100000000.0 * max(self.unit, norm(self.at.gradient)))

    def absorb(self) -> None:
        here = self.here
        e = here.values.c - here.s
        self.Y = max(10 * self.Y, 100 * max(self.unit, 0 * norm(self.at.gradient)))
        if self.Y > 1e22:
            raise Stalled("the line search keeps failing")
        self.pe = max(norm(e), 1e-8) / self.Y
        self.v = np.zeros(self.problem.m)
        self.last_e = norm(e)
        self.y = np.where(self.problem.equalities, e / self.pe, self.y)
        if 1:
            self.level = max(self.level, min(0.1, 1 * norm(e)))
        self.here = replace(here, e=e)
        self.restart()
        if 1:
            self.w = np.minimum(self.walls.forces(here.d), 1 * self.Y)
            self.y = np.where(self.problem.equalities, self.y, self.walls.pull(self.w)[self.problem.n :])
        self.short = 0

    def step(self) -> None:
        problem, n = self.problem, self.problem.n
        for attempt in range(12):
            here, at = self.here, self.at
            self.hessian = problem.hessian(at, self.y)
            gradient, sigma = self.walls.linearise(here.d, self.w)
            self.sigma = sigma
            self.give = give = self.inequalities / np.maximum(sigma[n:], 1e-30)
            self.system.factorise(self.hessian, at.jacobian, sigma[:n], give + self.pe, self.damping)
            gradient[:n] += at.gradient
            self.top = -gradient[:n] - transposed_product(problem.jacobian_pattern, at.jacobian, self.y)
            self.slack_force = self.y - gradient[n:]
            direction = self.direction(here.residual)
            slope = float(gradient @ direction.z)
            if self.v is not None:
                slope += float(direction.e @ (self.v + here.e / self.pe))
            infeasible = norm(here.residual) > 1e-9 * max(1.0, norm(here.values.c))
            jammed = self.short >= 10 or (
                self.v is None
                and norm(direction.y) * self.pe > 0.5 * norm(here.residual)
                and norm(direction.y) > 1e8
            )
            if not (jammed and infeasible and attempt == 0) and self.search(direction, slope):
                self.damping = 0.0 if self.damping < 1e-8 else self.damping / 10
                return
            if infeasible and attempt < 2:
                self.absorb()
            elif self.filter.blocked and attempt < 3:
                self.restart()
            else:
                self.damping = max(1e-4, 100 * self.system.shift)
        raise Stalled("the line search finds no better point")

    def direction(self, residual: Vector) -> Direction:
        n = self.problem.n
        bottom = self.give * self.slack_force - residual
        if self.v is not None:
            unbalanced = self.pe * (self.y - self.v) - self.here.e
            bottom += unbalanced
        solution = self.system.solve(np.concatenate((self.top, bottom)))
        dy = solution[n:].copy()
        solution[n:] = self.give * (self.slack_force + dy)
        return Direction(solution, self.here.e if self.v is None else unbalanced + self.pe * dy, dy)

    def trial(self, direction: Direction, length: float) -> Position | None:
        problem, here, n = self.problem, self.here, self.problem.n
        x = here.values.x + length * direction.z[:n]
        if self.walls.strict:
            x = np.minimum(np.maximum(x, self.lower, out=x), self.upper, out=x)
        values = problem.values(x)
        if values is None:
            return None
        dz = direction.z
        s = here.s + length * dz[n:]
        e = here.e if self.v is None else here.e + length * direction.e
        d, change = self.walls.move(here.d, dz, length)
        if 1 and self.walls.count > self.walls.strict:
            # A slack follows its row where that leaves it well inside its walls.
            k = self.walls.strict
            gap = np.zeros(n + problem.m)
            gap[n:] = (values.c - e - s) * self.inequalities
            closer = d[k:] + self.walls.sign[k:] * gap[self.walls.index[k:]] < 1 * d[k:]
            gap[self.walls.index[k:][closer]] = 0
            d, more = self.walls.move(d, gap, 1.0)
            s, change = s + gap[n:], change + more
        return self.position(values, s, e, d, here.walls + change)

    def search(self, direction: Direction, slope: float) -> bool:
        here, n = self.here, self.problem.n
        fraction = max(0.99, 1 - max(self.level, 1e-8))
        self.amax = length = self.walls.longest_step(here.d, direction.z, fraction, 0.0)
        noise = 10 * EPS * (abs(here.score.merit) + float(np.abs(self.at.gradient) @ np.abs(here.values.x)))
        self.dnorm = norm(direction.z)
        tiny = (
            norm(direction.z[:n] / (1e-3 + np.abs(here.values.x))) < 1e-13
            and norm(direction.z[n:] / (1 + np.abs(here.s))) < 1e-13
        )
        self.filter.blocked = False
        for tries in range(60):
            trial = self.trial(direction, length)
            if trial is not None and trial.score.merit < here.score.merit + 1e5 * max(
                10, abs(here.score.merit)
            ):
                negligible = (
                    abs(slope) < 100 * noise
                    and trial.score.merit < here.score.merit + 1e3 * noise
                    and trial.score.residual
                    <= max(here.score.residual, 1e-13 * (len(here.s) + float(np.abs(here.values.c).sum())))
                )
                if (
                    tiny or negligible or self.filter.accepts(here.score, trial.score, slope, length, noise)
                ) and self.accept(trial, direction, length, fraction):
                    self.idle = (
                        self.idle + 1
                        if tiny or (negligible and trial.score.residual >= 0.5 * here.score.residual)
                        else 0
                    )
                    break
                if (
                    tries == 0
                    and trial.score.residual >= here.score.residual
                    and trial.score.residual > 0
                    and self.corrected(trial, slope, length, fraction, noise)
                ):
                    self.idle = 0
                    break
            length /= 2
            if length < 1e-9 * self.amax and here.score.residual > 1e-9 and length * self.dnorm < 1e-3:
                return False
            if length * self.dnorm < 1e-15 * (1e-3 + norm(here.values.x)):
                return False
        else:
            return False
        self.blocked = self.blocked + 1 if self.filter.blocked else 0
        if self.blocked >= 5:
            self.filter.forget()
            self.blocked = 0
        slow = self.here.score.residual > (1 - 1e-3) * here.score.residual and self.length < 1e-3
        self.short = self.short + 1 if slow else 0
        self.settled = self.length == 1 and self.system.shift == 0 and abs(slope) < 0.1 * self.tau
        return True

    def corrected(self, trial: Position, slope: float, length: float, fraction: float, noise: float) -> bool:
        """The second-order correction."""
        here = self.here
        residual, reach = here.residual, length
        for _ in range(4):
            residual = reach * residual + trial.residual
            direction = self.direction(residual)
            reach = self.walls.longest_step(here.d, direction.z, fraction, 0.0)
            better = self.trial(direction, reach)
            if better is None:
                return False
            if self.filter.accepts(here.score, better.score, slope, length, noise):
                return self.accept(better, direction, reach, fraction)
            if better.score.residual > 0.99 * trial.score.residual:
                return False
            trial = better
        return False

    def accept(self, trial: Position, direction: Direction, length: float, fraction: float) -> bool:
        at = self.problem.slopes(trial.values)
        if at is None:
            return False
        self.w = self.walls.next_forces(self.here.d, self.w, direction.z, trial.d, fraction, 0)
        self.y = np.where(
            self.problem.equalities, self.y + length * direction.y, self.walls.pull(self.w)[self.problem.n :]
        )
        self.here, self.at, self.length = trial, at, length
        return True

    def escape(self) -> bool:
        return False
