"""The expression graph that every kind of model file is turned into."""

import numpy as np

from pennon.linalg.arrays import Indices, NDArray, Vector
from pennon.model.operations import Op, distinct
from pennon.runtime.frozen import cached, frozen


@frozen
class Graph:
    """Nodes in an order where operands come before their users. A node may have many users, or none.

    The first n nodes are the variables, and no other node is one. Node k applies `ops[k]`, an `Op`,
    to `operands[starts[k]:starts[k + 1]]`. `values[k]` is a CONSTANT's value or a SUM's constant term.
    `weights` runs beside `operands`, and only a SUM reads it.
    """

    ops: NDArray[np.uint8]
    values: Vector
    starts: Indices
    operands: Indices
    weights: Vector

    @property
    def form(self) -> tuple[NDArray[np.uint8], Indices, Indices]:
        """All but its numbers, the values and weights. A model's parameters change only those."""
        return self.ops, self.starts, self.operands

    @cached
    def operations(self) -> frozenset[int]:
        """Those that occur."""
        return distinct(self.ops)

    @cached
    def has_half_powers(self) -> bool:
        powers = np.flatnonzero(self.ops == int(Op.POWER))
        return bool(np.count_nonzero(self.values[self.operands[self.starts[powers] + 1]] == 0.5))
