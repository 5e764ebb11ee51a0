"""The functions that an expression may call. A function's signature here is its signature in a spec."""

from collections.abc import Callable, Sequence
from functools import cache, partial, reduce
from inspect import Signature, signature
from math import log, prod

import numpy as np

from pennon.formats.spec import algebra, elementwise, operators
from pennon.formats.spec.errors import SpecError
from pennon.formats.spec.indexing import index
from pennon.formats.spec.joining import Pieces, block, concatenate
from pennon.formats.spec.terms import ZERO, Tape, Term, show
from pennon.formats.spec.values import Shape
from pennon.model.operations import Op

TWO = Term.known(2.0)


def call(tape: Tape, name: str, arguments: Sequence[Term | Pieces], keywords: dict[str, Term]) -> Term:
    if keywords or not _accepts(name, len(arguments)):
        try:
            _signature(name).bind(*arguments, **keywords)
        except TypeError as error:
            usage = ", ".join(str(p).split(":")[0] for p in _signature(name).parameters.values())
            raise SpecError(f"{error}; the form is {name}({usage})") from None
    return FUNCTIONS[name](tape, *arguments, **keywords)


@cache
def _signature(name: str) -> Signature:
    return signature(partial(FUNCTIONS[name], Tape(keep=False)))


@cache
def _accepts(name: str, count: int) -> bool:
    try:
        _signature(name).bind(*[ZERO] * count)
    except TypeError:
        return False
    return True


def _unary(op: Op) -> Callable[..., Term]:
    return lambda tape, x: operators.apply(tape, x, op=op)


def _binary(op: Op) -> Callable[..., Term]:
    return lambda tape, x, y: operators.apply(tape, x, y, op=op)


def _rounding(op: Op) -> Callable[..., Term]:
    def rounded(tape: Tape, x: Term, decimals: Term = ZERO) -> Term:
        return operators.apply(tape, x, decimals, op=op)

    return rounded


def _extreme(op: Op) -> Callable[..., Term]:
    def extreme(tape: Tape, x: Term, *others: Term, axis: Term | None = None) -> Term:
        if others and axis is not None:
            raise SpecError("axis goes with one array; several are compared element by element")
        if others:
            return reduce(partial(operators.apply, tape, op=op), others, x)
        if not x.size:
            raise SpecError("an empty array has no least or greatest element")
        along, shape = _reduced(x, axis)
        return tape.add(shape, partial(algebra.reduce, op=op, axis=along), (x,), x.size)

    return extreme


def _reduced(x: Term, axis: Term | None) -> tuple[int | None, Shape]:
    if axis is None:
        return None, ()
    along = axis.axis(len(x.shape))
    return along, x.shape[:along] + x.shape[along + 1 :]


def _sum(tape: Tape, x: Term, axis: Term | None = None) -> Term:
    along, shape = _reduced(x, axis)
    return tape.add(shape, partial(algebra.total, axis=along), (x,), max(x.stored, prod(shape)))


def _prod(tape: Tape, x: Term, axis: Term | None = None) -> Term:
    along, shape = _reduced(x, axis)
    return tape.add(
        shape, partial(algebra.reduce, op=Op.MULTIPLY, axis=along), (x,), max(x.size, prod(shape))
    )


def _mean(tape: Tape, x: Term, axis: Term | None = None) -> Term:
    if not x.size:
        raise SpecError("an empty array has no mean")
    total = _sum(tape, x, axis)
    return operators.divide(tape, total, Term.known(x.size / total.size))


def _norm(tape: Tape, x: Term, *, axis: Term | None = None) -> Term:
    return operators.apply(tape, _sum(tape, operators.power(tape, x, TWO), axis), op=Op.SQRT)


def _mod(tape: Tape, x: Term, y: Term) -> Term:
    times = operators.apply(tape, operators.apply(tape, x, y, op=Op.DIVIDE), op=Op.FLOOR)
    return operators.subtract(tape, x, operators.multiply(tape, times, y))


def _where(tape: Tape, condition: Term, x: Term, y: Term) -> Term:
    return operators.by_element(tape, elementwise.choose, condition, x, y)


