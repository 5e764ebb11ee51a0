"""The functions that an expression may call. A function's signature here is its signature in a spec."""

from collections.abc import Callable, Sequence
from functools import cache, partial, reduce
from inspect import Signature, signature
from math import inf, log, prod

import numpy as np

from pennon.formats.spec import algebra, arrays, elementwise, operators, piecewise, special
from pennon.formats.spec.errors import SpecError
from pennon.formats.spec.indexing import index
from pennon.formats.spec.joining import Ragged, block, concatenate
from pennon.formats.spec.terms import ZERO, Plan, Term, show
from pennon.formats.spec.values import Shape
from pennon.model.operations import Op

TWO = Term.known(2.0)


def call(plan: Plan, name: str, arguments: Sequence[Term | Ragged], keywords: dict[str, Term]) -> Term:
    if keywords or not _accepts(name, len(arguments)):
        try:
            _signature(name).bind(*arguments, **keywords)
        except TypeError as error:
            usage = ", ".join(str(p).split(":")[0] for p in _signature(name).parameters.values())
            raise SpecError(f"{error}; the form is {name}({usage})") from None
    return FUNCTIONS[name](plan, *arguments, **keywords)


@cache
def _signature(name: str) -> Signature:
    return signature(partial(FUNCTIONS[name], Plan(keep=False)))


@cache
def _accepts(name: str, count: int) -> bool:
    try:
        _signature(name).bind(*[ZERO] * count)
    except TypeError:
        return False
    return True


def _unary(op: Op) -> Callable[..., Term]:
    return lambda plan, x: operators.apply(plan, x, op=op)


def _binary(op: Op) -> Callable[..., Term]:
    return lambda plan, x, y: operators.apply(plan, x, y, op=op)


def _to_decimals(op: Op) -> Callable[..., Term]:
    def function(plan: Plan, x: Term, decimals: Term = ZERO) -> Term:
        return operators.apply(plan, x, decimals, op=op)

    return function


def _extreme(op: Op) -> Callable[..., Term]:
    def extreme(plan: Plan, x: Term, *others: Term, axis: Term | None = None) -> Term:
        if others and axis is not None:
            raise SpecError("axis goes with one array; several are compared element by element")
        if others:
            return reduce(partial(operators.apply, plan, op=op), others, x)
        if not x.size:
            raise SpecError("an empty array has no least or greatest element")
        along, shape = _reduced(x, axis)
        return plan.add(shape, partial(algebra.reduce, op=op, axis=along), (x,), x.size)

    return extreme


def _reduced(x: Term, axis: Term | None) -> tuple[int | None, Shape]:
    if axis is None:
        return None, ()
    along = axis.axis(len(x.shape))
    return along, x.shape[:along] + x.shape[along + 1 :]


def _sum(plan: Plan, x: Term, axis: Term | None = None) -> Term:
    along, shape = _reduced(x, axis)
    return plan.add(shape, partial(algebra.total, axis=along), (x,), max(x.stored, prod(shape)))


def _prod(plan: Plan, x: Term, axis: Term | None = None) -> Term:
    along, shape = _reduced(x, axis)
    return plan.add(
        shape, partial(algebra.reduce, op=Op.MULTIPLY, axis=along), (x,), max(x.size, prod(shape))
    )


def _mean(plan: Plan, x: Term, axis: Term | None = None) -> Term:
    if not x.size:
        raise SpecError("an empty array has no mean")
    total = _sum(plan, x, axis)
    return operators.divide(plan, total, Term.known(x.size / total.size))


