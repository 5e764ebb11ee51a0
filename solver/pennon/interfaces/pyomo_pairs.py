"""Prepares a Pyomo model's `Complementarity` components for its .nl writer."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.expr import RangedExpression
from pyomo.core.expr.relational_expr import RelationalExpression
from pyomo.mpec import Complementarity
from pyomo.mpec.plugins.mpec4 import MPEC4_Transformation


class _WithTwoSidedPairs(MPEC4_Transformation):  # type: ignore[misc]
    """`mpec.nl`, which in Pyomo 6.11 raises an error at complements(inequality(lo, x, hi), e)."""

    def to_common_form(self, pair: Any, unused: dict[int, Any]) -> None:
        ranged, body = sorted(pair._args, key=lambda side: not isinstance(side, RangedExpression))
        if not isinstance(ranged, RangedExpression) or isinstance(body, RelationalExpression):
            super().to_common_form(pair, unused)
            return
        lower, partner, upper = ranged.args
        if unused.pop(id(partner), None) is None:
            pair.v = pyo.Var()
            pair.e = pyo.Constraint(expr=pair.v == partner)
            partner = pair.v
        if partner.lb is None or pyo.value(lower) > partner.lb:
            partner.setlb(lower)
        if partner.ub is None or pyo.value(upper) < partner.ub:
            partner.setub(upper)
        pair.bv = pyo.Var()
        pair.bc = pyo.Constraint(expr=pair.bv == body)
        pair.c = pyo.Constraint(expr=pair.bv >= 0)  # The writer puts the pair in place of this bound.
        pair.c._vid, pair.c._complementarity = id(partner), 3


def prepare_pairs(model: Any) -> bool:
    """Applies `mpec.nl` where that is still to do, and says whether the model has any pairs."""
    if not isinstance(model, BlockData):
        return False
    if next(model.component_objects(Complementarity, active=True), None) is not None:
        _WithTwoSidedPairs().apply_to(model)
    return any(
        hasattr(each, "_complementarity") for each in model.component_objects(pyo.Constraint, active=True)
    )
