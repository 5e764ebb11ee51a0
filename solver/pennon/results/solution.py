"""What a solve reports, while it runs and when it ends. Everything is in the user's units and signs."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Literal

from pennon.linalg.arrays import Vector
from pennon.runtime.frozen import frozen

if TYPE_CHECKING:
    from pennon.results.analysis import Analysis


class Status(StrEnum):
    OPTIMAL = "optimal"
    ACCEPTABLE = "acceptable"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    CANCELLED = "cancelled"
    FAILED = "failed"
    INVALID_MODEL = "invalid_model"

    @property
    def code(self) -> int:
        """AMPL's solve_result_num."""
        return _CODES[self]


_CODES = dict(zip(Status, (0, 100, 200, 300, 400, 401, 402, 500, 510), strict=True))


@dataclass(frozen=True, slots=True)
class Residuals:
    """The three relative measures of the KKT test."""

    feasibility: float
    stationarity: float
    complementarity: float


@dataclass(frozen=True, slots=True)
class Iterations:
    outer: int = 0
    newton: int = 0


@frozen
class Start:
    """Where to begin. Duals have AMPL's sign; with them the start is a warm one."""

    x: Vector
    duals: Vector | None = None
    bound_duals: Vector | None = None
    penalty: float | None = None
    tree: Vector | None = None  # Of an unfinished search over integers in this very model, to go on with.

    @property
    def is_warm(self) -> bool:
        """Duals that are all 0 are what modelling tools write where they have none."""
        has_bound_duals = self.bound_duals is not None and bool(self.bound_duals.any())
        return self.duals is not None and (
            self.penalty is not None or bool(self.duals.any()) or has_bound_duals
        )


@frozen
class Point:
    """An evaluated primal-dual point of a model. Duals have AMPL's sign.

    `constraints` and `duals` are laid out as the model's `row_names` say: the rows, and then any matrices.
    """

    x: Vector
    objective: float
    constraints: Vector
    duals: Vector
    bound_duals: Vector
    penalty: float
    residuals: Residuals
    dimacs: tuple[float, ...] | None = None  # The six errors, for a linear problem with matrices.


@dataclass(frozen=True, slots=True)
class Finding:
    """One thing that explains a status, such as a constraint in conflict or a runaway variable."""

    kind: Literal["constraint", "bound", "variable", "evaluation", "hint"]
    name: str  # The user's name for the constraint or variable; empty for a hint.
    text: str  # A whole sentence.
    amount: float | None = None


@frozen
class SearchSummary:
    """Of a search over integers. No point has a better objective than `bound`, if the model is convex."""

    bound: float
    gap: float  # Infinite without a point.
    nodes: int


@frozen
class Solution:
    """The end of a solve, in flat vectors."""

    status: Status
    message: str
    point: Point | None = None
    warnings: tuple[str, ...] = ()
    diagnosis: tuple[Finding, ...] = ()
    iterations: Iterations = Iterations()
    seconds: float = 0.0
    timings: dict[str, float] = field(default_factory=dict)  # Seconds in "derivatives" and "factorising".
    history: "list[Record] | None" = None  # Kept only by a solve in the caller's process.
    evaluations: dict[str, int] | None = None  # The calls of each of the user's own functions.
    search: SearchSummary | None = None
    analysis: "Analysis | None" = None  # Its derivatives and standard errors, if any were asked for.


@dataclass(frozen=True, slots=True)
class Record:
    """One line of the iteration log. Step 0 is the starting point."""

    step: int
    outer: int
    objective: float
    feasibility: float
    stationarity: float
    complementarity: float
    penalty: float
    step_length: float
    method: str
    seconds: float


class Observer:
    """Follows a solve. This one ignores it; logs, checkpoints and cancelling override what they need."""

    def reached(self, current: Callable[[], Point]) -> None:
        """Called before each `step`. `current()` builds the iterate, with its multipliers and its penalty."""

    def step(self, record: Record, best: Callable[[], Point]) -> None:
        """A Newton step was taken. `best()` builds the best point so far, which costs an evaluation."""

    def branched(self, tree: Callable[[], Vector]) -> None:
        """Called before each `step` of a search over integers. `tree()` gives what `Start.tree` takes."""

    def note(self, text: str) -> None:
        """Something happened that belongs in the log, such as a change of method."""

    def cancelled(self) -> bool:
        """Asked after every step, and during long ones. True ends the solve with the best point so far."""
        return False
