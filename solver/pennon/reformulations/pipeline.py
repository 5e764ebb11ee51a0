"""Chains reformulations, from the user's model to the problem that a method solves."""

from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from pennon.derivatives.compiled import compile_model
from pennon.linalg.arrays import Indices, Vector
from pennon.model.model import Model
from pennon.model.problem import Problem
from pennon.model.timed import TimedFunctions
from pennon.reformulations.long_sums import long_sums
from pennon.reformulations.presolve import Contradiction, Presolve
from pennon.reformulations.reformulation import Estimate, Guess, Reformulation, Rewrite, View
from pennon.runtime.frozen import frozen, replaced
from pennon.runtime.stopwatch import Stopwatch

Rewriter = Callable[[Model], Rewrite | None]  # None leaves the model as it is.

# Every model goes through these, in this order, once it is smooth. Presolve and scaling follow.
# Long sums stay last, since `Model.defined` holds the places of their variables and rows.
REWRITERS: tuple[Rewriter, ...] = (long_sums,)


@frozen
class Pipeline:
    """`steps[k]` takes `problems[k]` to `problems[k + 1]`. The first problem is the user's."""

    problems: tuple[Problem, ...]
    steps: tuple[Reformulation, ...]
    # The bounds on the user's variables, as presolve has tightened them.
    lower: Vector
    upper: Vector

    @property
    def original(self) -> Problem:
        return self.problems[0]

    @property
    def problem(self) -> Problem:
        return self.problems[-1]

    def then(self, view: View) -> Self:
        return replaced(self, problems=(*self.problems, view.problem), steps=(*self.steps, view))

    def forward(self, guess: Guess) -> Guess:
        for step, reformulated in zip(self.steps, self.problems[1:], strict=True):
            guess = step.forward(guess, reformulated)
        return guess

    def backward(self, estimate: Estimate) -> Estimate:
        for step, original in zip(self.steps[::-1], self.problems[-2::-1], strict=True):
            estimate = step.backward(estimate, original)
        return estimate


def build_pipeline(
    model: Model, stopwatch: Stopwatch, first: Sequence[Rewriter] = (), original: Problem | None = None
) -> Pipeline:
    """Rewrite, compile and presolve. Raises Contradiction, with the numbers of the user's model.

    `first` are rewriters that come before the usual ones. `original` is the model, if it has been compiled.
    """
    models, rewrites = [model], []
    with stopwatch.timing("derivatives"):
        for rewriter in (*first, *REWRITERS):
            if rewrite := rewriter(models[-1]):
                models.append(rewrite.model)
                rewrites.append(rewrite)
        # Only the last is solved. The others serve the way back, and their Hessians may be dense.
        problems = [original] if original and rewrites else []
        for each in models[len(problems) :]:
            problem = compile_model(each, second_order=each is models[-1])
            functions = TimedFunctions(problem.functions, stopwatch)
            problems.append(replaced(problem, functions=functions, cones=each.cones))
    return presolved(problems, rewrites)


def presolved(problems: Sequence[Problem], rewrites: Sequence[Rewrite] = ()) -> Pipeline:
    """The pipeline through these compiled problems and then presolve. One problem needs no graph."""
    if not rewrites:
        presolve = Presolve(problems[0])
        return Pipeline((problems[0], presolve.problem), (presolve,), presolve.lower, presolve.upper)
    variables = np.arange(problems[0].n, dtype=np.int32)
    rows = np.arange(problems[0].m, dtype=np.int32)
    for rewrite in rewrites:
        variables, rows = _traced(variables, rewrite.origin.variables), _traced(rows, rewrite.origin.rows)
    try:
        presolve = Presolve(problems[-1])
    except Contradiction as found:
        own_rows, own_variables = rows[found.rows].tolist(), variables[found.variables].tolist()
        raise Contradiction(
            [i for i in own_rows if i >= 0], [j for j in own_variables if j >= 0], found.amount
        ) from None
    lower, upper, own = problems[0].lower.copy(), problems[0].upper.copy(), variables >= 0
    lower[variables[own]], upper[variables[own]] = presolve.lower[own], presolve.upper[own]
    return Pipeline(tuple(problems), tuple(rewrites), lower, upper).then(presolve)


def _traced(numbers: Indices, origins: Indices) -> Indices:
    return np.append(numbers, np.int32(-1))[origins]
