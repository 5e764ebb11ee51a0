"""Expands a checked spec into a model."""

from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from pennon.formats.labels import label_warnings
from pennon.formats.spec.checking import Spec, declare, overridden
from pennon.formats.spec.declarations import (
    Constraint,
    Declarations,
    Formula,
    MatrixConstraint,
    Pair,
    Variable,
)
from pennon.formats.spec.errors import SpecError
from pennon.formats.spec.expanding import expand, value_of
from pennon.formats.spec.nodes import Nodes, extend, renumbered
from pennon.formats.spec.reporting import reported
from pennon.formats.spec.symmetry import check_symmetry
from pennon.formats.spec.tails import with_accurate_tails
from pennon.formats.spec.terms import Term
from pennon.formats.spec.values import Array, Sparse, Value, dense
from pennon.linalg.arrays import Vector
from pennon.model.integers import Integers
from pennon.model.model import MatrixInequality, Model, with_matrices
from pennon.model.names import Names, triangle_places
from pennon.model.sizes import LARGEST_SIZE, Sizes

if TYPE_CHECKING:
    from pennon.model.pairs import Pairs

Expand = Callable[[Formula, Nodes], None]


def build_model(spec: Spec, parameters: Spec | None = None, expressions: Sequence[str] = ()) -> Model:
    """The model that a spec describes. `parameters` replace those of the same names in the spec.

    It keeps the named `expressions` for the result.
    """
    declarations = declare(spec, parameters, expressions, keep=True)
    return with_label_warnings(
        finished(unfinished_model(declarations, expand), declarations), spec, parameters
    )


def with_label_warnings(model: Model, spec: Spec, parameters: Spec | None) -> Model:
    warnings = label_warnings(overridden(spec.get("parameters"), parameters), spec["variables"])
    return replace(model, warnings=(*warnings, *model.warnings)) if warnings else model


def unfinished_model(declarations: Declarations, expand: Expand) -> Model:
    """Its graph has just the nodes that the steps have made."""
    names = Names(
        [variable.name for variable in declarations.variables],
        [variable.term.shape for variable in declarations.variables],
        frozenset(variable.name for variable in declarations.variables if variable.symmetric),
    )
    nodes = Nodes(names.offsets[-1])
    with np.errstate(all="ignore"):
        for formula in declarations.settings:
            expand(formula, nodes)
        lower, upper, start, scale = variable_settings(declarations.variables)
        nodes.lower, nodes.upper = lower, upper
        if declarations.matrices:
            check_symmetry(declarations, names, lower, upper, start)

        for variable, offset in zip(declarations.variables, names.offsets, strict=False):
            variable.term.value = _unknowns(variable, first=offset + 1)
        for formula in declarations.expressions:
            expand(formula, nodes)
        objective = _objective(*declarations.objective, nodes, expand) if declarations.objective else 0
        rows, row_lower, row_upper = _rows(declarations.constraints, nodes, expand)
        matrices = tuple(_matrix(matrix, nodes, expand) for matrix in declarations.matrices)

    row_names = Names(
        [row.name for row in declarations.constraints], [row.shape for row in declarations.constraints]
    )
    return Model(
        graph=nodes.finish(),
        objective=int(renumbered(objective, nodes.n)),
        maximize=declarations.maximize,
        rows=renumbered(rows, nodes.n),
        row_lower=row_lower,
        row_upper=row_upper,
        lower=lower,
        upper=upper,
        start=start,
        variable_names=names,
        row_names=with_matrices(row_names, matrices),
        sizes=Sizes(scale, np.zeros(len(rows))) if scale.any() else None,
        matrices=matrices,
        pairs=_pairs(declarations.pairs, row_names) if declarations.pairs else None,
        warnings=declarations.warnings,
        integers=Integers.of(_integers(declarations.variables, names), by_default=True),
    )


def finished(model: Model, declarations: Declarations) -> Model:
    if declarations.reported:
        model = replace(model, expressions=reported(declarations.reported, model))
    return with_accurate_tails(model)


def _integers(variables: list[Variable], names: Names) -> Iterator[int]:
    for k, variable in enumerate(variables):
        if variable.integer:
            yield from range(names.offsets[k], names.offsets[k + 1])


def _unknowns(variable: Variable, first: int) -> Value:
    shape = variable.term.shape
    if variable.symmetric:
        return first + triangle_places(shape[0])
    return np.arange(first, first + variable.term.size, dtype=np.int32).reshape(shape) if shape else first


