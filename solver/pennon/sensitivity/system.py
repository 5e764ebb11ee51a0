"""The KKT matrix of an active set: its factors, its null space, and the response to a small change."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from pennon.linalg.arrays import Indices, Mask, Pattern, Vector, largest
from pennon.linalg.kkt import KKTSystem
from pennon.linalg.products import symmetric_product
from pennon.runtime.frozen import cached, frozen
from pennon.sensitivity.linearisation import Linearisation, entry_rows

# All of these are in the equilibrated matrix, whose entries are at most about 1.
# The shift is just above rounding, and refinement takes it out again. With it a singular matrix has factors,
# and an eigenvalue within some thirty times it counts as 0.
LEAST_SHIFT = 1e-13
SMALL_SHIFTS = (LEAST_SHIFT, 1e-11, 1e-9)  # The others are for factors that have more rounding.
ACCURACY = 1e-9  # Of a solution's residual.
CLOSE = 1e-6  # The relative error that the shift may leave in a solution.
TRACE = 1e-6  # Of a null vector's largest entry. A smaller one is rounding.
NOISE = 1e-9  # Likewise, of a response.
VOID = 1e-12  # Of a row's terms. If its free variables have no more, it does not depend on them.
TELLING = 1e-2  # Of an equation's terms.
_SPREADS = 3
_POWER_STEPS = 4
_REFINEMENTS = 10
_EQUILIBRATIONS = 12  # Each takes the root of what is left, so these would mend a factor of 1e300.


@frozen
class Response:
    """The changes in each constraint's value and multiplier."""

    values: Vector
    multipliers: Vector
    norm: float  # In the equilibrated system.


class Frame:
    """The variables and rows that a matrix has room for, and its plan. It serves any active set in them."""

    def __init__(self, at: Linearisation, kept: Mask, active: Mask) -> None:
        n, hessian, jacobian = at.n, at.hessian_pattern, at.jacobian_pattern
        self.kept, self.places, self.n = kept, np.flatnonzero(kept), int(np.count_nonzero(kept[:n]))
        self.size, numbers = len(self.places), np.cumsum(kept, dtype=np.int32) - 1
        self._in_hessian = np.flatnonzero(kept[entry_rows(hessian)] & kept[hessian.columns])
        self._in_jacobian = np.flatnonzero(kept[n:][entry_rows(jacobian)] & kept[jacobian.columns])
        self.split, self.scales = len(self._in_hessian), np.zeros(self.size)  # The last system's.
        self.rows = np.append(
            numbers[entry_rows(hessian)[self._in_hessian]],
            numbers[n:][entry_rows(jacobian)[self._in_jacobian]],
        )
        self.columns = numbers[
            np.append(hessian.columns[self._in_hessian], jacobian.columns[self._in_jacobian])
        ]
        starts: Indices = np.searchsorted(self.rows, np.arange(self.size + 1)).astype(np.int32)
        self.pattern = Pattern(starts, self.columns, self.size)
        self.factors = KKTSystem(
            Pattern(starts[: self.n + 1], self.columns[: self.split], self.n),
            Pattern(starts[self.n :] - np.int32(self.split), self.columns[self.split :], self.n),
            active[n:][kept[n:]],
        )

    def entries(self, at: Linearisation) -> Vector:
        return np.append(at.hessian[self._in_hessian], at.jacobian[self._in_jacobian])


