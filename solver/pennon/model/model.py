"""A problem as the user wrote it, whatever file it came from."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import field
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from pennon.linalg.arrays import Indices, NDArray, Vector
from pennon.model.cache import Cache
from pennon.model.cones import Cones
from pennon.model.functions import Functions
from pennon.model.graph import Graph
from pennon.model.integers import Integers
from pennon.model.names import Names
from pennon.model.sizes import Sizes
from pennon.runtime.frozen import frozen

if TYPE_CHECKING:
    from pennon.model.pairs import Pairs
    from pennon.model.parametric import Parametric

_T = TypeVar("_T")


@frozen
class Echo:
    """What a .sol file repeats from the .nl file that it answers."""

    options: tuple[int, ...] = (1, 1, 0)
    vbtol: float | None = None
    objective: int = 0  # The index of the objective in use.


@frozen
class MatrixInequality:
    """A symmetric matrix M(x), the left side minus the right, that must be semidefinite.

    Entry (rows[k], cols[k]) is the graph's node nodes[k]. Only the lower triangle is listed, by rows
    and without repeats, and an entry that is not listed is zero.
    """

    name: str
    order: int
    rows: Indices
    cols: Indices
    nodes: Indices
    positive: bool  # M ⪰ 0, or else M ⪯ 0.
    diagonal: bool = False  # Its value and its dual are shown as vectors.


@frozen
class DefinedVariables:
    """Each of these variables t has one of these rows, which is (an expression) − t = 0."""

    variables: slice
    rows: slice


@frozen
class Expressions:
    """Named arrays to report. Each element is a node of this graph, plus a constant."""

    names: Names
    graph: Graph
    nodes: Indices
    constants: Vector


def with_matrices(rows: Names, matrices: tuple[MatrixInequality, ...]) -> Names:
    """The names of a point's `constraints` and `duals`, in which the matrices follow the rows."""
    return Names(
        [*rows.names, *(matrix.name for matrix in matrices)],
        [*rows.shapes, *((matrix.order,) * (1 if matrix.diagonal else 2) for matrix in matrices)],
        frozenset(matrix.name for matrix in matrices if not matrix.diagonal),
    )


@frozen
class Model:
    """Minimise or maximise f(x) subject to row_lower ≤ c(x) ≤ row_upper and lower ≤ x ≤ upper.

    f and the rows of c are nodes of the graph. A missing bound is ±inf. Bounds may cross.
    """

    graph: Graph
    objective: int  # A model without one points at the constant 0.
    maximize: bool
    rows: Indices
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    start: Vector
    variable_names: Names
    row_names: Names  # Of the rows, and then of the matrices.
    start_duals: Vector | None = None  # With AMPL's sign.
    start_bound_duals: Vector | None = None
    sizes: Sizes | None = None  # As the user has stated them.
    objective_name: str = "objective"
    objno: int = 1  # Which of an .nl file's objectives this is, from 1.
    warnings: tuple[str, ...] = ()
    matrices: tuple[MatrixInequality, ...] = ()
    echo: Echo = field(default_factory=Echo)
    expressions: Expressions | None = None  # Those of a spec that the option of this name asks for.
    parametric: "Parametric | None" = None  # Of a spec, if the option `sensitivity` names parameters.
    suffixes: Mapping[str, Vector] = field(default_factory=dict)  # sIPOPT's, from an .nl file.
    defined: DefinedVariables | None = None  # Only a reformulation has them.
    cones: Cones | None = None  # A reformulation makes them of norms, and a conic form has its own.
    pairs: "Pairs | None" = None
    integers: Integers | None = None
    functions: Functions | None = None  # The user's own code, for which the graph only stands in.
    first_order: bool = False  # It is to be solved without its Hessian.
    cache: Cache | None = None  # Of a model that is solved many times. Whatever is made from it shares it.

    @property
    def sense(self) -> float:
        """The factor that makes the objective one to minimise."""
        return -1.0 if self.maximize else 1.0

    @property
    def n(self) -> int:
        return len(self.lower)

    @property
    def m(self) -> int:
        return len(self.rows)

    @property
    def rows_and_entries(self) -> Indices:
        """The nodes that are compiled as c: the rows, and then the entries that the matrices list."""
        return np.concatenate([self.rows, *(matrix.nodes for matrix in self.matrices)])

    @property
    def roots(self) -> Indices:
        """Those, and then the objective."""
        return np.append(self.rows_and_entries, np.int32(self.objective))

    def cached(self, purpose: Hashable, make: Callable[[_T | None], _T], *given: NDArray[Any]) -> _T:
        """What `make` derives from the functions alone, and from the arrays `given`. See `Cache.get`."""
        if self.cache is None:
            return make(None)
        arrays = [self.rows, *given]
        for matrix in self.matrices:
            arrays += matrix.rows, matrix.cols, matrix.nodes
        return self.cache.get((purpose, self.objective), self.graph, tuple(arrays), make)

    def row_label(self, index: int) -> str:
        """What to call one of `rows_and_entries`."""
        entry = index - self.m
        for matrix in self.matrices if entry >= 0 else ():
            if entry < len(matrix.nodes):
                return f"{matrix.name}[{matrix.rows[entry]},{matrix.cols[entry]}]"
            entry -= len(matrix.nodes)
        return self.row_names.label(index)
