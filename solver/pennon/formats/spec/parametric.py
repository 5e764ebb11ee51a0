"""A spec's model once more, with the parameters that the option `sensitivity` names as variables.

It is checked as if they were constants, so each constraint has the same body, bounds and sign as in the model
itself. Only in expanding do they get nodes.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import partial
from math import inf
from typing import Any

import numpy as np

from pennon.errors import AnalysisRefused
from pennon.formats.spec import algebra, data
from pennon.formats.spec.building import finished, unfinished_model
from pennon.formats.spec.checking import Spec, declare, overridden
from pennon.formats.spec.declarations import Constraint, Declarations, Formula, MatrixConstraint, Variable
from pennon.formats.spec.errors import SpecError, quoted, suggestion
from pennon.formats.spec.expanding import expand, value_of
from pennon.formats.spec.nodes import Nodes
from pennon.formats.spec.terms import ZERO, Term
from pennon.formats.spec.tokens import canonical
from pennon.formats.spec.values import Sparse, Value, dense
from pennon.linalg.arrays import Indices, Vector
from pennon.model.model import Model
from pennon.model.names import Names
from pennon.model.parametric import MOST_NUMBERS, Parametric

MOST_ELEMENTS = 10_000  # Of the parameters together. Each costs a pass over the model's derivatives.

_PATH = ("parameters",)
_NO_LOWER, _NO_UPPER = Term.known(-inf), Term.known(inf)


def declared_parameters(asked: Sequence[str], declared: Collection[str]) -> list[str]:
    """Those that are asked for, each once and as the spec spells them."""
    names = {canonical(name): name for name in declared}
    for name in asked:
        if canonical(name) not in names:
            reason = f'option sensitivity asks for {quoted(name)}, which is not under "parameters"'
            raise SpecError(reason + suggestion(name, declared), _PATH)
    return list(dict.fromkeys(names[canonical(name)] for name in asked))


def with_parametric(model: Model, spec: Spec, parameters: Spec | None, asked: Sequence[str]) -> Model:
    """`model` is the spec's, with these `parameters`. Raises SpecError for one that has no derivative."""
    given = overridden(spec.get("parameters"), parameters)
    terms = {name: data.parameter_term(given[name], name) for name in declared_parameters(asked, given)}
    _check_size(model, terms)
    try:
        if model.matrices or model.pairs:
            return replace(model, parametric=_parametric(model, spec, parameters, terms))
        part = _parametric(model, spec, parameters, terms, only_reached=True)
        whole = partial(_whole, model, spec, parameters, terms)
        return replace(model, parametric=replace(part, whole=whole))
    except SpecError as error:
        fault, blamed = error, list(terms)
    for name, term in terms.items() if len(terms) > 1 else ():
        try:
            _parametric(model, spec, parameters, {name: term})
        except SpecError as error:
            fault, blamed = error, [name]
            break
    raise SpecError(
        f"option sensitivity: there is no derivative by {' and '.join(map(quoted, blamed))}, which is used "
        f"where only a fixed number will do, as in a shape or an index ({fault})",
        (*_PATH, blamed[0]),
    )


def _check_size(model: Model, terms: dict[str, Term]) -> None:
    for name, term in terms.items():
        if term.sparse or not np.isfinite(dense(value_of(term))).all():
            cause = "is a sparse matrix" if term.sparse else "is not finite"
            reason = f"option sensitivity: {quoted(name)} {cause}; multiply it by a parameter, and name that"
            raise SpecError(reason, (*_PATH, name))
    elements = sum(term.size for term in terms.values())
    values = 1 + sum(
        int(np.prod(shape)) for names in (model.variable_names, model.row_names) for shape in names.shapes
    )
    if elements > MOST_ELEMENTS or elements * values > MOST_NUMBERS:
        raise SpecError(
            f"option sensitivity asks for {elements * values:,} derivatives ({8e-6 * elements * values:,.1f} "
            f"MB), of {values:,} values by {elements:,} numbers. The limit is {MOST_NUMBERS:,}, by at most "
            f"{MOST_ELEMENTS:,}; name fewer or smaller parameters",
            _PATH,
        )


def _whole(model: Model, spec: Spec, parameters: Spec | None, terms: dict[str, Term]) -> Model:
    try:
        return _parametric(model, spec, parameters, terms).model
    except SpecError as error:  # What is left of it was built before, so only the two together are too large.
        raise AnalysisRefused(f"option sensitivity: {error}") from None


