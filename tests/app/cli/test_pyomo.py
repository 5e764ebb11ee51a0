"""Unmodified Pyomo, which finds the executable by its name."""

import os
import sysconfig

import pyomo.environ as pyo
import pytest
from pyomo.environ import TerminationCondition

from tests.support.pyomo_pairs import values_of, with_pairs


@pytest.fixture
def solver(monkeypatch):
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    return pyo.SolverFactory("asl:pennon")  # What "pennon" gives until `pennon.pyomo` is imported.


@pytest.fixture
def model():
    model = pyo.ConcreteModel()
    model.x, model.y, model.z = (pyo.Var(initialize=2) for _ in range(3))
    for name in ("dual", "lower_bound_duals", "upper_bound_duals"):
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return model


@pytest.mark.parametrize(("sense", "sign"), [(pyo.maximize, 1), (pyo.minimize, -1)])
def test_points_and_duals(solver, model, sense, sign):
    # At x = 1, y = 2 both logarithms have slope 1; -z² has slope -2 at 1, and 3w has slope 3.
    model.w, model.v = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(5, None))
    model.utility = pyo.Expression(expr=pyo.log(model.x) + 2 * pyo.log(model.y))
    model.gain = pyo.Objective(expr=sign * (model.utility - model.z**2 + 3 * model.w - model.v), sense=sense)
    model.budget = pyo.Constraint(expr=model.x + model.y <= 3)
    model.floor = pyo.Constraint(expr=model.z >= 1)
    assert solver.available()
    results = solver.solve(model, options={"convex": True, "method": "auto"})
    assert results.solver.termination_condition == TerminationCondition.optimal
    assert [model.x(), model.y(), model.z(), model.w(), model.v()] == pytest.approx([1, 2, 1, 4, 5], abs=1e-5)
    duals = [model.dual[model.budget], model.dual[model.floor]]
    duals += [model.upper_bound_duals[model.w], model.lower_bound_duals[model.v]]
    assert duals == pytest.approx([sign * dual for dual in (1, -2, 3, -1)], abs=1e-5)


def test_infeasible(solver, model):
    model.cost = pyo.Objective(expr=model.x)
    model.disc = pyo.Constraint(expr=model.x**2 + model.y**2 <= 1)
    model.far = pyo.Constraint(expr=model.x + model.y >= 3)
    results = solver.solve(model, symbolic_solver_labels=True)
    assert results.solver.termination_condition == TerminationCondition.infeasible


def test_unbounded(solver, model):
    model.cost = pyo.Objective(expr=-model.x - model.y)
    model.near = pyo.Constraint(expr=model.x - model.y <= 1)
    assert solver.solve(model).solver.termination_condition == TerminationCondition.unbounded


def test_a_limit_keeps_the_point(solver, model):
    model.cost = pyo.Objective(expr=100 * (model.y - model.x**2) ** 2 + (1 - model.x) ** 2)
    results = solver.solve(model, options={"maxit": 1, "nwtiters": 1})
    assert results.solver.termination_condition == TerminationCondition.maxIterations
    assert 0 < model.cost() < 401


def test_complementarity_constraints(solver):
    model, values = with_pairs(two_sided=False)
    assert solver.solve(model).solver.termination_condition == TerminationCondition.optimal
    assert values_of(model, values) == pytest.approx(values, abs=1e-6)
