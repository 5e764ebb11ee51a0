"""A model with complementarity constraints has the derivatives of the branch that its solution lies on."""

from dataclasses import replace

import numpy as np

from pennon.derivatives.compiled import compile_model
from pennon.model.model import Model
from pennon.optimality.kkt_test import KKTTest
from pennon.reformulations.complementarity.corners import AT_BOUND, NO_FORCE, Corners
from pennon.results.solution import Point


def on_its_branch(model: Model, point: Point) -> Model:
    """An ordinary model. A range then ends where the other side of a pair comes to 0."""
    corners = Corners(model)
    relaxed = compile_model(corners.restricted(corners.all_open()), second_order=False)
    term = KKTTest(relaxed, corners=corners).pairs
    assert term
    term.learn_sizes(point.x)
    sides = term.sides(point.x, point.constraints)
    # Where both sides are 0, only the one that was held there can have a multiplier that pulls away.
    of_gaps, of_forces = (
        term.gains(point, np.full(corners.count, each, np.int8)) for each in (AT_BOUND, NO_FORCE)
    )
    choices = np.where(
        sides.biactive, np.where(of_gaps > of_forces, AT_BOUND, NO_FORCE), sides.nearest
    ).astype(np.int8)
    branch = corners.restricted(choices)
    if not (parametric := model.parametric):
        return branch
    # A partner that is held at a bound moves with it.
    lower_rows, upper_rows = parametric.lower_rows.copy(), parametric.upper_rows.copy()
    at_lower, at_upper = (
        corners.places[(choices == AT_BOUND) & (corners.directions == side)] for side in (1, -1)
    )
    upper_rows[at_lower], lower_rows[at_upper] = lower_rows[at_lower], upper_rows[at_upper]
    same = Corners(parametric.model).restricted(choices)
    return replace(
        branch, parametric=replace(parametric, model=same, lower_rows=lower_rows, upper_rows=upper_rows)
    )