def _parametric(
    model: Model, spec: Spec, parameters: Spec | None, terms: dict[str, Term], *, only_reached: bool = False
) -> Parametric:
    declared = declare(spec, parameters, (), keep=True, unknown=terms)
    bounds = [formula for formula in declared.settings if formula.path[-1] in ("lower", "upper")]
    formulas = [*bounds, *declared.expressions, *(row.formula for row in declared.constraints)]
    formulas += declared.objective[:1] if declared.objective else ()
    reached = _reached(declared.parameters.values(), formulas)
    lower_rows, upper_rows, bound_rows = _bounds_as_rows(declared, model, reached)

    names = Names(list(terms), [term.shape for term in terms.values()])
    values = np.concatenate([dense(value_of(term)).ravel() for term in terms.values()])
    moves = (lower_rows[: model.n] >= 0) | (upper_rows[: model.n] >= 0)
    own = _settings(model.variable_names, model.lower, model.upper, model.start, moves)
    added = _settings(names, values, values, values, np.ones(len(values), np.bool_))
    variables = [replace(variable, **own[variable.name]) for variable in declared.variables]
    variables += (Variable(name, declared.parameters[name], False, **added[name]) for name in terms)
    rows = [replace(row, lower=_NO_LOWER, upper=_NO_UPPER) for row in declared.constraints]
    objective = declared.objective
    if only_reached:
        rows = [row if row.body in reached else replace(row, body=ZERO) for row in rows]
        objective = objective if objective and objective[1] in reached else None
        roots = [*(row.body for row in (*rows, *bound_rows)), *(objective[1:] if objective else ())]
        _keep_steps(formulas, {*roots, *reached})
    changed = replace(
        declared,
        objective=objective,
        settings=[],
        variables=variables,
        expressions=[*bounds, *declared.expressions],
        constraints=[*rows, *bound_rows],
        matrices=list(map(_symmetric, declared.matrices)),
    )
    built = finished(unfinished_model(changed, expand), changed)
    free = np.full(built.m - model.m, inf)
    built = replace(
        built,
        lower=np.append(model.lower, values),
        upper=np.append(model.upper, values),
        row_lower=np.append(model.row_lower, -free),
        row_upper=np.append(model.row_upper, free),
        sizes=model.sizes
        and replace(
            model.sizes,
            variables=np.pad(model.sizes.variables, (0, len(values))),
            rows=np.pad(model.sizes.rows, (0, len(free))),
        ),
    )
    return Parametric(built, names, values, lower_rows, upper_rows)


def _reached(sources: Iterable[Term], formulas: list[Formula]) -> set[Term]:
    reached = set(sources)
    for formula in formulas:
        for term, _, operands, _ in formula.steps:
            if not reached.isdisjoint(operands):
                reached.add(term)
    return reached


def _keep_steps(formulas: list[Formula], needed: set[Term]) -> None:
    """Only those that these terms depend on."""
    for formula in reversed(formulas):
        for term, _, operands, _ in reversed(formula.steps):
            if term in needed:
                needed.update(operands)
        formula.steps = [step for step in formula.steps if step[0] in needed]


def _bounds_as_rows(
    declared: Declarations, model: Model, reached: set[Term]
) -> tuple[Indices, Indices, list[Constraint]]:
    """A row for each bound that the parameters reach, and those rows' numbers as `Parametric` has them."""
    numbers, rows, count = np.full((2, model.n + model.m), -1, np.int32), [], model.m
    offsets = [*model.variable_names.offsets[:-1], *(model.n + first for first in model.row_names.offsets)]
    owners: list[Variable | Constraint] = [*declared.variables, *declared.constraints]
    for owner, first in zip(owners, offsets, strict=False):
        for side, bound in enumerate((owner.lower, owner.upper)):
            if bound not in reached:
                continue
            shape = owner.term.shape if isinstance(owner, Variable) else owner.shape
            places = np.broadcast_to(count + np.arange(bound.size).reshape(bound.shape), shape)
            formula = Formula(_PATH, "")
            if isinstance(owner, Variable) and owner.symmetric:  # The tighter of two bounds holds for both.
                if not np.array_equal(places, places.T):
                    raise formula.error(f"the bounds of the symmetric {quoted(owner.name)} must be scalars")
                places = places[np.triu_indices(shape[0])]
            numbers[side, first : first + places.size] = places.ravel()
            rows.append(Constraint(owner.name, formula, bound.shape, bound, _NO_LOWER, _NO_UPPER))
            count += bound.size
    return numbers[0], numbers[1], rows


def _settings(
    names: Names, lower: Vector, upper: Vector, start: Vector, moves: np.ndarray
) -> dict[str, dict[str, Any]]:
    """By variable. Bounds that move are widened by a hair, so that `clip` does not rely on them."""
    flat = {
        "lower": np.where(moves, np.nextafter(lower, -inf), lower),
        "upper": np.where(moves, np.nextafter(upper, inf), upper),
        "start": start,
    }
    named = {key: names.split(values) for key, values in flat.items()}
    return {
        name: {"scale": ZERO, **{key: Term.known(named[key][name]) for key in named}} for name in names.names
    }


def _symmetric(matrix: MatrixConstraint) -> MatrixConstraint:
    """A change in one entry of a parameter counts half for each triangle, as in a symmetric change."""
    given = matrix.difference

    def mean(nodes: Nodes, value: Value) -> Value:
        entries = Sparse.of(value, given.shape)
        return algebra.add_sparse(nodes, entries, entries.transposed(), weights=(0.5, 0.5))

    term = Term(given.shape, given.constant, None, given.stored)
    matrix.formula.steps.append((term, mean, (given,), matrix.formula.place))
    return replace(matrix, difference=term)