def _norm(plan: Plan, x: Term, ord: Term | None = None, axis: Term | None = None) -> Term:
    """As in NumPy, a matrix's 1-norm is its greatest column sum, and its ∞-norm its greatest row sum."""
    order = 2.0 if ord is None else ord.value
    if not isinstance(order, float) or order not in (1, 2, inf):
        raise SpecError("a norm's order is 1, 2 or inf; for another, write sum(abs(x)^p)^(1 / p)")
    of_matrix = ord is not None and axis is None and len(x.shape) > 1
    if of_matrix and (order == 2 or len(x.shape) > 2):
        raise SpecError(
            f"shape {show(x.shape)} needs an axis for this norm; norm(x) takes all the elements as a vector"
        )
    if order == 2:
        return operators.apply(plan, _sum(plan, operators.power(plan, x, TWO), axis), op=Op.SQRT)
    sizes = operators.apply(plan, x, op=Op.ABS)
    if of_matrix:
        return _extreme(Op.MAX)(plan, _sum(plan, sizes, Term.known(float(order == inf))))
    return _sum(plan, sizes, axis) if order == 1 else _extreme(Op.MAX)(plan, sizes, axis=axis)


def _logsumexp(plan: Plan, x: Term, axis: Term | None = None) -> Term:
    if not x.size:
        raise SpecError("the logsumexp of an empty array is not finite")
    along, shape = _reduced(x, axis)
    return plan.add(shape, partial(algebra.reduce, op=Op.LOGADDEXP, axis=along), (x,), x.size)


def _mod(plan: Plan, x: Term, y: Term) -> Term:
    times = operators.apply(plan, operators.apply(plan, x, y, op=Op.DIVIDE), op=Op.FLOOR)
    return operators.subtract(plan, x, operators.multiply(plan, times, y))


def _where(plan: Plan, condition: Term, x: Term, y: Term) -> Term:
    return operators.by_element(plan, elementwise.choose, condition, x, y)


def _diff(plan: Plan, x: Term, *, axis: Term | None = None) -> Term:
    whole = [slice(None)] * (axis or Term.known(-1.0)).axis(len(x.shape))
    later, earlier = (index(plan, x, [*whole, part]) for part in (slice(1, None), slice(-1)))
    return operators.subtract(plan, later, earlier)


def _diag(plan: Plan, x: Term) -> Term:
    if len(x.shape) == 1:
        return plan.add(x.shape * 2, algebra.diagonal_matrix, (x,), entries=x.size)
    if len(x.shape) != 2:
        raise SpecError(f"diag needs a vector or a matrix, not shape {show(x.shape)}")
    return plan.add((min(x.shape),), algebra.diagonal, (x,))


def _trace(plan: Plan, x: Term) -> Term:
    if len(x.shape) != 2:
        raise SpecError(f"trace needs a matrix, not shape {show(x.shape)}")
    return _sum(plan, _diag(plan, x))


def _outer(plan: Plan, x: Term, y: Term) -> Term:
    return operators.multiply(plan, _reshaped(plan, x, (x.size, 1)), _reshaped(plan, y, (y.size,)))


def _len(_: Plan, x: Term) -> Term:
    if not x.shape:
        raise SpecError("a scalar has no length")
    return Term.known(float(x.shape[0]))


def lengths(shape: Term, least: int = 0) -> Shape:
    """A shape that was written as a number or a list of numbers."""
    if isinstance(shape.value, np.ndarray) and len(shape.shape) == 1 and shape.size <= 64:
        result = tuple(Term.known(length).whole("a length") for length in shape.value)
    else:
        result = (shape.whole("a length"),)
    if min(result, default=least) < least:
        raise SpecError(f"a length must be at least {least}, not {min(result):.15g}")
    return result


def _filled(number: float) -> Callable[..., Term]:
    def filled(plan: Plan, shape: Term) -> Term:
        size = lengths(shape)
        return plan.add(size, lambda _: np.full(size, number), ())

    return filled


def _eye(plan: Plan, n: Term) -> Term:
    n.whole("the order")
    return _diag(plan, _filled(1.0)(plan, n))


def _arange(plan: Plan, start: Term, stop: Term | None = None) -> Term:
    first, end = (
        (0, start.whole("the end")) if stop is None else (start.whole("the start"), stop.whole("the end"))
    )
    count = max(min(end - first, 10**18), 0)
    return plan.add((count,), lambda _: float(first) + np.arange(count), ())


