"""What every reformulation offers: a way forward for a start, and a way back for an iterate.

A rewrite changes a model's graph before it is compiled. A view wraps Functions, and so needs no graph.
Neither changes what it was given.
"""

from dataclasses import replace
from typing import Protocol, Self

import numpy as np

from pennon.linalg.arrays import Indices, Mask, Vector
from pennon.model.functions import FirstDerivatives
from pennon.model.model import Model
from pennon.model.problem import Problem
from pennon.runtime.frozen import cached, frozen


@frozen
class Guess:
    """A start on its way to a method. With multipliers it is a warm one."""

    x: Vector
    y: Vector | None = None
    matrix_multiplier: Vector | None = None


@frozen
class Estimate:
    """An iterate on its way to the KKT test: a point of `problem`, with its multipliers.

    Where there are matrices, y goes on with the weights of their entries in ⟨matrix_multiplier, A⟩.
    """

    problem: Problem
    point: FirstDerivatives
    y: Vector
    matrix_multiplier: Vector | None = None
    penalty: float = 0.0  # The method's p, which a result keeps for a warm start.
    objective_weight: float = 1.0  # Of f in the Lagrangian. It is 0 where y shows a conflict.
    differentiable: bool = True  # By every variable that is free.
    surrogate: "Surrogate | None" = None

    def moved(
        self, problem: Problem, point: FirstDerivatives, y: Vector, matrix: Vector | None
    ) -> "Estimate":
        """The same iterate in another problem."""
        return Estimate(
            problem,
            point,
            y,
            matrix,
            self.penalty,
            self.objective_weight,
            self.differentiable,
            self.surrogate,
        )


@frozen
class Provenance:
    """For each variable and row of a rewritten model, its number in the original, or -1 if it is new."""

    variables: Indices
    rows: Indices  # The matrices' entries count as rows.

    @classmethod
    def of_extension(cls, original: Model, extended: Model) -> Self:
        """For a model to which an Editor has added variables, rows and matrices."""

        def numbers(count: int, place: int, new: int) -> Indices:
            return np.insert(np.arange(count, dtype=np.int32), place, np.full(new, -1))

        rows = numbers(len(original.rows_and_entries), original.m, extended.m - original.m)
        rows = np.pad(rows, (0, len(extended.rows_and_entries) - len(rows)), constant_values=-1)
        return cls(numbers(original.n, original.n, extended.n - original.n), rows)

    @cached
    def new_variables(self) -> Mask:
        return self.variables < 0

    @cached
    def new_rows(self) -> Mask:
        return self.rows < 0

    def by_original_variable(self, amounts: Vector, n: int) -> Vector:
        return _scattered(amounts, self.variables, n)

    def by_original_row(self, amounts: Vector, m: int) -> Vector:
        return _scattered(amounts, self.rows, m)

    def by_row(self, original_amounts: Vector) -> Vector:
        """A new row gets 0."""
        return np.append(original_amounts, 0.0)[self.rows]

    def evaluated(self, estimate: Estimate, x: Vector, original: Problem) -> Estimate:
        """The estimate as one of the original problem at x. No method has seen those derivatives."""
        point, y = original.evaluate(x), self.by_original_row(estimate.y, original.m)
        return replace(estimate, problem=original, point=point, y=y, differentiable=point.defined)


@frozen
class Surrogate:
    """The same iterate in the smooth problem that stands in for one with kinks. It has the subgradients."""

    estimate: Estimate
    origin: Provenance
    is_exact: bool = False  # It has the same solutions, as with epigraphs and unlike smoothing.
    has_kinks: bool = False  # Some are left in it.


class Reformulation(Protocol):
    def forward(self, guess: Guess, reformulated: Problem) -> Guess:
        """A start of the original problem, as one of the reformulated."""

    def backward(self, estimate: Estimate, original: Problem) -> Estimate:
        """An iterate of the reformulated problem, as one of the original. This runs at every step."""


class Rewrite(Reformulation, Protocol):
    @property
    def model(self) -> Model:
        """The rewritten model."""

    @property
    def origin(self) -> Provenance:
        """It lets a diagnosis speak of the user's rows and variables."""


class View(Reformulation, Protocol):
    @property
    def problem(self) -> Problem:
        """The reformulated problem."""


def _scattered(amounts: Vector, places: Indices, size: int) -> Vector:
    result = np.zeros(size + 1)  # The place -1 takes what has no other.
    result[places] = amounts
    return result[:-1]
