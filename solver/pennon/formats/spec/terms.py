"""Terms, whose shapes are known at once, and the plan that notes how to compute their values later."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from pennon.formats.spec import limits
from pennon.formats.spec.errors import SpecError
from pennon.formats.spec.nodes import Budget, Nodes
from pennon.formats.spec.values import Shape, Sparse, Value
from pennon.runtime.interruption import poll

Function = Callable[..., Value]  # Takes the graph, and then the operands' values.

FOLD_AT_ONCE = 64  # Constants this cheap are computed while checking, so that `n - 1` can end a slice.


@dataclass(slots=True, eq=False)
class Term:
    """A part of an expression. It is constant if no variable occurs in it."""

    shape: Shape
    constant: bool
    value: Value | None = None  # Known early only for data and cheap constants.
    entries: int | None = None  # For a sparse matrix alone: about how many it lists.
    is_mask: bool = False  # Booleans, which as indices would be taken for the positions 0 and 1.
    quantile: "Term | None" = None  # z, if this is known to be normcdf(z).

    @classmethod
    def known(cls, value: Value) -> "Term":
        if isinstance(value, Sparse):
            return cls(value.shape, True, value, len(value.keys))
        if isinstance(value, np.ndarray) and value.ndim:
            return cls(value.shape, True, value)
        return cls((), True, float(value))

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def sparse(self) -> bool:
        return self.entries is not None

    @property
    def stored(self) -> int:
        return self.size if self.entries is None else self.entries

    @property
    def is_zero(self) -> bool:
        """Whether this is a bare 0, which may stand for a zero matrix."""
        return isinstance(self.value, float) and self.value == 0

    def whole(self, what: str) -> int:
        """The value of a term on which a shape depends."""
        if not isinstance(self.value, float):
            raise SpecError(f"{what} must be one number: a literal, a parameter, or arithmetic on them")
        if not self.value.is_integer():
            raise SpecError(f"{what} must be a whole number, not {self.value:.15g}")
        return int(self.value)

    def axis(self, dimensions: int) -> int:
        """The value of a term that names an axis."""
        along = self.whole("axis")
        if not -dimensions <= along < dimensions:
            raise SpecError(f"there is no axis {along:.15g} in {dimensions} dimensions; axes count from 0")
        return along % dimensions


ZERO = Term.known(0.0)

# The result, how to compute it, its operands, and the number of the token that it belongs to.
PlanStep = tuple[Term, Function, Sequence[Term], int]


class Plan:
    """Collects steps in an order where operands come first, and holds them to the limits."""

    def __init__(self, keep: bool) -> None:
        self.steps: deque[PlanStep] = deque(maxlen=None if keep else 0)
        self.place = 0  # The token that the parser is acting on.
        self.budget = Budget()
        self.warnings: dict[str, None] = {}  # In order, and each once.
        self._characters = 0
        self._no_graph = Nodes(0)

    def add(
        self,
        shape: Shape,
        function: Function,
        operands: Sequence[Term],
        cost: int | None = None,
        entries: int | None = None,
    ) -> Term:
        """A new term. Its cost, in elements handled, is what it stores unless given."""
        poll()
        constant = known = True
        for operand in operands:
            constant = constant and operand.constant
            known = known and operand.value is not None
        term = Term(shape, constant, None, entries)
        if shape:
            check_shape(shape, term.sparse)
        if cost is None:
            cost = term.stored
        self.budget.spend(
            1 + (cost // limits.CONSTANTS_PER_ELEMENT if constant and not term.sparse else cost)
        )
        if known and cost <= FOLD_AT_ONCE:
            return Term.known(compute(self._no_graph, term, function, operands))
        self.steps.append((term, function, operands, self.place))
        return term

    def read(self, text: str) -> None:
        """Count a text that is about to be parsed."""
        self._characters += len(text)
        if self._characters > limits.CHARACTERS:
            raise SpecError(
                f"the expressions are past the limit of {limits.CHARACTERS:,} characters; use arrays"
            )

    def blame(self, first: int, place: int) -> None:
        """Give this token the steps from the `first` on."""
        later = [self.steps.pop() for _ in range(len(self.steps) - first)]
        self.steps.extend((*step[:3], place) for step in reversed(later))

    def cut(self) -> list[PlanStep]:
        """The steps since the last cut."""
        steps = list(self.steps)
        self.steps.clear()
        return steps


def compute(nodes: Nodes, term: Term, function: Function, operands: Sequence[Term]) -> Value:
    value = function(nodes, *[operand.value for operand in operands])
    if not term.shape and isinstance(value, np.ndarray | np.generic):
        scalar: float | int = value.item()
        return scalar
    return value


def check_shape(shape: Shape, sparse: bool = False) -> None:
    if len(shape) > limits.DIMENSIONS:
        raise SpecError(f"an array may have at most {limits.DIMENSIONS} dimensions")
    if (max(shape, default=0) if sparse else prod(filter(None, shape))) > limits.ELEMENTS:
        raise SpecError(f"shape {show(shape)} is past the limit of {limits.ELEMENTS:,} elements")


def show(shape: Shape) -> str:
    """A shape as NumPy prints it."""
    lengths = [f"{length:.15g}" for length in shape]
    return f"({lengths[0]},)" if len(shape) == 1 else f"({', '.join(lengths)})"


def broadcast(shapes: Sequence[Shape]) -> Shape:
    """NumPy's rule: line the shapes up on the right, and stretch lengths of 1."""
    result: Shape = ()
    for shape in shapes:
        if not shape or shape == result:
            continue
        a, b = (1,) * (len(shape) - len(result)) + result, (1,) * (len(result) - len(shape)) + shape
        if any(i != j and i != 1 and j != 1 for i, j in zip(a, b, strict=True)):
            raise SpecError(f"shapes {show(result)} and {show(shape)} do not match{_remedy(result, shape)}")
        result = tuple(j if i == 1 else i for i, j in zip(a, b, strict=True))
    return result


def _remedy(a: Shape, b: Shape) -> str:
    if a == b[::-1]:
        return "; transpose one with .T"
    if {len(a), len(b)} == {1, 2} and a[0] == b[0]:
        return "; make the vector a column with [:, None]"
    if len(a) == len(b) == 1 and abs(a[0] - b[0]) == 1:
        return "; shorten the longer one with [1:] or [:-1]"
    return "; from the right, their lengths must be equal or 1"
