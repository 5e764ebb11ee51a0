"""What the methods evaluate: f, c and their derivatives, whatever computes them."""

from math import isfinite
from typing import Any, Protocol, Self

from pennon.linalg.arrays import Mask, Pattern, Vector
from pennon.linalg.reductions import absolute_sum
from pennon.runtime.frozen import cached, frozen
from pennon.runtime.memo import Memo


@frozen
class Structure:
    """What is known of f and c without evaluating them."""

    jacobian: Pattern
    hessian: Pattern  # Of the Lagrangian.
    linear_rows: Mask
    linear_objective: bool = False
    constant_objective: bool = False
    defines_variables: bool = False  # Only then is `projected` called.
    # Those with a step function, which may depend on variables that the Jacobian does not list.
    stepped_rows: Mask | None = None
    # The user's own code. Each call may be costly, and one at a point such as 0 may raise.
    is_opaque: bool = False
    hessian_rank: int = 0  # With one, the Hessian's entries are those that a LowRankSystem takes.

    @cached
    def has_linear_rows_alone(self) -> bool:
        return bool(self.linear_rows.all())

    @property
    def is_linear(self) -> bool:
        return self.linear_objective and self.has_linear_rows_alone

    @cached
    def memo(self) -> Memo:
        return Memo()


@frozen
class Values:
    """f and c at x. What is undefined is NaN or infinite."""

    x: Vector
    f: float
    c: Vector
    defined: bool
    source: Any = None  # For the Functions that made these. A view keeps the Values that it is a view of.

    @classmethod
    def checked(cls, x: Vector, f: float, c: Vector, source: object = None) -> Self:
        return cls(x, f, c, isfinite(f + absolute_sum(c)), source)


@frozen
class FirstDerivatives:
    """∇f and the entries of the Jacobian, with the values at the same x. The methods call this a point."""

    values: Values
    gradient: Vector
    jacobian: Vector
    defined: bool
    source: Any = None  # As in Values.

    @classmethod
    def checked(cls, values: Values, gradient: Vector, jacobian: Vector, source: object = None) -> Self:
        return cls(
            values, gradient, jacobian, isfinite(absolute_sum(gradient) + absolute_sum(jacobian)), source
        )


class Functions(Protocol):
    """f and c. They hold no bounds, start or state, so one object serves any number of solves.

    Each method takes what the one before it returned. Callers never write to the arrays.
    """

    @property
    def structure(self) -> Structure: ...

    def values(self, x: Vector) -> Values: ...

    def derivatives(self, values: Values) -> FirstDerivatives: ...

    def hessian(self, point: FirstDerivatives, y: Vector, objective_weight: float) -> Vector:
        """The entries of objective_weight ∇²f + Σ yᵢ ∇²cᵢ."""

    def objective_size(self, values: Values) -> float:
        """What the rounding error in f is relative to: |f|, or more if f has terms that cancel."""

    def projected(self, x: Vector) -> Vector:
        """x with each variable that a row defines at its definition's value. A method may so mend a trial."""
