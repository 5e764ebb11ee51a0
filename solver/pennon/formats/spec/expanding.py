"""Runs the steps of a formula, which gives its terms their values."""

from pennon.formats.spec.declarations import Formula
from pennon.formats.spec.errors import SpecError
from pennon.formats.spec.nodes import Nodes
from pennon.formats.spec.terms import PlanStep, Term, compute
from pennon.formats.spec.values import Sparse, Value
from pennon.runtime.interruption import poll


def expand(formula: Formula, nodes: Nodes, *, keep: bool = False) -> None:
    """Unless they are kept for another run, the steps are used up, and each value goes after its last use."""
    steps = formula.steps[::-1]
    if not keep:
        formula.steps.clear()
    while steps:
        run_step(formula, steps.pop(), nodes)


def run_step(formula: Formula, step: PlanStep, nodes: Nodes) -> None:
    poll()
    term, function, operands, place = step
    try:
        term.value = value = compute(nodes, term, function, operands)
        if isinstance(value, Sparse):
            nodes.budget.spend(len(value.keys))
    except SpecError as error:
        raise formula.error(error.reason, place) from None


def value_of(term: Term) -> Value:
    assert term.value is not None, "the term's formula has not been expanded"
    return term.value
