"""The shape and the cost of each operator, and which computation it stands for."""

from collections.abc import Sequence
from functools import cache, partial

from pennon.formats.spec import algebra, elementwise
from pennon.formats.spec.errors import SpecError
from pennon.formats.spec.terms import Function, Plan, Term, broadcast, show
from pennon.formats.spec.values import Shape
from pennon.model.operations import Op

ONE = Term.known(1.0)
FLOPS_PER_ELEMENT = 1000  # BLAS multiplies constant matrices about this much faster than the graph grows.


def apply(plan: Plan, *operands: Term, op: Op) -> Term:
    return by_element(plan, _applying(op), *operands)


@cache
def _applying(op: Op) -> Function:
    return partial(elementwise.apply, op=op)


def by_element(plan: Plan, function: Function, *operands: Term) -> Term:
    return plan.add(broadcast([operand.shape for operand in operands]), function, operands)


def add(plan: Plan, terms: Sequence[Term], weights: Sequence[float], shape: Shape | None = None) -> Term:
    if shape is None:
        shape = broadcast([term.shape for term in terms])
    if not shape:
        return plan.add((), partial(elementwise.add, weights=weights), terms)
    nonzero = [(term, weight) for term, weight in zip(terms, weights, strict=True) if not term.is_zero]
    if all(term.sparse and term.shape == shape for term, _ in nonzero):
        terms, weights = zip(*nonzero, strict=True)
        entries = sum(term.stored for term in terms)
        return plan.add(shape, partial(algebra.add_sparse, weights=weights), terms, entries=entries)
    cost = Term(shape, False).size * sum(bool(term.shape) for term in terms)
    return plan.add(shape, partial(elementwise.add, weights=weights), terms, cost)


def subtract(plan: Plan, a: Term, b: Term) -> Term:
    return add(plan, (a, b), (1.0, -1.0))


def complement(plan: Plan, a: Term) -> Term:
    """1 − a. For a constant normcdf(z) that is normcdf(−z), whose logarithm can then be accurate."""
    term = subtract(plan, ONE, a)
    term.is_mask = a.is_mask
    if a.constant and a.quantile:
        term.quantile = negate(plan, a.quantile)
    return term


def negate(plan: Plan, a: Term) -> Term:
    return Term.known(-a.value) if isinstance(a.value, float) else add(plan, (a,), (-1.0,))


def multiply(plan: Plan, a: Term, b: Term) -> Term:
    term = _multiply(plan, a, b)
    term.is_mask = a.is_mask and b.is_mask
    return term


def _multiply(plan: Plan, a: Term, b: Term) -> Term:
    shape = broadcast((a.shape, b.shape))
    for matrix, factor in (a, b), (b, a):
        if matrix.sparse and matrix.shape == shape:
            return plan.add(shape, algebra.multiply_sparse, (matrix, factor), entries=matrix.entries)
    return plan.add(shape, elementwise.multiply, (a, b))


def divide(plan: Plan, a: Term, b: Term) -> Term:
    if b.is_zero and not a.constant:
        raise SpecError("division by zero")
    if a.sparse and not b.sparse:
        return multiply(plan, a, divide(plan, ONE, b))
    return by_element(plan, elementwise.divide, a, b)


def power(plan: Plan, a: Term, b: Term) -> Term:
    if isinstance(b.value, float) and b.value == 1:
        return a
    if isinstance(b.value, float) and b.value == 2 and a.sparse:
        return multiply(plan, a, a)
    return apply(plan, a, b, op=Op.POWER)


def matmul(plan: Plan, a: Term, b: Term) -> Term:
    if not (a.shape and b.shape):
        raise SpecError("@ needs vectors or matrices; use * to multiply by a scalar")
    shapes = f"shapes {show(a.shape)} and {show(b.shape)}"
    if len(a.shape) > 2 or len(b.shape) > 2:
        raise SpecError(f"@ needs vectors or matrices, not {shapes}")
    if a.shape[-1] != b.shape[0]:
        transposable = a.shape[0] == b.shape[0] or a.shape[-1] == b.shape[-1]
        remedy = "transpose one with .T" if transposable else "the inner lengths must be equal"
        raise SpecError(f"{shapes} do not match for @; {remedy}")
    m = a.shape[0] if len(a.shape) == 2 else 1
    n = b.shape[1] if len(b.shape) == 2 else 1
    shape = a.shape[:-1] + b.shape[1:]
    function = partial(algebra.matmul, sizes=(m, b.shape[0], n), shape=shape)
    if a.sparse and b.sparse:
        return plan.add(shape, function, (a, b), entries=a.stored + b.stored)
    pairs = min(a.stored * n, b.stored * m)
    if a.constant and b.constant and not (a.sparse or b.sparse):
        pairs //= FLOPS_PER_ELEMENT
    return plan.add(shape, function, (a, b), max(pairs, a.stored, b.stored, m * n))


def transpose(plan: Plan, a: Term) -> Term:
    return plan.add(a.shape[::-1], algebra.transpose, (a,), a.entries or 0, a.entries)


def stack(plan: Plan, items: Sequence[Term]) -> Term:
    shape = items[0].shape if items else ()
    for item in items:
        if item.shape != shape:
            raise SpecError(
                f"the items of a list must have one shape, not {show(shape)} and {show(item.shape)};"
                " concatenate([a, b]) joins vectors"
            )
    return plan.add((len(items), *shape), algebra.stack, items)


def compare(plan: Plan, a: Term, relation: str, b: Term) -> Term:
    """A condition: 1 where it holds, and 0 elsewhere."""
    if relation in (">", ">="):
        a, relation, b = b, relation.replace(">", "<"), a
    op = {"<": Op.LESS, "<=": Op.LESS_EQUAL, "==": Op.EQUAL, "!=": Op.NOT_EQUAL}[relation]
    return apply(plan, a, b, op=op)
