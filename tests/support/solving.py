"""Solves a spec while keeping what an observer sees, and models that several tests use."""

from pennon.formats.spec import build_model
from pennon.options import parse_options
from pennon.results.solution import Observer
from pennon.solver import solve_model

# Hock and Schittkowski (1981), problem 71, with its published solution.
HS071 = {
    "variables": {"x": {"shape": 4, "lower": 1, "upper": 5, "start": [1, 5, 5, 1]}},
    "minimize": "x[0] * x[3] * sum(x[:3]) + x[2]",
    "constraints": {"product": "prod(x) >= 25", "sphere": "sum(x^2) == 40"},
}
HS071_X, HS071_OBJECTIVE = [1, 4.7429994, 3.8211503, 1.3794082], 17.0140173
ROSENBROCK = {
    "variables": {"x": {"start": -1.2}, "y": {"start": 1}},
    "minimize": "100 * (y - x^2)^2 + (1 - x)^2",
}


class Witness(Observer):
    def __init__(self, cancel_after=None):
        self.records, self.notes, self.best, self._cancel_after = [], [], [], cancel_after

    def step(self, record, best):
        self.records.append(record)
        self.best.append(best())

    def note(self, text):
        self.notes.append(text)

    def cancelled(self):
        # A slow set-up asks before the first step.
        return self._cancel_after is not None and len(self.records) > self._cancel_after

    @property
    def path(self):
        """What shows of the iterates themselves: no penalty, outer count or time."""
        return [(r.objective, r.feasibility, r.stationarity, r.step_length) for r in self.records]


def solve(spec, options="", start=None, observer=None):
    return solve_model(build_model(spec), parse_options(options), start, observer)


def watch(spec, options="", start=None, cancel_after=None):
    witness = Witness(cancel_after)
    return solve(spec, options, start, witness), witness


def scalars(objective, *constraints, sense="minimize", **variables):
    """A spec whose variables are given as `x=(lower, upper, start)`, or as `x=start` if free."""
    return {
        "variables": {
            name: dict(zip(("lower", "upper", "start"), given, strict=False))
            if isinstance(given, tuple)
            else {"start": given}
            for name, given in variables.items()
        },
        sense: objective,
        "constraints": {
            name or f"c{k}": text
            for k, (name, _, text) in enumerate(constraint.rpartition(": ") for constraint in constraints)
        },
    }


def named(solution, *kinds):
    """The names in the diagnosis, of these kinds of finding."""
    return {finding.name for finding in solution.diagnosis if finding.kind in kinds}
