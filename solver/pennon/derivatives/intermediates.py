"""The chain rule over the nodes that were cut. Each is an intermediate, which terms take for a variable.

z is x, then the linear intermediates, and then the nonlinear ones. The linear ones are the rows of a matrix.
The nonlinear ones are expanded like the model's functions, and come before those.
"""

from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from pennon.derivatives.expanded import Derivatives, Expanded, Shapes
from pennon.derivatives.levels import Levels
from pennon.derivatives.sums import Sums
from pennon.derivatives.terms import Terms
from pennon.linalg.arrays import Indices, Mask, Pattern, TooManyEntries, Vector
from pennon.linalg.substitution import (
    forward_sweep,
    mark_needed,
    reverse_sweep,
    substitute,
    substituted_pattern,
)
from pennon.model.cache import are_equal
from pennon.model.graph import Graph
from pennon.model.operations import Op

_BRANCHES = (Op.IF_ELSE, Op.MIN, Op.MAX)
MOST_SWEEPS = 8  # A row gets a reverse sweep if it has more than one in so many of all rows' intermediates.


class Intermediates:
    """`pattern` is that of their gradients by x, for those that the Jacobian or the Hessian needs.

    Raises TooManyEntries, with one of the roots, if it or the Jacobian would have more than `most`.
    """

    def __init__(
        self,
        graph: Graph,
        n: int,
        roots: Indices,
        cuts: Indices,
        levels: Indices,
        known: Shapes,
        *,
        second_order: bool,
        most: int,
    ) -> None:
        self.n, self.count, linear = n, len(cuts), int(np.count_nonzero(levels == 0))
        self.first_nonlinear, self._nonlinear = n + linear, len(cuts) - linear
        self._guarded = not graph.operations.isdisjoint(_BRANCHES)

        self._cuts, self._nonlinear_levels = cuts, levels[linear:]
        graph, definitions, roots = _with_variables(graph, n, cuts, roots)
        sums = Sums(graph, n + self.count)
        self._matrix, self._coefficients, self._constants = sums.matrix(definitions[:linear])
        terms = Terms(sums, np.append(definitions[linear:], roots))
        del graph, sums
        self.expanded = expanded = Expanded(terms, n + self.count, known, second_order=second_order)
        self._levels = Levels(terms, expanded.shapes, levels[linear:]) if self._nonlinear else None
        self._definitions = expanded.jacobian_pattern.part(0, self._nonlinear)
        self._rows = expanded.jacobian_pattern.part(self._nonlinear, expanded.m)

        # A function is nonlinear if it has a term, or a nonlinear intermediate.
        is_nonlinear = np.zeros(expanded.m + 1, np.bool_)
        is_nonlinear[terms.uses.rows] = True
        is_nonlinear[terms.linear.rows[terms.linear.columns >= self.first_nonlinear]] = True
        self.is_linear: Mask = ~is_nonlinear[self._nonlinear :]

        owners, columns = self._rows.rows(), self._rows.columns[self._rows.starts[0] :]
        counts = np.bincount(owners[columns >= n], minlength=self._rows.height)
        is_swept = (counts > MOST_SWEEPS) & (MOST_SWEEPS * counts > counts.sum()) & ~self.is_linear[:-1]
        in_rows = self._needed(columns[~is_swept[owners]])
        needed = in_rows | self._needed(terms.forms.columns) if second_order else in_rows
        self._for_jacobian = _numbers(in_rows[self.first_nonlinear :])
        self._for_hessian = _numbers(needed[self.first_nonlinear :])
        self._map_gradients(needed[n:], most)
        self._map_jacobian(is_swept, most)

    def with_numbers(self, graph: Graph, roots: Indices) -> Self | None:
        """For a graph of the same form. None if the intermediates' matrix or a pattern is another."""
        graph, definitions, roots = _with_variables(graph, self.n, self._cuts, roots)
        sums, linear, other = Sums(graph, self.n + self.count), self._matrix.height, copy(self)
        matrix, coefficients, other._constants = sums.matrix(definitions[:linear])
        ours = self._matrix.starts, self._matrix.columns, self._coefficients
        if not are_equal(ours, (matrix.starts, matrix.columns, coefficients)):
            return None
        roots = np.append(definitions[linear:], roots)
        if not (terms := self.expanded.terms.with_numbers(sums, roots, np.ones(len(graph.ops), np.bool_))):
            return None
        other.expanded = self.expanded.with_terms(terms)
        other._levels = self._levels and Levels(terms, self.expanded.shapes, self._nonlinear_levels)
        other._write_linear_rows()
        return other

    def _needed(self, columns: Indices) -> Mask:
        """These elements of z, and those that they depend on."""
        needed = np.zeros(self.n + self.count, np.bool_)
        needed[columns] = True
        mark_needed(self._definitions, needed)
        mark_needed(self._matrix, needed[: self.first_nonlinear])
        return needed

    def _map_gradients(self, needed: Mask, most: int) -> None:
        """Those of the linear intermediates are constant."""
        matrix, definitions = self._matrix, self._definitions
        if not self._nonlinear and matrix.columns.max(initial=0) < self.n:
            self.pattern = Pattern(matrix.starts, matrix.columns, self.n)
            self.constant_gradients = self._coefficients
            return
        both = Pattern(
            np.append(matrix.starts[:-1], matrix.starts[-1] + definitions.starts),
            np.append(matrix.columns, definitions.columns[: definitions.starts[-1]]),
            matrix.width,
        )
        try:
            self.pattern = pattern = substituted_pattern(both, None, self.n, needed, most)
        except TooManyEntries as refusal:
            raise TooManyEntries(self.user(refusal.row), refusal.entries) from None
        self.constant_gradients = out = np.zeros(len(pattern.columns))
        rows = _numbers(needed[: matrix.height])
        substitute(matrix, self._coefficients, pattern, out, pattern, out, rows, False)

    def _map_jacobian(self, is_swept: Mask, most: int) -> None:
        """Its linear rows are constant."""
        is_linear, rows = self.is_linear[:-1], self._rows
        self._swept_rows, self._nonlinear_rows = _numbers(is_swept), _numbers(~is_linear & ~is_swept)
        pattern = substituted_pattern(rows, self.pattern, self.n, ~is_swept, most)
        for row in self._swept_rows:
            variables = _numbers(self._needed(rows.columns[rows.entries(row)])[: self.n])
            pattern.starts[row + 1 :] += len(variables)
            pattern = replace(pattern, columns=np.insert(pattern.columns, pattern.starts[row], variables))
        self.jacobian_pattern = pattern
        self._write_linear_rows()

    def _write_linear_rows(self) -> None:
        rows, self._linear_rows = _numbers(self.is_linear[:-1]), np.zeros(len(self.jacobian_pattern.columns))
        self._write_rows(rows, self.expanded.linear_part, self.constant_gradients, self._linear_rows)

    def _write_rows(self, rows: Indices, by_z: Vector, gradients: Vector, out: Vector) -> None:
        substitute(self._rows, by_z, self.pattern, gradients, self.jacobian_pattern, out, rows, self._guarded)

    def user(self, intermediate: int) -> int:
        """One of the roots that depends on it: a nonlinear row, or any row, or else the objective."""
        z = np.zeros(self.n + self.count + self._rows.height)
        z[self.n + intermediate] = 1.0
        for pattern, part in (self._matrix, z[: self.first_nonlinear]), (self.expanded.jacobian_pattern, z):
            forward_sweep(pattern, np.ones(len(pattern.columns)), part)
        rows = np.flatnonzero(z[self.n + self.count :])
        return int(rows[self.is_linear[rows].argmin()]) if len(rows) else self._rows.height

    def extended(self, x: Vector) -> Vector:
        """z"""
        z = np.concatenate((x, self._constants, np.zeros(self._nonlinear)))
        forward_sweep(self._matrix, self._coefficients, z[: self.first_nonlinear])
        if self._levels:
            self._levels.evaluate(z)
        return z

    def objective_size(self, z: Vector) -> float:
        """What its nonlinear intermediates add to that of the expanded objective."""
        linear = self.expanded.terms.linear
        own = (linear.rows == self.expanded.m) & (linear.columns >= self.first_nonlinear)
        return float(np.abs(linear.values[own] * z[linear.columns[own]]).sum())

    def derivatives(self, by_z: Derivatives) -> Derivatives:
        """The same by x."""
        jacobian, pattern = self._linear_rows.copy(), self.jacobian_pattern
        if len(self._nonlinear_rows):
            gradients = self._gradients(by_z, self._for_jacobian)
            self._write_rows(self._nonlinear_rows, by_z.jacobian, gradients, jacobian)
        for row in self._swept_rows:
            slopes, given, wanted = (
                np.zeros(len(by_z.gradient)),
                self._rows.entries(row),
                pattern.entries(row),
            )
            slopes[self._rows.columns[given]] = by_z.jacobian[given]
            jacobian[wanted] = self._swept(by_z, slopes)[pattern.columns[wanted]]
        return Derivatives(
            by_z.x[: self.n], self._swept(by_z, by_z.gradient.copy()), jacobian, by_z.outputs, by_z
        )

    def _swept(self, by_z: Derivatives, slopes: Vector) -> Vector:
        """One function's slopes by x, from those by z. That needs no intermediate's gradient."""
        reverse_sweep(self._definitions, by_z.jacobian, slopes, self._guarded)
        reverse_sweep(self._matrix, self._coefficients, slopes[: self.first_nonlinear], True)
        return slopes[: self.n].copy()

    def gradients(self, by_z: Derivatives) -> Vector:
        """The entries of `pattern`."""
        return self._gradients(by_z, self._for_hessian)

    def _gradients(self, by_z: Derivatives, rows: Indices) -> Vector:
        if not len(rows):
            return self.constant_gradients
        out, nonlinear = self.constant_gradients.copy(), self.pattern.part(self._matrix.height, self.count)
        substitute(self._definitions, by_z.jacobian, self.pattern, out, nonlinear, out, rows, self._guarded)
        return out

    def weights(self, by_z: Derivatives, multipliers: Vector, objective_weight: float) -> Vector:
        """Of the expanded functions in the Lagrangian. That of an intermediate is its adjoint."""
        if not self._nonlinear:
            return np.append(multipliers, objective_weight)
        slopes = objective_weight * by_z.gradient if objective_weight else np.zeros(len(by_z.gradient))
        adjoints = np.concatenate((slopes, multipliers, [objective_weight]))
        reverse_sweep(self.expanded.jacobian_pattern, by_z.jacobian, adjoints[:-1], True)
        return adjoints[self.first_nonlinear :]


def _numbers(mask: Mask) -> Indices:
    return np.flatnonzero(mask).astype(np.int32)


def _with_variables(graph: Graph, n: int, cuts: Indices, roots: Indices) -> tuple[Graph, Indices, Indices]:
    """The graph in which new variables stand for the cuts, and where it has the cuts and the roots."""
    count, numbers = len(cuts), np.arange(len(graph.ops), dtype=np.int32)
    numbers[n:] += count
    definitions = numbers[cuts]
    numbers[cuts] = n + np.arange(count)
    extended = Graph(
        np.append(np.full(count, Op.VARIABLE, np.uint8), graph.ops),
        np.append(np.zeros(count), graph.values),
        np.append(np.zeros(count, np.int32), graph.starts),
        numbers[graph.operands],
        graph.weights,
    )
    return extended, definitions, numbers[roots]
