"""The attempts at a problem with matrix inequalities, and what is said of them."""

from dataclasses import replace

import numpy as np

from pennon.derivatives.evaluator import Evaluator
from pennon.driver.driver import Run
from pennon.driver.strategies import Attempt, Origin, alone
from pennon.driver.termination import FEASIBLE, Ending
from pennon.linalg.arrays import Vector, largest
from pennon.linalg.products import row_sizes
from pennon.methods.outer import Minimiser
from pennon.methods.sdp.linear import Linear
from pennon.methods.sdp.nonlinear import Nonlinear
from pennon.methods.sdp.problem import MatrixProblem, with_entries_as_rows
from pennon.model.model import Model
from pennon.model.problem import Problem, Slopes
from pennon.optimality import diagnosis
from pennon.optimality.semidefinite import MatrixJudge
from pennon.options import Options
from pennon.reformulations.presolve import Reduction
from pennon.results.solution import Finding, Observer, Point, Start, Status
from pennon.runtime.stopwatch import Stopwatch

DEEPER = 100  # The second attempt starts with multipliers this many times as large.
GLOBAL = "Found a global optimum, since the problem is linear."
LOCAL = "Found a local optimum. Unless the problem is convex, other starts may lead to better ones."


class MatrixRun(Run):
    _problem: MatrixProblem
    _judge: MatrixJudge

    def __init__(
        self, model: Model, options: Options, start: Start, observer: Observer, stopwatch: Stopwatch
    ) -> None:
        # Once glibc has freed a block this large, it keeps smaller ones for reuse. Otherwise every matrix of
        # every step is paged in anew, which takes up to a fifth of the time.
        np.empty(4_000_000)
        model = with_entries_as_rows(model)
        with stopwatch.timing("derivatives"):
            evaluator = Evaluator(model.graph, model.n, model.objective, model.rows)
        problem = MatrixProblem(model, evaluator, Reduction(model, evaluator), stopwatch)
        super().__init__(problem, MatrixJudge(problem), options, start, observer)

    def _planned(self, *, warm: bool) -> list[Attempt]:
        options = self._options
        if options.method == "classic" or (options.method == "auto" and (options.ncmode or options.penalty)):
            return alone(Attempt("classic", _classic))
        unused = ("umin", "nwtstopcrit", *(("alpha", "penup", "nwtiters") if self._problem.is_linear else ()))
        for name in unused:
            if getattr(options, name) != getattr(Options(), name):
                self._problem.warn(
                    f"{name} steers only method=classic on a model with these matrix inequalities."
                )
        cold = Attempt("primal-dual", _primal_dual, Origin.START, "with fresh multipliers")
        first = [replace(cold, origin=Origin.WARM)] if warm else []
        if options.method != "auto":
            return first + alone(cold)
        elsewhere = Attempt("primal-dual", _primal_dual, Origin.SHAKEN, "from a different start")
        return [
            *first,
            cold,
            Attempt("primal-dual", _deeper, Origin.START, "from the start, with larger multipliers"),
            *([] if self._problem.is_linear else [elsewhere]),
            Attempt("classic", _classic, Origin.START, "from the start, with the classic method"),
        ]

    def _is_settled(self) -> bool:
        """Every path through a linear problem leads to the same place."""
        if self._problem.is_linear and (self._conflicts > 1 or self._progress.acceptable()):
            return True
        return self._problem.n == 0 or super()._is_settled()

    def _attempts(self) -> Ending:
        ending = super()._attempts()
        if self._problem.n == 0 and ending.status == Status.FAILED and (point := ending.point):
            self._conflict = point, np.zeros(self._problem.model.m)
            return Ending(Status.INFEASIBLE, point)
        return ending

    def _multipliers(self, x: Vector, duals: Vector) -> Vector:
        problem = self._problem
        w = problem.layout.multiplier(duals[problem.first_entry :], -1 / problem.objective_scale)
        return np.append(problem.multipliers(duals), w)

    def _explanation(self, ending: Ending) -> diagnosis.Explanation:
        if ending.status == Status.OPTIMAL and not self._problem.evaluator.objective_is_constant:
            return GLOBAL if self._problem.is_linear else LOCAL, ()
        if ending.status == Status.INFEASIBLE and self._conflict:
            return diagnosis.conflict(self._judge, *self._conflict, self._involved(*self._conflict))
        message, findings = super()._explanation(ending)
        if ending.point and ending.point.residuals.feasibility > FEASIBLE:
            findings = (*self._involved(ending.point, np.zeros(self._problem.model.m))[:3], *findings)
        return message, findings

    def _involved(self, point: Point, duals: Vector) -> tuple[Finding, ...]:
        """The matrices that are violated or that pull on x, worst first."""
        problem, layout, evaluator = self._problem, self._problem.layout, self._problem.evaluator
        pulls = np.abs(duals) * row_sizes(evaluator.jacobian_pattern, evaluator.derivatives(point.x).jacobian)
        pulling = layout.sources[layout.owners][
            pulls[problem.first_entry :] > diagnosis.INVOLVED * largest(pulls)
        ]
        violations = self._judge.violations(point)
        # Where the multipliers show a conflict, a matrix that takes no part in it is violated by accident.
        involved = np.unique(pulling) if len(pulling) else np.flatnonzero(violations > FEASIBLE)
        findings = []
        for k in involved[np.argsort(-violations[involved], kind="stable")]:
            matrix, amount = problem.model.matrices[k], float(violations[k])
            side, worst = ("positive", -amount) if matrix.positive else ("negative", amount)
            state = (
                f"is not {side} semidefinite: it has the eigenvalue {worst:.3g}"
                if amount > FEASIBLE
                else "is met, and holds the others back"
            )
            findings.append(Finding("constraint", matrix.name, f"Constraint {matrix.name} {state}.", amount))
        return tuple(findings)


def _primal_dual(problem: Problem, options: Options, start: Slopes, warm: Vector | None) -> Minimiser:
    assert isinstance(problem, MatrixProblem)
    return (Linear if problem.is_linear else Nonlinear)(problem, options, start, warm)


def _deeper(problem: Problem, options: Options, start: Slopes, warm: Vector | None) -> Minimiser:
    return _primal_dual(
        problem, replace(options, uinit=DEEPER * options.uinit, pinit=DEEPER * options.pinit), start, warm
    )


def _classic(problem: Problem, options: Options, start: Slopes, warm: Vector | None) -> Minimiser:
    from pennon.methods.sdp.reciprocal import MatrixClassic  # Most solves never need it.

    assert isinstance(problem, MatrixProblem)
    return MatrixClassic(problem, options, start)
