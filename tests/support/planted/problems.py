"""A problem with a known answer, and the test of a result against it. NumPy evaluates the spec's formulas."""

from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

FEASIBLE = (
    1e-5  # Each of these is ten or a hundred times what `optimal` promises, so `acceptable` passes too.
)
STATIONARY = 1e-4
SAME_OBJECTIVE = 1e-4
COMPLEX_STEP = 1e-30
FUNCTIONS = {
    name: getattr(np, name)
    for name in ("abs", "exp", "log", "max", "maximum", "reshape", "sin", "sqrt", "sum", "tanh")
}


class Verdict(StrEnum):
    RIGHT = "right"
    LOCAL = "local"  # A KKT point of a nonconvex problem, but worse than the planted one.
    MISSED = "missed"  # The solver gave up, or found a nonconvex problem locally infeasible.


class FalseClaim(Exception):
    """The result says something untrue."""


def claim_of(result):
    """What a result says of the problem, if anything."""
    claim = {"acceptable": "optimal"}.get(result.status, result.status)
    return claim if claim in ("optimal", "infeasible", "unbounded") else None


@dataclass
class Planted:
    """Minimise over a vector x. The formulas may use the parameters and v = x - centre.

    With the status "optimal", `centre` is a global minimum. A nonconvex problem must be smooth, so that a
    local answer can be tested.
    """

    centre: np.ndarray
    start: np.ndarray
    parameters: dict
    objective: str
    equalities: list[str] = field(default_factory=list)  # Each is a vector that must be 0,
    inequalities: list[str] = field(default_factory=list)  # a vector that must be at least 0,
    matrices: list[str] = field(default_factory=list)  # or a matrix that must be positive semidefinite.
    lower: np.ndarray | float = -np.inf
    convex: bool = False
    status: str = "optimal"
    unit: float = 1.0  # Of the objective.

    @property
    def spec(self):
        lower = [float(end) if np.isfinite(end) else None for end in self.lower + 0 * self.centre]
        return {
            "variables": {"x": {"shape": len(self.centre), "lower": lower, "start": self.start}},
            "parameters": {"centre": self.centre, **self.parameters},
            "expressions": {"v": "x - centre"},
            "minimize": self.objective,
            "constraints": [f"{text} {relation} 0" for text, relation in self._constraints],
        }

    @property
    def _constraints(self):
        kinds = {"==": self.equalities, ">=": self.inequalities, ">>": self.matrices}
        return [(text, relation) for relation, texts in kinds.items() for text in texts]

    def verdict(self, result):
        claim = claim_of(result)
        if claim is None or (claim == "infeasible" != self.status and not self.convex):
            return Verdict.MISSED
        if claim != self.status:
            raise FalseClaim(f"{result.status} instead of {self.status}")
        if claim == "infeasible":
            return Verdict.RIGHT
        x = result.variables["x"]
        self._check_feasible(x)
        if claim == "unbounded":
            return Verdict.RIGHT
        objective, best = self._value(self.objective, x), self._value(self.objective, self.centre)
        tolerance = SAME_OBJECTIVE * max(self.unit, abs(best))
        if not abs(result.objective - objective) <= tolerance + 1e-9 * abs(objective):
            raise FalseClaim(f"the objective is {objective:.9g}, not {result.objective:.9g}")
        if abs(objective - best) <= tolerance:
            return Verdict.RIGHT
        if self.convex or objective < best:
            raise FalseClaim(f"the objective is {objective:.9g} instead of {best:.9g}")
        self._check_kkt(x, list(result.duals.values()), result.bound_duals["x"], objective)
        return Verdict.LOCAL

    def _value(self, text, x):
        return eval(text.replace("^", "**"), {**FUNCTIONS, **self.parameters, "x": x, "v": x - self.centre})

    def _derivatives(self, text, x):
        """By each variable, along the first axis."""
        steps = 1j * COMPLEX_STEP * np.eye(len(x))
        return np.array([self._value(text, x + step).imag for step in steps]) / COMPLEX_STEP

    def _check_feasible(self, x):
        if not (x >= self.lower - FEASIBLE).all():
            raise FalseClaim("a bound is violated")
        for text, relation in self._constraints:
            value = self._value(text, x)
            if relation == ">>":
                violation = -np.linalg.eigvalsh(value)[0] / max(1, np.abs(value).max())
            else:
                violation = np.abs(value) if relation == "==" else -value
            if np.all(violation <= FEASIBLE):
                continue
            sizes = 1 if relation == ">>" else np.maximum(1, np.abs(x) @ np.abs(self._derivatives(text, x)))
            if not np.all(violation <= FEASIBLE * sizes):
                raise FalseClaim(f"{text} {relation} 0 is violated by {np.max(violation):.3g}")

    def _check_kkt(self, x, duals, bound_duals, objective):
        gradient = self._derivatives(self.objective, x)
        residual, sizes = gradient - bound_duals, np.maximum(self.unit, np.abs(gradient))
        gap, least_dual = np.abs(bound_duals) @ np.minimum(x - self.lower, 1), bound_duals.min()
        for (text, relation), y in zip(self._constraints, duals, strict=True):
            jacobian = self._derivatives(text, x).reshape(len(x), -1)
            residual -= jacobian @ np.ravel(y)
            sizes += np.abs(jacobian) @ np.abs(np.ravel(y))
            if relation != "==":
                gap += abs(np.sum(y * self._value(text, x)))
                least_dual = min(least_dual, np.min(np.linalg.eigvalsh(y) if relation == ">>" else y))
        if not (np.abs(residual) <= STATIONARY * sizes).all():
            raise FalseClaim("the duals do not balance the gradient")
        if not least_dual >= -STATIONARY * sizes.max():
            raise FalseClaim("a dual has the wrong sign")
        if not gap <= STATIONARY * max(self.unit, abs(objective)):
            raise FalseClaim("the duals are not complementary")
