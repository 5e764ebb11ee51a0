"""The named expressions whose values the option `expressions` puts in the result."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from pennon.formats.spec import limits
from pennon.formats.spec.errors import SpecError, quoted, suggestion
from pennon.formats.spec.expanding import value_of
from pennon.formats.spec.nodes import renumbered
from pennon.formats.spec.tails import with_accurate_tails
from pennon.formats.spec.terms import Term
from pennon.formats.spec.tokens import canonical
from pennon.formats.spec.values import dense, is_constant
from pennon.model.model import Expressions, Model
from pennon.model.names import Names


def declared_names(asked: Sequence[str], declared: Collection[str]) -> list[str]:
    """Those that are asked for, as the spec spells them."""
    names = {canonical(name): name for name in declared}
    for name in asked:
        if canonical(name) not in names:
            reason = f'option expressions asks for {quoted(name)}, which is not under "expressions"'
            raise SpecError(reason + suggestion(name, declared), ("expressions",))
    return [names[canonical(name)] for name in asked]


def chosen(asked: Sequence[str], terms: Mapping[str, Term]) -> dict[str, Term]:
    found = {name: terms[name] for name in declared_names(asked, terms)}
    if sum(term.size for term in found.values()) > limits.ROWS:
        raise SpecError(f"option expressions is past the limit of {limits.ROWS:,} elements", ("expressions",))
    return found


def reported(terms: Mapping[str, Term], model: Model) -> Expressions:
    """The model has the graph that the terms were expanded into."""
    values = [dense(value_of(term)).ravel() for term in terms.values()]
    roots = np.concatenate([np.zeros(len(part), np.int32) if is_constant(part) else part for part in values])
    constants = np.concatenate([part if is_constant(part) else np.zeros(len(part)) for part in values])
    own = with_accurate_tails(replace(model, rows=renumbered(roots, model.n), sizes=None))
    return Expressions(
        Names(list(terms), [term.shape for term in terms.values()]), own.graph, own.rows, constants
    )