def _linspace(plan: Plan, start: Term, stop: Term, num: Term) -> Term:
    steps = num.whole("the number of points") - 1
    if start.shape or stop.shape or steps < 0:
        raise SpecError("linspace needs two scalars and a positive number of points")
    shares = operators.divide(plan, _arange(plan, num), Term.known(float(max(steps, 1))))
    rise = operators.multiply(plan, operators.subtract(plan, stop, start), shares)
    return operators.add(plan, (start, rise), (1.0, 1.0))


def _reshape(plan: Plan, x: Term, shape: Term) -> Term:
    asked = size = lengths(shape, least=-1)
    others = -prod(asked)
    if asked.count(-1) == 1 and others:
        size = tuple(x.size // others if length == -1 else length for length in asked)
    if -1 in size or prod(size) != x.size:
        raise SpecError(f"shape {show(x.shape)} cannot be reshaped to {show(asked)}")
    return _reshaped(plan, x, size)


def _reshaped(plan: Plan, x: Term, shape: Shape) -> Term:
    return plan.add(shape, partial(algebra.reshape, shape=shape), (x,))


_INVERSES = (Op.ASIN, Op.ACOS, Op.ATAN, Op.ASINH, Op.ACOSH, Op.ATANH)
_UNARY: tuple[Op, ...] = (
    Op.ABS,
    Op.SQRT,
    Op.EXP,
    Op.LOG10,
    Op.LOGISTIC,
    Op.FLOOR,
    Op.CEIL,
    *_INVERSES,
)
_UNARY += (Op.CBRT, Op.EXPM1, Op.LOG1P, Op.ERF, Op.LGAMMA, Op.SIGN)
_UNARY += (Op.SIN, Op.COS, Op.TAN, Op.SINH, Op.COSH, Op.TANH)

FUNCTIONS: dict[str, Callable[..., Term]] = {
    **{op.name.lower(): _unary(op) for op in _UNARY},
    **{"arc" + op.name.lower()[1:]: _unary(op) for op in _INVERSES},
    "log": special.log,
    "log2": lambda plan, x: operators.divide(plan, operators.apply(plan, x, op=Op.LOG), Term.known(log(2))),
    "square": lambda plan, x: operators.power(plan, x, TWO),
    "pow": operators.power,
    "power": operators.power,
    "signpow": _binary(Op.SIGNPOWER),
    "atan2": _binary(Op.ATAN2),
    "arctan2": _binary(Op.ATAN2),
    "minimum": _binary(Op.MIN),
    "maximum": _binary(Op.MAX),
    "fmod": _binary(Op.REMAINDER),
    "div": _binary(Op.QUOTIENT),
    "mod": _mod,
    "precision": _binary(Op.PRECISION),
    "round": _to_decimals(Op.ROUND),
    "trunc": _to_decimals(Op.TRUNCATE),
    "where": _where,
    "min": _extreme(Op.MIN),
    "max": _extreme(Op.MAX),
    "sum": _sum,
    "prod": _prod,
    "mean": _mean,
    "norm": _norm,
    "diff": _diff,
    "dot": operators.matmul,
    "outer": _outer,
    "trace": _trace,
    "diag": _diag,
    "len": _len,
    "eye": _eye,
    "zeros": _filled(0.0),
    "ones": _filled(1.0),
    "arange": _arange,
    "linspace": _linspace,
    "reshape": _reshape,
    "concatenate": concatenate,
    "block": block,
    "stack": arrays.stack,
    "kron": arrays.kron,
    "cumsum": arrays.cumsum,
    "normcdf": special.normcdf,
    "softplus": special.softplus,
    "huber": special.huber,
    "xlogy": special.xlogy,
    "logdet": special.logdet,
    "logsumexp": _logsumexp,
    "clip": piecewise.clip,
    "interp": piecewise.interp,
    "spline": piecewise.spline,
}
