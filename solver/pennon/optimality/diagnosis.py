"""Explains, in the user's names, why a solve did not end at an optimum."""

import numpy as np

from pennon.linalg.arrays import Vector, largest
from pennon.linalg.products import row_sizes, transposed_product
from pennon.model.model import Model
from pennon.model.problem import Problem, finite_or_absent
from pennon.optimality.assessment import FEASIBLE
from pennon.reformulations.presolve import Contradiction
from pennon.results.solution import Finding, Point, Status

LISTED = 8  # Findings of one kind.
INVOLVED = 1e-5  # A row or bound whose part in ∇L is less than this, relative to the largest, is innocent.
BADLY_SCALED = 1e8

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


def conflict(model: Model, problem: Problem, point: Point, duals: Vector) -> Explanation:
    """`duals` are the rows' at a stationary point of the violation, with AMPL's sign for a minimisation."""
    pattern = problem.jacobian_pattern
    jacobian = np.nan_to_num(problem.evaluate(point.x).jacobian, posinf=0, neginf=0)
    excess = _excess(problem, point)
    matrices = _matrices(model, problem, point, np.abs(duals) * row_sizes(pattern, jacobian))
    effects = np.abs(duals) * np.maximum(row_sizes(pattern, jacobian), excess)
    rows = np.flatnonzero(effects > INVOLVED * largest(effects))
    rows = rows[np.lexsort((-effects[rows], -excess[rows]))]
    bound_duals = -transposed_product(pattern, jacobian, duals)
    held_at = np.where(bound_duals > 0, model.lower, model.upper)
    inside = np.sign(bound_duals) * (point.x - held_at) / np.maximum(1, np.abs(point.x))
    touches = inside <= 1e-4
    variables = np.flatnonzero((np.abs(bound_duals) > INVOLVED * largest(effects)) & touches)
    variables = variables[np.argsort(-np.abs(bound_duals[variables]), kind="stable")]

    scalars = rows[np.isfinite(problem.row_lower[rows]) | np.isfinite(problem.row_upper[rows])]
    findings = [*matrices[:LISTED], *(_violated(model, point, i) for i in scalars[:LISTED])]
    for j in variables[:LISTED]:
        side, outside = "lower" if bound_duals[j] > 0 else "upper", -inside[j] > FEASIBLE
        state = f"is {point.x[j]:.6g}, beyond" if outside else "is pressed against"
        findings.append(_bound(model, j, f"{state} its {side} bound {held_at[j]:.6g}"))
    count = len(matrices) + len(scalars) + len(variables)
    names = f"{_listed(findings, count)} {'cannot hold' if count == 1 else 'are in conflict'}"
    cancel = np.abs(bound_duals) <= INVOLVED * largest(duals * row_sizes(pattern, jacobian))
    balanced = bool(matrices) or (cancel | touches).all()  # The methods for matrices have checked that.
    if problem.functions.structure.linear_rows[rows].all() and balanced:  # A proof, by Farkas's lemma.
        return f"The problem is infeasible: {names}.", tuple(findings)
    return f"The problem is locally infeasible: {names}. Another start may do better.", tuple(findings)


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
        excess = _excess(problem, point)
        findings += [_violated(model, point, i) for i in np.argsort(-excess)[:3] if excess[i] > FEASIBLE]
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

    sizes = row_sizes(pattern, np.nan_to_num(derivatives.jacobian, posinf=0, neginf=0))
    sloped = np.flatnonzero(sizes > 0)
    if len(sloped) and sizes.max() > BADLY_SCALED * sizes[sloped].min():
        steep, flat = int(sizes.argmax()), int(sloped[sizes[sloped].argmin()])
        findings.append(
            _hint(
                f"The constraints are badly scaled: {model.row_label(steep)} has derivatives of "
                f"{sizes[steep]:.1e} and {model.row_label(flat)} of {sizes[flat]:.1e}. "
                "Other units may help."
            )
        )
    effects = np.abs(point.duals) * sizes
    if largest(effects) > BADLY_SCALED * max(1.0, largest(derivatives.gradient)):
        names = ", ".join(
            model.row_label(i) for i in np.argsort(-effects)[:3] if effects[i] > 1e-3 * effects.max()
        )
        findings.append(
            _hint(f"The duals of {names} are huge: these constraints may be dependent or redundant.")
        )
    if largest(point.x) > BADLY_SCALED * max(1.0, largest(model.start)):
        name = model.variable_names.label(int(np.abs(point.x).argmax()))
        findings.append(_hint(f"Variable {name} has grown to {largest(point.x):.1e}: it may need a bound."))
    if advice := _ADVICE.get(status):
        findings.append(_hint(advice))
    return tuple(findings)


_ADVICE = {
    Status.ITERATION_LIMIT: "Raise maxit or nwtiters, or start again from this result.",
    Status.TIME_LIMIT: "Raise timelimit, or start again from this result.",
    Status.FAILED: "Try another start, ncmode=1, autoscale=1, or a looser precision such as precision=1e-5.",
}


def _excess(problem: Problem, point: Point) -> Vector:
    return np.maximum(
        0.0, np.maximum(problem.row_lower - point.constraints, point.constraints - problem.row_upper)
    )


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
    excess = float(max(lower - value, value - upper))
    if excess <= 1e-8 * max(1.0, abs(value)):
        return _row(model, i, f"is met, at its limit of {value:.6g}, and holds the others back", 0.0)
    return _row(
        model,
        i,
        f"is violated by {excess:.3g}: it is {value:.6g} and asks for {_range(lower, upper)}",
        excess,
    )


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


def _listed(findings: list[Finding], count: int) -> str:
    names = [f"the bounds of {f.name}" if f.kind == "bound" else f.name for f in findings[:LISTED]]
    if count > len(names):
        names.append(f"{count - len(names):,} more")
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:]))) or "the constraints"
