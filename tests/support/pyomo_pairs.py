"""A Pyomo model with complementarity constraints, for each way in."""

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements


def with_pairs(*, two_sided):
    """The model and its solution. The better branch of x ⊥ y has y = 2, which settles the rest."""
    model, values = pyo.ConcreteModel(), {"x": 0, "y": 2, "w": 1, "v": 3}
    model.x, model.y, model.w, model.v = pyo.Var(bounds=(0, 9)), pyo.Var(), pyo.Var(), pyo.Var()
    model.cost = pyo.Objective(expr=(model.x - 1) ** 2 + (model.y - 2) ** 2)
    model.corner = Complementarity(expr=complements(model.x >= 0, model.y >= 0))
    model.capped = Complementarity(expr=complements(model.w <= 1, model.w**3 + model.y <= 10))
    model.floored = Complementarity(expr=complements(model.v >= 1, model.v - model.y >= 1))
    if two_sided:
        model.z, model.u, values = pyo.Var(), pyo.Var(), values | {"z": 1, "u": 1.5}
        model.boxed = Complementarity(expr=complements(pyo.inequality(0, model.z, 1), model.z - model.y))
        model.doubled = Complementarity(expr=complements(model.u, pyo.inequality(3, 2 * model.u, 5)))
    return model, values


def values_of(model, names):
    return {name: model.component(name).value for name in names}
