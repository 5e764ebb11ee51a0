"""A spec that has been checked but not expanded: what checking hands to building."""

from dataclasses import dataclass, field

from pennon.formats.spec.errors import Path, SpecError
from pennon.formats.spec.terms import PlanStep, Term
from pennon.formats.spec.tokens import column
from pennon.formats.spec.values import Shape


@dataclass(slots=True)
class Formula:
    """One text of a spec, and the steps that compute its terms."""

    path: Path
    text: str
    steps: list[PlanStep] = field(default_factory=list)
    place: int = 0  # The token to blame for a fault of the whole: a constraint's relation.

    def error(self, reason: str, place: int | None = None) -> SpecError:
        return SpecError(reason, self.path, column(self.text, self.place if place is None else place))


@dataclass(frozen=True, slots=True)
class Variable:
    name: str
    term: Term
    symmetric: bool
    lower: Term
    upper: Term
    start: Term
    scale: Term  # 0 where none is given.
    integer: bool = False
    binary: bool = False  # It is an integer too, and its bounds are kept within 0 and 1.


@dataclass(frozen=True, slots=True)
class Constraint:
    """lower ≤ body ≤ upper, element by element, with constant bounds."""

    name: str
    formula: Formula
    shape: Shape
    body: Term
    lower: Term
    upper: Term


@dataclass(frozen=True, slots=True)
class Pair:
    """One of the constraints, which complements the next."""

    number: int
    sign: float  # As in the model's Pairs.


@dataclass(frozen=True, slots=True)
class MatrixConstraint:
    name: str
    formula: Formula
    sides: list[Term]
    difference: Term
    positive: bool


@dataclass(slots=True)
class Declarations:
    parameters: dict[str, Term] = field(default_factory=dict)  # Those whose values are yet to be given.
    settings: list[Formula] = field(default_factory=list)  # Bounds, starts and scales that are expressions.
    variables: list[Variable] = field(default_factory=list)
    expressions: list[Formula] = field(default_factory=list)
    reported: dict[str, Term] = field(default_factory=dict)  # The expressions that the result is to have.
    objective: tuple[Formula, Term] | None = None
    maximize: bool = False
    constraints: list[Constraint] = field(default_factory=list)
    pairs: list[Pair] = field(default_factory=list)
    matrices: list[MatrixConstraint] = field(default_factory=list)
    warnings: tuple[str, ...] = ()
