"""`clip`, `interp` and `spline`. The first two are made of min and max, so a solution may lie on a kink."""

from collections.abc import Callable

import numpy as np

from pennon.formats.spec import algebra, elementwise, operators
from pennon.formats.spec.errors import SpecError
from pennon.formats.spec.nodes import Nodes
from pennon.formats.spec.terms import Plan, Term, show
from pennon.formats.spec.values import Array, Value, dense, is_constant
from pennon.model.operations import Op

STRAIGHT = 1e-13  # Of a slope. A smaller change is the rounding of points on a line, and no kink.


def clip(plan: Plan, x: Term, lower: Term, upper: Term) -> Term:
    return operators.by_element(plan, _clip, x, lower, upper)


def _clip(nodes: Nodes, x: Value, lower: Value, upper: Value) -> Value:
    for op, limit, none in (Op.MAX, lower, -np.inf), (Op.MIN, upper, np.inf):
        if is_constant(limit):
            x = _limited(nodes, x, dense(limit), op, dense(limit) != none)
        else:
            x = elementwise.apply(nodes, x, limit, op=op)
    return x


def _limited(nodes: Nodes, x: Value, limit: Array, op: Op, needed: Array) -> Array:
    """The min or max of x and a constant, but x itself where that is not needed or its bounds see to it."""
    values, limit, needed = np.broadcast_arrays(dense(x), limit, needed)
    if not is_constant(values):
        least, most = nodes.bounds(values)
        needed = needed & (least < limit if op == Op.MAX else most > limit)
    result = values.copy()
    result[needed] = elementwise.apply(nodes, values[needed], limit[needed], op=op)
    return result


def interp(plan: Plan, x: Term, xp: Term, fp: Term) -> Term:
    return _table(plan, _interp, x, xp, fp, per_knot=4)


def spline(plan: Plan, x: Term, xp: Term, fp: Term) -> Term:
    if not fp.constant:
        plan.budget.spend(4 * fp.size**2)
    return _table(plan, _spline, x, xp, fp, per_knot=6)


def _table(plan: Plan, function: Callable[..., Value], x: Term, xp: Term, fp: Term, per_knot: int) -> Term:
    if len(xp.shape) != 1 or xp.shape != fp.shape or xp.size < 2:
        shapes = f"{show(xp.shape)} and {show(fp.shape)}"
        raise SpecError(f"xp and fp must be vectors of one length, at least 2, not shapes {shapes}")
    if not xp.constant:
        raise SpecError("xp cannot depend on a variable")
    if xp.value is not None:
        _knots(xp.value)
    cost = per_knot * (x.size + xp.size if x.constant else x.size * xp.size)
    return plan.add(x.shape, function, (x, xp, fp), cost)


def _knots(xp: Value) -> Array:
    if not is_constant(xp):  # A parameter by which the model is differentiated.
        raise SpecError("xp must be a constant")
    knots = dense(xp)
    if not (np.isfinite(knots).all() and (np.diff(knots) > 0).all()):
        raise SpecError("xp must be finite and increasing, without repeats")
    return knots


def _piece(knots: Array, x: Array) -> Array:
    return np.asarray(np.searchsorted(knots[1:-1], x, side="right"))


def _differences(nodes: Nodes, values: Array) -> Array:
    return dense(elementwise.add(nodes, values[1:], values[:-1], weights=(1.0, -1.0)))


def _interp(nodes: Nodes, x: Value, xp: Value, fp: Value) -> Value:
    """The first piece's line, and a hinge max(x − knot, 0) for each change of slope."""
    at, knots, heights = dense(x), _knots(xp), dense(fp)
    if is_constant(at) and is_constant(heights):
        return np.asarray(np.interp(at, knots, heights))
    if is_constant(at):
        k = _piece(knots, at)
        share = np.clip((at - knots[k]) / (knots[k + 1] - knots[k]), 0, 1)
        return nodes.sums(np.stack([heights[k], heights[k + 1]], -1), np.stack([1 - share, share], -1))
    slopes = dense(elementwise.divide(nodes, _differences(nodes, heights), np.diff(knots)))
    bends = _differences(nodes, slopes)
    if is_constant(bends):
        bends[np.abs(bends) <= STRAIGHT * np.abs(slopes[1:])] = 0
    least, most = nodes.bounds(at)
    inside = _limited(nodes, at, knots[-1], Op.MIN, np.asarray(True))
    inside = _limited(nodes, inside, knots[0], Op.MAX, least < knots[0])
    beyond = nodes.sums(
        np.broadcast_to(inside[..., None, None], (*at.shape, len(slopes), 1)), 1.0, -knots[:-1]
    )
    is_kink = (least[..., None] < knots[:-1]) & (np.arange(len(slopes)) > 0)
    is_reached = (most[..., None] > knots[:-1]) | (np.arange(len(slopes)) == 0)
    hinges = _limited(nodes, beyond, np.zeros(()), Op.MAX, is_kink & is_reached) * is_reached
    rises = elementwise.multiply(nodes, hinges, np.concatenate([slopes[:1], bends]))
    return elementwise.add(nodes, algebra.total(nodes, rises, axis=-1), heights[0, ...], weights=(1.0, 1.0))


def _spline(nodes: Nodes, x: Value, xp: Value, fp: Value) -> Value:
    from scipy.interpolate import CubicSpline  # Slow to import, and seldom needed.

    at, knots, heights = dense(x), _knots(xp), dense(fp)
    if not is_constant(heights):
        weights = CubicSpline(knots, np.eye(len(knots))).c
        coefficients = nodes.sums(np.broadcast_to(heights, weights.shape), weights)
    elif np.isfinite(heights).all():
        coefficients = CubicSpline(knots, heights).c
    else:
        raise SpecError("fp must be finite")
    origin, value, *others = _on_piece(nodes, at, knots, [knots[:-1], *coefficients])
    offset = elementwise.add(nodes, at, origin, weights=(1.0, -1.0))
    for coefficient in others:
        value = elementwise.add(
            nodes, elementwise.multiply(nodes, value, offset), coefficient, weights=(1.0, 1.0)
        )
    return value


def _on_piece(nodes: Nodes, x: Array, knots: Array, tables: list[Array]) -> list[Value]:
    """Of each table, the entry for the piece that x lies on. Neighbours are merged in pairs."""
    if is_constant(x):
        return [np.asarray(table[_piece(knots, x)]) for table in tables]
    entries = np.stack([np.broadcast_to(nodes.of(table), (*x.shape, len(table))) for table in tables])
    starts = knots[:-1]
    while paired := len(starts) // 2 * 2:
        is_left = elementwise.apply(nodes, x[..., None], starts[1:paired:2], op=Op.LESS)
        # A bare comparison would have each of these choices searched for a min or max, which none is.
        is_right = elementwise.apply(nodes, is_left, op=Op.NOT)
        merged = elementwise.choose(nodes, is_right, entries[..., 1:paired:2], entries[..., :paired:2])
        entries, starts = np.concatenate([dense(merged), entries[..., paired:]], axis=-1), starts[::2]
    return [entry[..., 0] for entry in entries]
