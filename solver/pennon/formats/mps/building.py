"""Makes a model of a file's contents."""

from collections.abc import Collection, Iterable

import numpy as np

from pennon.errors import ModelError
from pennon.formats.mps.lines import shown
from pennon.formats.mps.sections import Contents
from pennon.linalg.arrays import Vector
from pennon.model.graph import Graph
from pennon.model.integers import Integers
from pennon.model.model import Model
from pennon.model.names import Names
from pennon.model.operations import Op

INFINITE = 1e20  # Files write 1e20, 1e30 or more for no bound.


def build_model(contents: Contents) -> Model:
    _refuse_repeats(contents)
    kinds, row_names = np.array(contents.kinds, "U1"), list(contents.rows)
    (kept,) = np.nonzero(kinds != "N")
    objective = len(kinds) if contents.objective is None else contents.objective
    graph = _graph(contents, objective)
    first_row = len(graph.ops) - len(kinds) - 1
    row_lower, row_upper = _row_bounds(contents)
    variables = _names(contents.columns)
    lower, upper, notes = _bounds(contents)
    listed = (
        f"{text}: {variables.listed(sorted(which), len(which))}" for text, which in notes.items() if which
    )
    return Model(
        graph=graph,
        objective=first_row + objective,
        maximize=contents.maximize,
        rows=(first_row + kept).astype(np.int32),
        row_lower=row_lower[kept],
        row_upper=row_upper[kept],
        lower=lower,
        upper=upper,
        start=np.zeros(len(lower)),
        variable_names=variables,
        row_names=_names(row_names[k] for k in kept),
        objective_name=_names([*row_names, "objective"][objective : objective + 1]).names[0],
        integers=Integers.of(contents.integers),
        warnings=(
            *contents.warnings,
            *listed,
            *dict.fromkeys(text for q in contents.quadratics for text in q.warnings()),
        ),
    )


def _names(given: Iterable[str]) -> Names:
    """They go to logs and terminals, where control characters would act."""
    names = [name if name.isprintable() else ascii(name)[1:-1] for name in given]
    return Names(names, [()] * len(names))


def _refuse_repeats(contents: Contents) -> None:
    """Some programs add them up, and others keep the first or the last."""
    keys = np.asarray(contents.entry_rows, np.int64) << 32 | np.asarray(contents.entry_columns)
    order = np.argsort(keys, kind="stable")
    if len(repeats := order[1:][np.diff(keys[order]) == 0]):
        k = int(repeats.min())
        column, row = (
            list(contents.columns)[contents.entry_columns[k]],
            list(contents.rows)[contents.entry_rows[k]],
        )
        line = contents.entry_lines[k]
        raise ModelError(f"line {line}: column {shown(column)} has an entry in row {shown(row)} already")


def _graph(contents: Contents, objective: int) -> Graph:
    """The columns, their products, a sum for each row, and one for an objective that the file lacks."""
    n, m = len(contents.columns), len(contents.kinds) + 1
    rows, operands = [np.asarray(contents.entry_rows)], [np.asarray(contents.entry_columns)]
    weights, factors, first = [np.asarray(contents.entry_values)], [], n
    for matrix in contents.quadratics:
        pairs, values = matrix.products()
        rows.append(np.full(len(pairs), objective if matrix.row is None else matrix.row, np.int32))
        operands.append(np.arange(first, first + len(pairs), dtype=np.int32))
        weights.append(values)
        factors.append(pairs.ravel())
        first += len(pairs)
    row, weight = np.concatenate(rows), np.concatenate(weights)
    order = np.argsort(row, kind="stable")
    order = order[weight[order] != 0]
    counts = np.concatenate([np.zeros(n + 1), np.full(first - n, 2), np.bincount(row[order], minlength=m)])
    constants = np.zeros(first + m)
    constants[first + objective] -= contents.sides.get(objective, 0.0)
    return Graph(
        ops=np.repeat(np.array([Op.VARIABLE, Op.MULTIPLY, Op.SUM], np.uint8), [n, first - n, m]),
        values=constants,
        starts=np.cumsum(counts).astype(np.int32),
        operands=np.concatenate([*factors, np.concatenate(operands)[order]]),
        weights=np.append(np.ones(2 * (first - n)), weight[order]),
    )


def _vector(given: dict[int, float], length: int, default: float) -> Vector:
    values = np.full(length, default)
    values[list(given)] = list(given.values())
    return np.where(np.abs(values) >= INFINITE, np.copysign(np.inf, values), values)


def _row_bounds(contents: Contents) -> tuple[Vector, Vector]:
    """A range extends an inequality on its open side, and an equality on the side of its sign."""
    kinds = np.array(contents.kinds, "U1")
    sides, ranges = _vector(contents.sides, len(kinds), 0.0), _vector(contents.ranges, len(kinds), np.nan)
    widths = np.where(np.isnan(ranges), np.where(kinds == "E", 0.0, np.inf), np.abs(ranges))
    is_below = (kinds == "L") | ((kinds == "E") & (ranges < 0))
    signed = np.where(is_below, -widths, widths)
    ends = np.where(np.isinf(widths), 0.0, sides) + signed
    return np.where(is_below, ends, sides), np.where(is_below, sides, ends)


def _bounds(contents: Contents) -> tuple[Vector, Vector, dict[str, Collection[int]]]:
    """Also the columns that each warning is about."""
    n = len(contents.columns)
    lower, upper = _vector(contents.lower, n, 0.0), _vector(contents.upper, n, np.inf)
    negative = [j for j, bound in contents.upper.items() if bound < 0 and j not in contents.lower]
    binary = list(contents.integers - contents.lower.keys() - contents.upper.keys())
    lower[negative], upper[binary] = -np.inf, 1.0
    semi = list(contents.semicontinuous)
    lower[semi], upper[semi] = np.minimum(lower[semi], 0), np.maximum(upper[semi], 0)
    notes: dict[str, Collection[int]] = {
        "integer variables without bounds lie between 0 and 1": binary,
        "semi-continuous variables may also lie between 0 and their bounds": semi,
        "variables with a negative upper bound and no lower one are unbounded below": negative,
        "variables that are not under COLUMNS are added": contents.undeclared,
    }
    return lower, upper, notes
