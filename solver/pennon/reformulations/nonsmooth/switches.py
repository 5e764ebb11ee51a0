"""Finds kinks that lie on each other, as those of max(z, 0) + log(1 + exp(-|z|)) do, and so may cancel.

A kink's *switch* is what changes sign there: the a of |a|, and the a - b of max(a, b) and min(a, b).
"""

import numpy as np

from pennon.derivatives.arithmetic import node_values
from pennon.linalg.arrays import Indices, Vector
from pennon.model.editor import Editor
from pennon.model.model import Model
from pennon.model.operations import Op
from pennon.reformulations.nonsmooth.monotonicity import first_users

ALIKE = 1e-10  # Two switches are multiples of each other if their ratio is the same at two points to this.


def coinciding(model: Model, kinks: Indices, two_sided: Indices) -> Indices:
    """Those of these kinks that share their function and their switch with a two-sided one."""
    kinks = kinks[:, np.isin(model.graph.ops[kinks[0]], (Op.ABS, Op.MIN, Op.MAX))]
    ratios = _switches(model, kinks, 0) / _switches(model, kinks, 1)
    functions = first_users(model.graph, model.roots)[kinks[0]]
    order = np.lexsort((ratios, functions))
    kinks, ratios, functions = kinks[:, order], ratios[order], functions[order]
    is_alike = np.abs(np.diff(ratios, prepend=np.nan)) <= ALIKE * np.abs(ratios)
    groups = np.cumsum(~is_alike | (np.diff(functions, prepend=-1) > 0))
    is_shared = np.bincount(groups)[groups] > 1
    return kinks[:, is_shared & np.isin(groups, groups[np.isin(kinks[0], two_sided[0])])]


def with_one_side(model: Model, kinks: Indices) -> Model:
    """The same functions, in which these kinks all have the derivative of the same side of their switch.

    Exactly on its kink, |a| has the derivative of a, and max(a, b) and min(a, b) have it too.
    """
    ops = model.graph.ops[kinks[0]]
    is_turned = (_switches(model, kinks, 0) < 0) != (ops == Op.MIN)
    if not is_turned.any():
        return model
    editor = Editor(model)
    for op in (Op.ABS, Op.MIN, Op.MAX):
        nodes, a, b = kinks[:, is_turned & (ops == op)]
        operands = [editor.add(Op.SUM, nodes, (a, -1.0))] if op == Op.ABS else [b, a]
        editor.substitute(nodes, editor.add(op, nodes, *((each, 1.0) for each in operands)))
    return editor.finished()


def _switches(model: Model, kinks: Indices, seed: int) -> Vector:
    """At a seeded point near the start and within the bounds, where they are likeliest to be defined."""
    x = np.clip(model.start, model.lower, model.upper)
    reach = 1 + np.abs(x)
    lowest, highest = np.maximum(model.lower, x - reach), np.minimum(model.upper, x + reach)
    shares = np.random.default_rng(seed).uniform(0.5, 1, model.n)
    a, b = node_values(model.graph, lowest + shares * (highest - lowest))[kinks[1:]]
    switches: Vector = np.where(model.graph.ops[kinks[0]] == Op.ABS, a, a - b)
    return switches
