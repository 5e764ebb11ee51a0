"""Explains, in the user's names, why a solve did not end at an optimum."""

import re
from collections.abc import Callable, Iterable

import numpy as np

from pennon.linalg.arrays import Vector, defined, largest
from pennon.linalg.products import row_maxima
from pennon.model.constants import finite_or_absent
from pennon.model.model import Model
from pennon.model.problem import Problem
from pennon.optimality.assessment import FEASIBLE
from pennon.optimality.conflict import INVOLVED, Members, excess
from pennon.reformulations.presolve import Contradiction
from pennon.results.solution import Finding, Point, Status

LISTED = 8  # Findings of one kind.
OF_A_GROUP = 2
HUGE = 1e8

Explanation = tuple[str, tuple[Finding, ...]]


def contradiction(model: Model, found: Contradiction) -> Explanation:
    rows = found.rows
    findings = [
        _row(model, i, f"asks for {_range(model.row_lower[i], model.row_upper[i])}") for i in rows[:LISTED]
    ]
    variables = [j for j in found.variables if _range(model.lower[j], model.upper[j])]
    findings += [
        _bound(model, j, f"is bounded to {_range(model.lower[j], model.upper[j])}")
        for j in variables[:LISTED]
    ]
    by = f", by {found.amount:.3g}" if np.isfinite(found.amount) else ""
    count = len(rows) + len(variables)
    verb = "cannot hold" if count == 1 else "cannot hold together"
    return f"The problem is infeasible: {_listed(findings, count)} {verb}{by}.", tuple(findings)


def conflict(model: Model, problem: Problem, point: Point, found: Members, *, is_convex: bool) -> Explanation:
    """Of a large conflict, the members of one array are named together."""
    matrices = _matrices(model, problem, point, np.abs(found.rows))
    rows, variables = np.flatnonzero(found.rows[: model.m]), np.flatnonzero(found.bounds)
    # Equalities in several variables mostly describe a system, and the other rows what is asked of it.
    describes = problem.equalities * np.minimum(2, np.diff(problem.jacobian_pattern.starts))
    rows = rows[np.lexsort((-np.abs(found.rows[rows]), -excess(problem, point)[rows], describes[rows]))]
    variables = variables[np.argsort(-np.abs(found.bounds[variables]), kind="stable")]
    is_large = len(rows) + len(variables) > LISTED
    row_groups = _groups(rows, model.row_label, together=is_large)
    bound_groups = _groups(variables, model.variable_names.label, together=is_large)

    names, findings = [each.name for each in matrices[:LISTED]], matrices[:LISTED]
    for name, group in row_groups[:LISTED]:
        names.append(name)
        findings += [_violated(model, point, i) for i in group[:OF_A_GROUP]]
    for name, group in bound_groups[:LISTED]:
        names.append(f"the bounds of {name}")
        findings += [_held(model, point, j, is_lower=found.bounds[j] > 0) for j in group[:OF_A_GROUP]]
    unnamed = len(matrices[LISTED:]) + sum(
        len(group) for _, group in row_groups[LISTED:] + bound_groups[LISTED:]
    )
    count = len(matrices) + len(rows) + len(variables)
    text = f"{_joined(names, unnamed)} {'cannot hold' if count == 1 else 'are in conflict'}"
    if found.is_proof:
        return f"The problem is infeasible: {text}.", tuple(findings)
    # No other start would do better.
    if is_convex or problem.functions.structure.linear_rows[found.rows != 0].all():
        return f"The problem appears to be infeasible: {text}.", tuple(findings)
    return f"The problem is locally infeasible: {text}. Another start may do better.", tuple(findings)


def at_pole(model: Model, point: Point, j: int, lower: Vector, upper: Vector) -> Explanation:
    name = model.variable_names.label(j)
    bound = lower[j] if point.x[j] - lower[j] < upper[j] - point.x[j] else upper[j]
    message = f"The problem is unbounded: the objective improves without limit as {name} nears {bound:.6g}."
    finding = Finding("variable", name, f"Variable {name} has reached {point.x[j]:.3g}.", float(point.x[j]))
    return f"{message} A tighter bound may be missing.", (finding,)