def variable_settings(variables: list[Variable]) -> tuple[Vector, Vector, Vector, Vector]:
    """The lower and upper bounds, the start and the scale."""
    lowers, uppers, starts, scales = (array("d") for _ in range(4))
    for variable in variables:
        shape, path = variable.term.shape, ("variables", variable.name)
        lower, upper, start = map(_plain, (variable.lower, variable.upper, variable.start))
        for key, usable in ("lower", lower < inf), ("upper", upper > -inf), ("start", np.isfinite(start)):
            if not _all(usable):
                raise SpecError("the value is undefined, or an infinity that cannot be met", (*path, key))
        if variable.binary:
            lower, upper = np.maximum(lower, 0.0), np.minimum(upper, 1.0)
        scale = _plain(variable.scale)
        if not _all((scale == 0) | ((scale > 1 / LARGEST_SIZE) & (scale < LARGEST_SIZE))):
            raise SpecError("a scale is the variable's typical size, and must be positive", (*path, "scale"))
        if variable.symmetric:
            lower, upper, start, scale = (np.broadcast_to(v, shape) for v in (lower, upper, start, scale))
            if not np.allclose(start, start.T, rtol=1e-8, atol=1e-12 * np.abs(start).max()):
                raise SpecError("the start of a symmetric variable must be symmetric", (*path, "start"))
            triangle = np.triu_indices(shape[0])
            lower, upper = np.maximum(lower, lower.T)[triangle], np.minimum(upper, upper.T)[triangle]
            start, scale, shape = start[triangle], np.maximum(scale, scale.T)[triangle], triangle[0].shape
        for store, values in (lowers, lower), (uppers, upper), (starts, start), (scales, scale):
            extend(store, values, shape)
    return np.asarray(lowers), np.asarray(uppers), np.asarray(starts), np.asarray(scales)


def _objective(formula: Formula, term: Term, nodes: Nodes, expand: Expand) -> int:
    expand(formula, nodes)
    return int(np.ravel(_as_nodes(value_of(term), formula, nodes))[0])


def _rows(constraints: list[Constraint], nodes: Nodes, expand: Expand) -> tuple[Array, Vector, Vector]:
    rows, lowers, uppers = array("i"), array("d"), array("d")
    for constraint in constraints:
        expand(constraint.formula, nodes)
        lower, upper = row_bounds(constraint)
        extend(rows, _as_nodes(value_of(constraint.body), constraint.formula, nodes), constraint.shape)
        extend(lowers, lower, constraint.shape)
        extend(uppers, upper, constraint.shape)
    return np.asarray(rows), np.asarray(lowers), np.asarray(uppers)


def _pairs(declared: list[Pair], names: Names) -> "Pairs":
    from pennon.model.pairs import Pairs  # Other models never load it.

    rows = [np.arange(*names.offsets[pair.number : pair.number + 2], dtype=np.int32) for pair in declared]
    signs = np.repeat([pair.sign for pair in declared], [len(each) for each in rows])
    return Pairs(np.concatenate(rows), signs, np.concatenate([each + len(each) for each in rows]))


def row_bounds(constraint: Constraint) -> tuple[float | Array, float | Array]:
    lower, upper = _plain(constraint.lower), _plain(constraint.upper)
    if not (_all(lower < inf) and _all(upper > -inf)):
        raise constraint.formula.error("the constant side is undefined, or an infinity that cannot be met")
    return lower, upper


def _matrix(constraint: MatrixConstraint, nodes: Nodes, expand: Expand) -> MatrixInequality:
    expand(constraint.formula, nodes)
    matrix = Sparse.of(value_of(constraint.difference), constraint.difference.shape)
    rows, cols = matrix.places()
    listed = (rows >= cols) & (matrix.entries != 0)
    return MatrixInequality(
        name=constraint.name,
        order=matrix.shape[0],
        rows=rows[listed].astype(np.int32),
        cols=cols[listed].astype(np.int32),
        nodes=renumbered(_as_nodes(matrix.entries[listed], constraint.formula, nodes), nodes.n),
        positive=constraint.positive,
    )


def _as_nodes(value: Value, formula: Formula, nodes: Nodes) -> int | Array:
    try:
        return value if isinstance(value, int) else nodes.of(value)
    except SpecError as error:
        raise formula.error(error.reason) from None


def _plain(term: Term) -> float | Array:
    return term.value if isinstance(term.value, float) else dense(value_of(term))


def _all(holds: bool | np.bool_ | Array) -> bool:
    return holds if isinstance(holds, bool) else np.count_nonzero(holds) == holds.size
