"""Judges a point both on the user's model and on the smooth one that stands in for it."""

from dataclasses import dataclass

import numpy as np

from pennon.derivatives.evaluator import Derivatives
from pennon.driver.termination import worst
from pennon.linalg.arrays import Vector
from pennon.methods.outer import Iterate
from pennon.model.problem import Problem, Slopes
from pennon.optimality.kkt_test import Judge
from pennon.reformulations.nonsmooth.epigraphs import StandIn
from pennon.results.solution import Point, Residuals


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class KinkPoint(Point):
    """A point of the user's model, measured with the stand-in's slopes."""

    as_written: Point  # Measured with the model's own slopes, which are one-sided at a kink.


class KinkJudge(Judge):
    """What the two models differ by in the Lagrangian counts as part of the duality gap."""

    def __init__(self, problem: Problem, stand_in: StandIn) -> None:
        super().__init__(problem, stand_in.original)
        self._smooth, self._definitions = Judge(problem, stand_in.model), stand_in.definitions
        # At the last point: the KKT error on the stand-in alone, and what the two models differ by.
        self.smooth_error = self.apart = np.inf

    def point(self, iterate: Iterate, *, allow_for_rounding: bool = False) -> Point:
        own = super().point(iterate)
        smooth = self._smooth.point(iterate, allow_for_rounding=allow_for_rounding)
        self.smooth_error, residuals = worst(smooth), smooth.residuals
        rows_apart = float(np.abs(own.duals) @ np.abs(own.constraints - smooth.constraints[: self.model.m]))
        apart = (rows_apart + abs(own.objective - smooth.objective)) / max(1.0, abs(own.objective))
        self.apart = apart
        if not (np.isfinite(apart) and max(self.smooth_error, apart) < worst(own)):
            return own
        self.gap = max(self._smooth.gap, apart)
        complementarity = max(residuals.complementarity, residuals.feasibility, apart)
        return KinkPoint(
            own.x,
            own.objective,
            own.constraints,
            own.duals,
            smooth.bound_duals[: self.model.n],
            own.penalty,
            Residuals(own.residuals.feasibility, residuals.stationarity, complementarity),
            as_written=own,
        )

    def _evaluated(self, at: Slopes) -> tuple[Vector, float, Vector, Derivatives]:
        """The z of z = |x| follows the epigraph variable, which may be slack, so it is put back on |x|."""
        model, x = self.model, at.values.model_x[: self.model.n].copy()
        with self._problem.stopwatch.timing("derivatives"):
            for batch in reversed(self._definitions):
                rows, z = batch.rows, batch.columns
                change = np.nan_to_num((model.row_lower - self.evaluator.values(x)[1])[rows] / batch.values)
                x[z] = np.clip(x[z] + change, model.lower[z], model.upper[z])
            return x, *self.evaluator.values(x), self.evaluator.derivatives(x)
