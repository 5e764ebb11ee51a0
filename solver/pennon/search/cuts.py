"""Linear inequalities that every point with whole values meets, and the root's solution does not."""

import numpy as np

from pennon.linalg.arrays import Pattern, Vector
from pennon.search.box import Box, Implications

VIOLATED = 0.02  # Tuned. In the binary's units.

Cuts = tuple[Pattern, Vector, Vector]  # Their entries and upper bounds.


def implied_bounds(implications: Implications, box: Box, x: Vector) -> Cuts:
    """A bound that depends on a binary holds between its two values too. Each variable gets its tightest."""
    binaries, signed, at_zero, at_one = implications
    variables, signs = np.where(signed < 0, ~signed, signed), np.where(signed < 0, -1.0, 1.0)
    slopes = at_one - at_zero
    excess = signs * (x[variables] - at_zero - slopes * x[binaries]) / np.abs(slopes)
    is_large = np.abs(slopes) > 1e-3 * (np.abs(at_zero) + np.abs(at_one))
    violated = np.flatnonzero((excess > VIOLATED) & is_large & (box[0] < box[1])[binaries])
    violated = violated[np.argsort(-excess[violated], kind="stable")]
    chosen = violated[np.unique(signed[violated], return_index=True)[1]]
    columns = np.column_stack((variables[chosen], binaries[chosen]))
    values = np.column_stack((signs[chosen], -(signs * slopes)[chosen]))
    order = np.argsort(columns, axis=1)
    starts = np.arange(0, 2 * len(chosen) + 1, 2, dtype=np.int32)
    pattern = Pattern(starts, np.take_along_axis(columns, order, 1).ravel(), len(x))
    return pattern, np.take_along_axis(values, order, 1).ravel(), (signs * at_zero)[chosen]
