"""A model's solution as that of a smooth problem with equalities, and the user's names for its parts."""

from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from pennon.derivatives.compiled import compile_model
from pennon.derivatives.variation import STEPS
from pennon.linalg.arrays import Mask, Vector
from pennon.model.model import Model
from pennon.model.problem import Problem
from pennon.model.sizes import Sizes
from pennon.reformulations.long_sums import long_sums
from pennon.reformulations.nonsmooth import may_have_kinks
from pennon.reformulations.reformulation import Guess
from pennon.results.solution import Point
from pennon.sensitivity.active_set import ActiveSet, Settled
from pennon.sensitivity.linearisation import NoDerivative, reaches
from pennon.sensitivity.surface import Surface

if TYPE_CHECKING:  # Only the models that need them load them.
    from pennon.sensitivity.kinks import OnKinks
    from pennon.sensitivity.matrices import OnFaces

# These are tuned.
TOUCHING = (1e-6, 1e-4, 1e-9)  # How near a kink is taken for on it. Each is tried until one proves right.
FIRM = 1e-7  # The least margin.
_MOST_NAMED = 6


class Local:
    """The user's variables and rows come first in `model`, and that model's come first in `settled`."""

    settled: Settled
    is_settled = False
    faces: "OnFaces | None" = None

    def __init__(self, user: Model, model: Model, x: Vector, point: Point) -> None:
        """`model` is the user's own, or its parametric form. Use `localised`."""
        self.user, self.model, self._x, self._point = user, model, x, point
        self.surfaces: list[tuple[Surface, int]] = []  # Each with its first row.

    def settle(self, spans: Vector | None = None, kinks: "OnKinks | None" = None) -> None:
        """Raises NoDerivative. The `spans` are for a model with kinks or matrices."""
        user, x = self.user, self._x
        if kinks:
            self._extend(kinks)
        x = np.pad(x, (0, self.model.n - len(x)))
        y = np.pad(-user.sense * self._point.duals[: user.m], (0, self.model.m - user.m))
        if self.model.matrices:
            from pennon.sensitivity.matrices import OnFaces

            assert spans is not None
            duals = user.row_names.split(self._point.duals)
            own = [np.asarray(duals[matrix.name]) for matrix in user.matrices]
            spans = np.pad(spans, (0, len(x) - len(spans)))
            self.faces = faces = OnFaces(self.model, x, spans, own)
            self._extend(faces)
            x, y = np.append(x, faces.x), np.append(y, faces.y)
            self.model = replace(self.model, sizes=Sizes(np.append(spans, faces.spans), np.zeros(len(y))))
        rewrite = None if self.model.functions else long_sums(self.model)
        problem = compile_model(rewrite.model if rewrite else self.model)
        guess = rewrite.forward(Guess(x, y), problem) if rewrite else Guess(x, y)
        assert guess.y is not None
        self._n = problem.n
        search = ActiveSet(problem, guess.x, guess.y, self.constraints, self.unknowns)
        if kinks and (first := search.first):
            forces = first.forces(np.where(search.first_sides[first.n :] == 0, first.y, 0.0))
            rows = kinks.hold(first.multipliers[: first.n] + forces, search.measures.energy)
            problem = _with_zero_rows(problem, rows)
            search = ActiveSet(problem, guess.x, guess.y, self.constraints, self.unknowns)
        self.settled, self.is_settled = search.settled(), True
        for surface, _ in self.surfaces:
            margins = self.margins(surface, self.settled.at.x, self.settled.multipliers)
            if not (margins > FIRM).all():
                raise NoDerivative(surface.fault(int(np.argmin(margins))))

    def _extend(self, surface: Surface) -> None:
        self.surfaces.append((surface, self.model.m))
        self.model = surface.model

    def margins(self, surface: Surface, x: Vector, multipliers: Vector) -> Vector:
        return surface.margins(x, multipliers[self._n :], multipliers[: self._n])

    def label(self, constraint: int) -> str:
        """Empty for what a rewrite has added and the user has no name for."""
        user, row = self.user, constraint - self._n
        if row < 0:
            return f"the bound of {user.variable_names.label(constraint)}" if constraint < user.n else ""
        if row < user.m:
            return f"constraint {user.row_names.label(row)}"
        owners = (each.row_label(row - first) for each, first in self.surfaces if first <= row < each.model.m)
        return next(owners, "")

    def constraints(self, chosen: Mask) -> str:
        places = np.flatnonzero(chosen)
        labels = dict.fromkeys(islice(filter(None, map(self.label, places.tolist())), _MOST_NAMED))
        more = f" and {len(places) - len(labels):,} more" if len(labels) == _MOST_NAMED < len(places) else ""
        return ", ".join(labels) + more or "the constraints"

    def unknowns(self, chosen: Mask) -> str:
        """The user's variables among them, or else their constraints."""
        if len(places := np.flatnonzero(chosen[: self.user.n])):
            return self.user.variable_names.listed(places.tolist(), len(places))
        return self.constraints(chosen)


def localised(user: Model, model: Model, x: Vector, point: Point) -> Local:
    """Raises NoDerivative. `model` is the user's own, or its parametric form, and x is its whole point."""
    model = replace(model, first_order=False)
    if is_smooth(model):
        (local := Local(user, model, x, point)).settle()
        return local
    from pennon.sensitivity.kinks import KinkDistances, OnKinks, check_jumps, with_plain_kinks

    model = replace(model, cache=None)
    model = with_plain_kinks(model) if may_have_kinks(model.graph) else model
    spans = reaches(compile_model(model, second_order=False), x)
    kinks, tried, failure = KinkDistances(model, x, spans, user.m), set(), None
    for distance in TOUCHING:
        if (met := kinks.distances(x) <= distance).tobytes() in tried:
            continue
        tried.add(met.tobytes())
        local, held = Local(user, model, x, point), OnKinks(kinks, met)
        try:
            local.settle(spans, held if len(met) else None)
        except NoDerivative as found:
            failure = found if failure is None or local.is_settled else failure  # It then names a kink.
            continue
        settled, n = local.settled, local.settled.at.n
        counts = (settled.system.active | settled.weak)[n : n + model.m] | (np.arange(model.m) >= user.m)
        held.check_idle(counts)
        check_jumps(model, settled.at.x[: model.n].copy(), spans, counts, user.m)
        return local
    check_jumps(model, x, spans, np.ones(model.m, np.bool_), user.m)
    assert failure
    raise failure


def is_smooth(model: Model) -> bool:
    """By its operations alone."""
    return not (may_have_kinks(model.graph) or model.matrices or model.graph.operations & STEPS)


def _with_zero_rows(problem: Problem, rows: np.ndarray) -> Problem:
    lower, upper = problem.row_lower.copy(), problem.row_upper.copy()
    lower[rows] = upper[rows] = 0.0
    return replace(problem, row_lower=lower, row_upper=upper)