def runaway(model: Model, point: Point) -> Explanation:
    lower, upper = finite_or_absent(model.lower, model.upper)
    moved = np.abs(point.x - model.start) * np.isinf(np.where(point.x > model.start, upper, lower))
    variables = np.flatnonzero(moved >= 1e-4 * largest(moved))
    findings = []
    for j in variables[np.argsort(-moved[variables], kind="stable")][:LISTED]:
        name, towards = model.variable_names.label(j), "+∞" if point.x[j] > model.start[j] else "-∞"
        text = f"Variable {name} runs towards {towards} and has reached {point.x[j]:.3g}."
        findings.append(Finding("variable", name, text, float(point.x[j])))
    names = _listed(findings, len(variables))
    message = f"The problem is unbounded: the objective improves without limit along {names}."
    return f"{message} A bound or a constraint may be missing.", tuple(findings)


def unfinished(model: Model, problem: Problem, point: Point, status: Status) -> tuple[Finding, ...]:
    """What is still unmet at the best point, what looks wrong, and what to try."""
    pattern, derivatives = problem.jacobian_pattern, problem.evaluate(point.x)
    findings: list[Finding] = []
    if point.residuals.feasibility > FEASIBLE:
        findings += _matrices(model, problem, point, np.zeros(problem.m))[:3]
        terms = problem.row_terms(derivatives.jacobian, point.x)
        shares = defined(
            excess(problem, point) / (terms + np.abs(point.constraints) + excess(problem, point))
        )
        findings += [
            _violated(model, point, i) for i in np.argsort(-shares)[:3] if shares[i] > FEASIBLE * shares.max()
        ]
        beyond = np.maximum(model.lower - point.x, point.x - model.upper)
        findings += [
            _bound(
                model, j, f"is {point.x[j]:.6g} but is bounded to {_range(model.lower[j], model.upper[j])}"
            )
            for j in np.argsort(-beyond)[:3]
            if beyond[j] > FEASIBLE
        ]
    elif model.n:
        room = np.where(
            (point.bound_duals > 0) != model.maximize, point.x - model.lower, model.upper - point.x
        )
        unbalanced = np.minimum(np.abs(point.bound_duals), room)
        j = int(unbalanced.argmax())
        if unbalanced[j] > FEASIBLE:
            name, slope = model.variable_names.label(j), float(point.bound_duals[j])
            text = f"The point is feasible, but the Lagrangian still has the slope {slope:.3g} along {name}."
            findings.append(Finding("variable", name, text, slope))

    sizes = row_maxima(pattern, np.nan_to_num(derivatives.jacobian, posinf=0, neginf=0))
    effects = np.abs(point.duals) * sizes
    if largest(effects) > HUGE * max(1.0, largest(derivatives.gradient)):
        names = ", ".join(
            model.row_label(i) for i in np.argsort(-effects)[:3] if effects[i] > 1e-3 * effects.max()
        )
        findings.append(
            _hint(f"The duals of {names} are huge: these constraints may be dependent or redundant.")
        )
    if largest(point.x) > HUGE * max(1.0, largest(model.start)):
        name = model.variable_names.label(int(np.abs(point.x).argmax()))
        findings.append(_hint(f"Variable {name} has grown to {largest(point.x):.1e}: it may need a bound."))
    if advice := _ADVICE.get(status):
        findings.append(_hint(advice))
    return tuple(findings)


_ADVICE = {
    Status.ITERATION_LIMIT: "Raise maxit, nwtiters or maxsteps, or start again from this result.",
    Status.TIME_LIMIT: "Raise timelimit, or start again from this result.",
    Status.FAILED: (
        "Try a start nearer to the answer, bounds on the variables, or their typical sizes: "
        "a scale in a spec, or the suffix scaling_factor."
    ),
}


