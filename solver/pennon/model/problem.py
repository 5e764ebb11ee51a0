"""Functions with their bounds: what a view reformulates, a method solves and the KKT test measures."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pennon.linalg.arrays import Mask, Pattern, Vector, defined
from pennon.linalg.products import product
from pennon.model.cones import Cones
from pennon.model.constants import Constants
from pennon.model.functions import FirstDerivatives, Functions, Values
from pennon.model.sizes import Sizes
from pennon.runtime.frozen import cached, frozen

if TYPE_CHECKING:  # It loads SciPy's BLAS, which only matrices need.
    from pennon.model.layout import Layout


@frozen
class Problem:
    """Minimise sense · f(x) subject to row_lower ≤ c(x) ≤ row_upper, lower ≤ x ≤ upper and A(x) ⪯ 0.

    The entries of A are the last rows of c, without bounds, and `layout` makes A of them. Multipliers y
    belong to the Lagrangian sense · f + yᵀc, so they are positive at upper bounds. The methods get a problem
    with sense = 1 and lower < upper.
    """

    functions: Functions
    start: Vector
    lower: Vector
    upper: Vector
    row_lower: Vector
    row_upper: Vector
    sense: float = 1.0
    layout: "Layout | None" = None
    sizes: Sizes | None = None  # As the user has stated them.
    cones: Cones | None = None  # Second-order ones, among the rows before the entries.

    @cached
    def n(self) -> int:
        return len(self.lower)

    @cached
    def m(self) -> int:
        return len(self.row_lower)

    @property
    def is_conic(self) -> bool:
        return bool(self.layout or self.cones)

    @property
    def is_linear_conic(self) -> bool:
        """It has second-order cones, and otherwise linear rows alone."""
        return bool(self.cones and not self.layout and self.functions.structure.has_linear_rows_alone)

    @cached
    def first_entry(self) -> int:
        """The number of rows that are no entries of A."""
        return self.m - (len(self.layout.owners) if self.layout else 0)

    @cached
    def equalities(self) -> Mask:
        mask: Mask = self.row_lower == self.row_upper
        return mask

    @cached
    def has_equalities(self) -> bool:
        return bool(np.count_nonzero(self.equalities))

    @cached
    def jacobian_pattern(self) -> Pattern:
        return self.functions.structure.jacobian

    @cached
    def hessian_pattern(self) -> Pattern:
        return self.functions.structure.hessian

    @cached
    def constants(self) -> Constants:
        if self.functions.structure.is_opaque:  # Only its bounds are known.
            return Constants(self, np.zeros(self.m))
        return Constants(self, self.functions.values(np.where(self.lower == self.upper, self.lower, 0.0)).c)

    def at_origin(self, origin: Vector, lower: Vector, upper: Vector) -> FirstDerivatives:
        """For the rows that are linear in the variables which these bounds leave free. Those are 0 here."""
        if not self.functions.structure.is_opaque:
            return self.evaluate(origin)
        near = self.evaluate(np.clip(self.start, lower, upper))
        c = near.values.c + product(self.jacobian_pattern, defined(near.jacobian), origin - near.values.x)
        return replace(near, values=replace(near.values, x=origin, c=c))

    def values(self, x: Vector) -> Values | None:
        """None where a function is undefined."""
        values = self.functions.values(x)
        return values if values.defined else None

    def derivatives(self, values: Values) -> FirstDerivatives | None:
        """None where a first derivative is undefined."""
        point = self.functions.derivatives(values)
        return point if point.defined else None

    def hessian(self, point: FirstDerivatives, y: Vector) -> Vector:
        """∇²L. An undefined entry, as of x^1.5 at 0, counts as 0: the line search copes with that."""
        return defined(self.functions.hessian(point, y, self.sense))

    def evaluate(self, x: Vector) -> FirstDerivatives:
        """The values and first derivatives at x, whether they are defined or not."""
        return self.functions.derivatives(self.functions.values(x))

    def row_terms(self, jacobian: Vector, amounts: Vector) -> Vector:
        """|J| |amounts|. With x for the amounts, that is the sum of each row's terms."""
        return product(self.jacobian_pattern, np.abs(defined(jacobian)), np.abs(amounts))
