"""What a change in one element of a parameter does to the KKT conditions."""

from dataclasses import replace

import numpy as np

from pennon.derivatives.compiled import compile_model
from pennon.linalg.arrays import Vector
from pennon.model.model import Model
from pennon.model.parametric import Parametric
from pennon.reformulations.long_sums import long_sums
from pennon.sensitivity.changes import Change, Changes
from pennon.sensitivity.linearisation import Linearisation, NoDerivative, entry_rows
from pennon.sensitivity.local import Local, is_smooth


def completed(model: Model) -> Model:
    """With all functions in its parametric form, unless those that the parameters reach will do."""
    parametric = model.parametric
    if not (parametric and parametric.whole):
        return model
    if is_smooth(model) and is_smooth(parametric.model) and not long_sums(parametric.model):
        return model
    return replace(model, parametric=replace(parametric, model=parametric.whole(), whole=None))


class ParameterChanges:
    """The parameters are among the variables of `local` if the parametric form is whole.

    Otherwise `local` is of the user's own model, and the parts that they reach are differentiated here.
    """

    def __init__(self, local: Local, parametric: Parametric) -> None:
        user, settled = local.user, local.settled
        self._local, self._changes, self._is_apart = local, Changes(local), parametric.whole is not None
        self._at = at = settled.at
        if self._is_apart:
            problem = compile_model(parametric.model)
            point = problem.evaluate(np.append(at.x[: user.n], parametric.values))
            y = np.pad(settled.multipliers[at.n :][: user.m], (0, problem.m - user.m))
            self._at = Linearisation.of(problem, point, y)
        owners = np.append(np.arange(user.n), at.n + np.arange(user.m))
        self._bounds = [
            (owners[rows >= 0], rows[rows >= 0]) for rows in (parametric.lower_rows, parametric.upper_rows)
        ]
        pattern = self._at.jacobian_pattern
        entries = np.flatnonzero((pattern.columns >= user.n) & (pattern.columns < parametric.model.n))
        self._entries = entries[np.argsort(pattern.columns[entries], kind="stable")]
        self._starts = np.searchsorted(
            pattern.columns[self._entries], np.arange(user.n, parametric.model.n + 1)
        )

    def of(self, element: int) -> Change:
        """Raises NoDerivative."""
        user, settled, at = self._local.user, self._local.settled, self._at
        lower, upper = rates = np.zeros((2, len(settled.sides)))
        by_row, entries = (
            np.zeros(len(at.y)),
            self._entries[self._starts[element] : self._starts[element + 1]],
        )
        by_row[entry_rows(at.jacobian_pattern)[entries]] = at.point.jacobian[entries]
        for side, (places, rows) in zip(rates, self._bounds, strict=True):
            side[places] = by_row[rows]
        if not self._is_apart:
            rates[:, user.n + element] = 1.0
            return self._changes.of(lower, upper)

        # A row that rises is one whose bounds fall.
        n, active, own = settled.at.n, settled.system.active, by_row[: user.m]
        gradient, objective = self._gradient(user.n + element), at.point.gradient[user.n + element]
        counts = (active | settled.weak)[n:][: user.m]
        if not np.isfinite(objective + own[counts].sum() + gradient[~active[:n]].sum()):
            raise NoDerivative("the model cannot be differentiated by it at the solution")
        rates[:, n : n + user.m] -= np.nan_to_num(own, posinf=0.0, neginf=0.0)
        found = self._changes.of(lower, upper, np.nan_to_num(gradient, posinf=0.0, neginf=0.0))
        return replace(found, objective=found.objective + objective)

    def _gradient(self, variable: int) -> Vector:
        """The Hessian's row for a parameter, which comes after the variables, has all its mixed entries."""
        at, gradient = self._at, np.zeros(self._local.settled.at.n)
        entries = at.hessian_pattern.entries(variable)
        columns = at.hessian_pattern.columns[entries]
        is_mixed = columns < self._local.user.n
        gradient[columns[is_mixed]] = at.raw_hessian[entries][is_mixed]
        return gradient