def _matrices(model: Model, problem: Problem, point: Point, effects: Vector) -> list[Finding]:
    """The matrices that take part in a conflict, or else those that are violated, worst first."""
    if not (layout := problem.layout):
        return []
    violations = layout.violations(point.constraints[model.m :])
    taking_part = layout.sources[layout.owners][effects[model.m :] > INVOLVED * largest(effects)]
    # Where the multipliers show a conflict, a matrix that takes no part in it is violated by accident.
    involved = np.unique(taking_part) if len(taking_part) else np.flatnonzero(violations > FEASIBLE)
    findings = []
    for k in involved[np.argsort(-violations[involved], kind="stable")]:
        matrix, amount = model.matrices[k], float(violations[k])
        side, eigenvalue = ("positive", -amount) if matrix.positive else ("negative", amount)
        state = (
            f"is not {side} semidefinite: it has the eigenvalue {eigenvalue:.3g}"
            if amount > FEASIBLE
            else "is met, and holds the others back"
        )
        findings.append(Finding("constraint", matrix.name, f"Constraint {matrix.name} {state}.", amount))
    return findings


def _violated(model: Model, point: Point, i: int) -> Finding:
    value, lower, upper = point.constraints[i], model.row_lower[i], model.row_upper[i]
    amount = float(max(lower - value, value - upper))
    if amount <= 1e-12 * abs(value):
        return _row(model, i, f"is met, at its limit of {value:.6g}, and holds the others back", 0.0)
    return _row(
        model,
        i,
        f"is violated by {amount:.3g}: it is {value:.6g} and asks for {_range(lower, upper)}",
        amount,
    )


def _held(model: Model, point: Point, j: int, *, is_lower: bool) -> Finding:
    side, bound = ("lower", model.lower[j]) if is_lower else ("upper", model.upper[j])
    outside = (bound - point.x[j] if is_lower else point.x[j] - bound) > FEASIBLE * max(
        abs(bound), abs(point.x[j])
    )
    state = f"is {point.x[j]:.6g}, beyond" if outside else "is pressed against"
    return _bound(model, j, f"{state} its {side} bound {bound:.6g}")


def _row(model: Model, i: int, predicate: str, amount: float | None = None) -> Finding:
    name = model.row_label(i)
    return Finding("constraint", name, f"Constraint {name} {predicate}.", amount)


def _bound(model: Model, j: int, predicate: str) -> Finding:
    name = model.variable_names.label(j)
    return Finding("bound", name, f"Variable {name} {predicate}.")


def _hint(text: str) -> Finding:
    return Finding("hint", "", text)


def _range(lower: float, upper: float) -> str:
    lower, upper = lower + 0.0, upper + 0.0  # No -0.
    if lower == upper:
        return f"exactly {lower:.6g}"
    sides = [f"at least {lower:.6g}"] * bool(lower > -np.inf) + [f"at most {upper:.6g}"] * bool(
        upper < np.inf
    )
    return " and ".join(sides)


def _groups(
    members: Iterable[int], label: Callable[[int], str], *, together: bool
) -> list[tuple[str, list[int]]]:
    """In order. If `together`, names that differ only in their indices make one group."""
    groups: dict[str, list[int]] = {}
    for member in map(int, members):
        groups.setdefault(re.sub(r"\[[^]]*]", "", label(member)) if together else label(member), []).append(
            member
        )
    return [
        (label(group[0]) if len(group) == 1 else f"{name} ({len(group):,} of them)", group)
        for name, group in groups.items()
    ]


def _listed(findings: list[Finding], count: int) -> str:
    names = [f"the bounds of {f.name}" if f.kind == "bound" else f.name for f in findings[:LISTED]]
    return _joined(names, count - len(names))


def _joined(names: list[str], more: int) -> str:
    names = [*names, *[f"{more:,} more"] * (more > 0)]
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:]))) or "the constraints"
