"""Runs the steps of a formula, which gives its terms their values."""

from pennon.formats.spec.declarations import Formula
from pennon.formats.spec.errors import SpecError
from pennon.formats.spec.nodes import Nodes
from pennon.formats.spec.terms import Term, compute
from pennon.formats.spec.values import Sparse, Value
from pennon.runtime.interruption import poll


def expand(formula: Formula, nodes: Nodes) -> None:
    for term, function, operands, place in formula.steps:
        poll()
        try:
            term.value = value = compute(nodes, term, function, operands)
            if isinstance(value, Sparse):
                nodes.budget.spend(len(value.keys))
        except SpecError as error:
            raise formula.error(error.reason, place) from None


def value_of(term: Term) -> Value:
    assert term.value is not None, "the term's formula has not been expanded"
    return term.value