def _diff(tape: Tape, x: Term, *, axis: Term | None = None) -> Term:
    whole = [slice(None)] * (axis or Term.known(-1.0)).axis(len(x.shape))
    later, earlier = (index(tape, x, [*whole, part]) for part in (slice(1, None), slice(-1)))
    return operators.subtract(tape, later, earlier)


def _diag(tape: Tape, x: Term) -> Term:
    if len(x.shape) == 1:
        return tape.add(x.shape * 2, algebra.diagonal_matrix, (x,), entries=x.size)
    if len(x.shape) != 2:
        raise SpecError(f"diag needs a vector or a matrix, not shape {show(x.shape)}")
    return tape.add((min(x.shape),), algebra.diagonal, (x,))


def _trace(tape: Tape, x: Term) -> Term:
    if len(x.shape) != 2:
        raise SpecError(f"trace needs a matrix, not shape {show(x.shape)}")
    return _sum(tape, _diag(tape, x))


def _outer(tape: Tape, x: Term, y: Term) -> Term:
    return operators.multiply(tape, _reshaped(tape, x, (x.size, 1)), _reshaped(tape, y, (y.size,)))


def _len(_: Tape, x: Term) -> Term:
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
    def filled(tape: Tape, shape: Term) -> Term:
        size = lengths(shape)
        return tape.add(size, lambda _: np.full(size, number), ())

    return filled


def _eye(tape: Tape, n: Term) -> Term:
    n.whole("the order")
    return _diag(tape, _filled(1.0)(tape, n))


def _arange(tape: Tape, start: Term, stop: Term | None = None) -> Term:
    first, end = (
        (0, start.whole("the end")) if stop is None else (start.whole("the start"), stop.whole("the end"))
    )
    count = max(min(end - first, 10**18), 0)
    return tape.add((count,), lambda _: float(first) + np.arange(count), ())


def _linspace(tape: Tape, start: Term, stop: Term, num: Term) -> Term:
    steps = num.whole("the number of points") - 1
    if start.shape or stop.shape or steps < 0:
        raise SpecError("linspace needs two scalars and a positive number of points")
    shares = operators.divide(tape, _arange(tape, num), Term.known(float(max(steps, 1))))
    rise = operators.multiply(tape, operators.subtract(tape, stop, start), shares)
    return operators.add(tape, (start, rise), (1.0, 1.0))


def _reshape(tape: Tape, x: Term, shape: Term) -> Term:
    asked = size = lengths(shape, least=-1)
    others = -prod(asked)
    if asked.count(-1) == 1 and others:
        size = tuple(x.size // others if length == -1 else length for length in asked)
    if -1 in size or prod(size) != x.size:
        raise SpecError(f"shape {show(x.shape)} cannot be reshaped to {show(asked)}")
    return _reshaped(tape, x, size)


def _reshaped(tape: Tape, x: Term, shape: Shape) -> Term:
    return tape.add(shape, partial(algebra.reshape, shape=shape), (x,))


_INVERSES = (Op.ASIN, Op.ACOS, Op.ATAN, Op.ASINH, Op.ACOSH, Op.ATANH)
_UNARY: tuple[Op, ...] = (
    Op.ABS,
    Op.SQRT,
    Op.EXP,
    Op.LOG,
    Op.LOG10,
    Op.LOGISTIC,
    Op.FLOOR,
    Op.CEIL,
    *_INVERSES,
)
_UNARY += (Op.SIN, Op.COS, Op.TAN, Op.SINH, Op.COSH, Op.TANH)

FUNCTIONS: dict[str, Callable[..., Term]] = {
    **{op.name.lower(): _unary(op) for op in _UNARY},
    **{"arc" + op.name.lower()[1:]: _unary(op) for op in _INVERSES},
    "log2": lambda tape, x: operators.divide(tape, operators.apply(tape, x, op=Op.LOG), Term.known(log(2))),
    "square": lambda tape, x: operators.power(tape, x, TWO),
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
    "round": _rounding(Op.ROUND),
    "trunc": _rounding(Op.TRUNCATE),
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
}
