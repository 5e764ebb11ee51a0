"""Pyomo's sensitivity toolbox, on sIPOPT's own example. Its numbers are those that `ipopt_sens` gives."""

import pyomo.environ as pyo
import pytest
from pyomo.contrib.sensitivity_toolbox.sens import SensitivityInterface, sensitivity_calculation

import pennon.pyomo


def example(least=0.0, new_b=1.0):
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(3), bounds=lambda _, k: (least * (k == 2), None), initialize=0.15)
    model.a, model.b = pyo.Param(initialize=5, mutable=True), pyo.Param(initialize=1, mutable=True)
    model.new_a, model.new_b = pyo.Param(initialize=4.5), pyo.Param(initialize=new_b)
    model.first = pyo.Constraint(expr=6 * x[0] + 3 * x[1] + 2 * x[2] == model.a)
    model.second = pyo.Constraint(expr=model.b * x[0] + x[1] - x[2] == 1)
    model.cost = pyo.Objective(expr=sum(each**2 for each in x.values()))
    return model


def prepared(model):
    toolbox = SensitivityInterface(model, clone_model=False)
    toolbox.setup_sensitivity([model.a, model.b])
    toolbox.perturb_parameters([model.new_a, model.new_b])
    return model


def solved(model, **options):
    return pyo.SolverFactory("pennon").solve(model, options=options).solver.message


def test_the_toolbox_runs_on_pennon():
    pennon.pyomo.register("ipopt_sens")
    model = example()
    model = sensitivity_calculation("sipopt", model, [model.a, model.b], [model.new_a, model.new_b])
    assert [each.value for each in model.x.values()] == pytest.approx(
        [0.632653, 0.387755, 0.020408], abs=1e-6
    )
    predicted = [model.sens_sol_state_1[each] for each in model.x.values()]
    assert predicted == pytest.approx([0.576531, 0.377551, -0.045918], abs=1e-6)


def test_multipliers_have_sipopts_signs():
    model = prepared(example(least=0.1, new_b=1.1))
    solved(model, run_sens="yes", n_sens_steps=1)
    rows = [model.sens_sol_state_1[row] for row in model.component_data_objects(pyo.Constraint, active=True)]
    assert rows == pytest.approx([0.235556, -2.04, 0.235556, 0.856667], abs=1e-6)
    assert model.sens_sol_state_1_z_L[model.x[2]] == pytest.approx(2.711111)


def test_a_step_across_a_bound_is_warned_of():
    """x[2] goes from 0.020408 to -0.045918."""
    assert "at 31% of the way, x[" in solved(prepared(example()))


def test_nothing_is_predicted_where_it_is_not_wanted_or_would_mean_nothing():
    solved(model := prepared(example()), run_sens="no")
    assert not model.sens_sol_state_1
    assert "weakly active" in solved(model := prepared(example(least=1 / 49)))
    assert not model.sens_sol_state_1
    model = prepared(example())
    del model.sens_init_constr[next(iter(model.sens_init_constr))]
    assert "no equality with sens_init_constr has" in solved(model)