class System:
    """K = [[H, Jᵀ], [J, 0]], over the variables that no bound holds and the active rows.

    It uses its frame's factors, so only the latest of a frame may solve. `at` may be replaced by a point
    to which the `drift` is negligible.
    """

    def __init__(
        self,
        frame: Frame,
        at: Linearisation,
        active: Mask,
        spans: Vector,
        work: tuple[float, float] = (0.0, np.inf),
    ) -> None:
        """`work` limits the size that is taken for the objective, whose curvature may be noise or a pole."""
        self.frame, self.at, self.active, self.shift = frame, at, active, LEAST_SHIFT
        self._is_used = np.append(~active[: at.n], active[at.n :])[frame.places]
        # Equilibration would take the rounding errors in a row for its slope.
        own, whole = at.row_terms(spans * ~active[: at.n]), at.row_terms(spans)
        is_void = (own <= VOID * whole) & (np.abs(at.y) * own <= TRACE * work[0])
        is_real, self._spans = ~np.append(np.zeros(at.n, np.bool_), is_void)[frame.places][frame.rows], spans
        entries = frame.entries(at) * is_real
        self.scales = frame.scales = _equilibrated(frame, entries, self._is_used, spans, whole, work)
        self._factors = self.scales[frame.rows] * self.scales[frame.columns] * is_real
        self._entries = entries * self._factors
        self._signs = np.where(np.arange(frame.size) < frame.n, 1.0, -1.0) * self._is_used

    def depends_on_free(self, gradient: Vector) -> bool:
        """Whether a function with this gradient does so by more than rounding."""
        terms = np.abs(gradient) * self._spans
        return largest(terms * ~self.active[: self.at.n]) > NOISE * largest(terms)

    def factorise(self, shift: float) -> bool:
        """Whether the Hessian, with the shift, is positive definite where the active rows leave freedom."""
        frame, diagonal, self.shift = self.frame, np.where(self._is_used, shift, 1.0), shift
        hessian, jacobian = self._entries[: frame.split], self._entries[frame.split :]
        return frame.factors.factorise(hessian, jacobian, diagonal[: frame.n], diagonal[frame.n :])

    def right_side(self, gradient: Vector | float, targets: Vector) -> Vector:
        """For this change in the Lagrangian's gradient, and these in the active constraints' values."""
        at, held = self.at, np.where(self.active, targets, 0.0)[: self.at.n]
        whole = np.append(np.zeros(at.n) - gradient, targets[at.n :])
        if held.any():
            whole -= np.append(at.curvature(held), at.rates(held))
        scaled: Vector = np.where(self._is_used, whole[self.frame.places], 0.0) * self.scales
        return scaled

    def parts(self, right: Vector) -> tuple[Vector, Vector | None]:
        """A solution without the shift, and any null vector that the shift has added to it.

        That is the part of the right side that no solution meets, over the shift.
        """
        solution = change = self._inverse(right)
        for steps in range(2, _REFINEMENTS):
            before, change = largest(change), self._null_part(change)
            if largest(change) > before / 2 and steps > 2:
                solution = solution - (steps - 1) * change
                if largest(change) > largest(solution):  # It is too large to be taken off in one go.
                    solution -= self._null_part(solution)
                return solution, change
            solution = solution + change
            if largest(change) <= CLOSE * largest(solution):
                break
        return solution, None

    def solve(self, right: Vector) -> Vector:
        """For a right side that `is_solvable`. What is `undetermined` in the solution means nothing."""
        if self._null_space[1] > CLOSE:
            return self.parts(right)[0]
        solution = self._inverse(right)
        if largest(solution[self.null_vector != 0]) > largest(solution[self.null_vector == 0]):
            solution -= self._null_part(solution)
        return solution

    def response(
        self, solution: Vector, gradient: Vector | float = 0.0, targets: Vector | None = None
    ) -> Response:
        """The solution for that right side, in the problem's own units."""
        at, n, whole = self.at, self.at.n, np.zeros(len(self.active))
        whole[self.frame.places] = solution * self.scales
        dx, dy = (
            whole[:n] if targets is None else np.where(self.active[:n], targets[:n], whole[:n]),
            whole[n:],
        )
        dz = np.where(self.active[:n], -(gradient + at.curvature(dx) + at.forces(dy)), 0.0)
        return Response(np.append(dx, at.rates(dx)), np.append(dz, dy), largest(solution))

    def _null_part(self, vector: Vector) -> Vector:
        """It keeps a null vector, and multiplies any other eigenvector by about shift / eigenvalue."""
        return self._inverse(self.shift * self._signs * vector)

    @cached
    def _probe(self) -> Vector:
        return self._null_part(_arbitrary(self.frame.size, 0))

    @property
    def is_faithful(self) -> bool:
        """Whether the factors resolve the shift. If their rounding is larger, it hides the null space."""
        left = self.shift * self._signs * (_arbitrary(self.frame.size, 0) - self._probe)
        return (
            largest(left - symmetric_product(self.frame.pattern, self._entries, self._probe))
            < self.shift / 10
        )

    @cached
    def _null_space(self) -> tuple[Vector, float, Vector]:
        """A null vector, the shift over the least other eigenvalue, and a vector near that one's own."""
        first = self._probe
        null = self._purified(first)
        rest = first * (null == 0)
        if largest(first[null != 0]) and 10 * np.count_nonzero(null) > len(null):  # Too little would be left.
            rest = first - self._null_part(first)
        return null, largest(rest), rest

    @property
    def null_vector(self) -> Vector:
        """One with a share of every other, or 0."""
        return self._null_space[0]

    @cached
    def is_singular(self) -> bool:
        return bool(self.null_vector.any())

    def idle_multipliers(self, y: Vector) -> Response:
        """The part of these, of the rows, that cancels."""
        whole = np.append(np.zeros(self.at.n), y)[self.frame.places]
        scaled = np.divide(whole, self.scales, out=np.zeros(len(whole)), where=self._is_used)
        return self.response(self._null_part(self._null_part(scaled)))

    def nullities(self) -> tuple[int, int]:
        """The numbers of free directions and of dependent rows. No null vector may have both parts."""
        bases: tuple[list[Vector], list[Vector]] = ([], [])
        for vector in self._null_vectors():
            before = sum(map(len, bases))
            for basis, part in zip(bases, np.split(vector, [self.frame.n]), strict=True):
                for each in basis:
                    part -= (each @ part) * each
                if largest(part) > 100 * TRACE:
                    basis.append(part / np.linalg.norm(part))
            if sum(map(len, bases)) == before:
                break
        return len(bases[0]), len(bases[1])

    def _null_vectors(self) -> Iterator[Vector]:
        for seed in count(1) if self.is_singular else ():
            yield self._purified(self._null_part(_arbitrary(self.frame.size, seed)))

    def _purified(self, vector: Vector) -> Vector:
        for _ in range(_POWER_STEPS - 1):
            if largest(vector) <= TRACE:
                break
            before, vector = vector, self._null_part(vector)
            # What is not null has shrunk to its square, and rounding changes the rest by a little.
            if largest(before * (np.abs(vector - before) > np.abs(before) / 10)) <= 100 * TRACE * largest(
                vector
            ):
                break
        size = largest(vector)
        return self._cleaned(vector / size, TRACE) if size > TRACE else 0 * vector

    def _cleaned(self, vector: Vector, share: float) -> Vector:
        """0 for what is less than this share of the largest, unless it tells in an equation with more."""
        frame, sizes = self.frame, np.abs(vector)
        is_kept, entries = sizes > share * largest(vector), np.abs(self._entries)
        for _ in range(_SPREADS):
            terms, was_kept = symmetric_product(frame.pattern, entries, sizes * is_kept), is_kept.copy()
            inverse = np.divide(1.0, terms, out=np.zeros(frame.size), where=terms > VOID * largest(vector))
            is_kept |= sizes * symmetric_product(frame.pattern, entries, inverse) > TELLING
            if np.array_equal(is_kept, was_kept):
                break
        cleaned: Vector = vector * is_kept
        return cleaned

    def is_solvable(self, right: Vector) -> bool:
        """K is symmetric, so its range is what is orthogonal to its null space."""
        null = self.null_vector
        return bool(
            abs(null @ right) <= 100 * TRACE * (np.abs(null) @ np.abs(right)) + NOISE * largest(right)
        )

    @cached
    def _units(self) -> tuple[Vector, Vector]:
        """What a norm of 1 amounts to, in each constraint's value and in its multiplier."""
        at, whole = self.at, np.zeros(len(self.active))
        whole[self.frame.places] = self.scales
        x, y = whole[: at.n], whole[at.n :]
        return np.append(x, at.row_terms(x)), np.append(at.gradient_terms(x, y), y)

    def noise(self, response: Response) -> tuple[Vector, Vector]:
        """What rounding may account for, in each value and in each multiplier."""
        return NOISE * response.norm * self._units[0], NOISE * response.norm * self._units[1]

    def traced(self, solution: Vector, gradient: Vector | float = 0.0) -> Response:
        """As `response`, with exactly 0 for whatever does not change."""
        at, n = self.at, self.at.n
        found = self.response(self._cleaned(solution, NOISE), gradient)
        dx, dy = np.abs(found.values[:n]), np.abs(found.multipliers[n:])
        terms = np.append(dx, at.row_terms(dx)), np.append(at.gradient_terms(dx, dy) + np.abs(gradient), dy)
        values, multipliers = (
            changes * (np.abs(changes) > 10 * TRACE * sizes)
            for changes, sizes in zip((found.values, found.multipliers), terms, strict=True)
        )
        return Response(values, multipliers, found.norm)

    @cached
    def undetermined(self) -> tuple[Mask, Mask]:
        """The values, and the multipliers, that may change though nothing else does."""
        if not self.is_singular:
            return np.zeros_like(self.active), np.zeros_like(self.active)
        found = self.traced(self.null_vector)
        return (found.values != 0) & ~self.active, found.multipliers != 0

    def drift(self, other: Linearisation, plain: float) -> Vector:
        """For each constraint, the relative error in a solution if K were that of the other point.

        If an entry changes by more than `plain`, the entries' changes are enough to tell.
        """
        frame, whole, errors = self.frame, np.zeros(len(self.active)), np.zeros(self.frame.size)
        change = frame.entries(other) * self._factors - self._entries
        np.maximum.at(errors, frame.rows, np.abs(change))
        if (
            largest(errors) <= plain and self.is_singular
        ):  # Rows that were not quite dependent act over the shift.
            errors[frame.n :] = np.maximum(
                errors[frame.n :], np.minimum(errors[frame.n :] ** 2 / self.shift, 1.0)
            )
        if 0 < largest(errors) <= plain and largest(probe := self._null_space[2]):
            effect = self._inverse(symmetric_product(frame.pattern, change, probe / largest(probe)))
            if self.is_singular and largest(effect) > ACCURACY:
                effect -= self._null_part(effect)
            errors = np.maximum(errors, np.abs(effect))
        whole[frame.places] = errors
        return whole

    def _inverse(self, right: Vector) -> Vector:
        return self.frame.factors.solve(right, ACCURACY)


def _arbitrary(size: int, seed: int) -> Vector:
    """Entries between 1/2 and 1 in size, which share no symmetry with a model or with another seed's."""
    shares = (np.arange(1.0, size + 1) ** 2 + 1) * (np.sqrt(2.0 + seed * np.pi) % 1) % 1 - 0.5
    spread: Vector = shares + np.copysign(0.5, shares)
    return spread


def typical(sizes: Vector) -> float:
    """The median of those that are more than rounding beside the largest, or 0."""
    telling = sizes[sizes > LEAST_SHIFT * largest(sizes)]
    return float(np.partition(telling, len(telling) // 2)[len(telling) // 2]) if len(telling) else 0.0


def _equilibrated(
    frame: Frame, entries: Vector, is_used: Mask, spans: Vector, terms: Vector, work: tuple[float, float]
) -> Vector:
    """Ruiz's scales, and 0 for what is not used. They begin from the spans, so that units do not matter."""
    scales, magnitudes = frame.scales * is_used, np.abs(entries)

    def row_sizes(first: int, end: int | None) -> Vector:
        rows, columns, sizes = frame.rows[first:end], frame.columns[first:end], np.zeros(frame.size)
        scaled = magnitudes[first:end] * scales[rows] * scales[columns]
        np.maximum.at(sizes, rows, scaled)
        np.maximum.at(sizes, columns, scaled)
        return sizes

    if (is_used & (scales == 0)).any():
        scales = np.append(spans[frame.places[: frame.n]], np.ones(frame.size - frame.n)) * is_used
        curvatures, rows = row_sizes(0, frame.split), row_sizes(frame.split, None)[frame.n :]
        unit = np.sqrt(np.clip(typical(curvatures), *work) or 1.0)
        scales[: frame.n] /= unit
        scales[frame.n :] *= unit / np.where(
            rows > 0, rows, np.where(terms > 0, terms, 1.0)[frame.places[frame.n :] - len(spans)]
        )
    for _ in range(_EQUILIBRATIONS):
        sizes = row_sizes(0, None)
        sizes[sizes == 0] = 1.0
        scales /= np.sqrt(sizes)
        if largest(np.log(sizes)) < np.log(16):
            break
    return scales
