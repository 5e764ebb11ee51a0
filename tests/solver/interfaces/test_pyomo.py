"""Pyomo with pennon in its process, in the classic interface, the new one, and the new behind the classic."""

import subprocess
from functools import partial

import pyomo.environ as pyo
import pytest
from pyomo.common.errors import ApplicationError
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.contrib.solver.common.results import TerminationCondition as NewCondition

import pennon.pyomo
from tests.support.pyomo_pairs import values_of, with_pairs

Condition = pyo.TerminationCondition
both = pytest.mark.parametrize("name", ["pennon", "pennon_v2"])


@pytest.fixture(autouse=True)
def no_program_is_run(monkeypatch):
    monkeypatch.setattr(subprocess, "run", None)


def utility(sign=1):
    """At x = 1, y = 2 both logarithms have slope 1; -z² has slope -2 at 1, and 3w has slope 3."""
    model = pyo.ConcreteModel()
    model.x, model.y, model.z = (pyo.Var(initialize=2) for _ in range(3))
    model.w, model.v = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(5, None))
    gain = pyo.log(model.x) + 2 * pyo.log(model.y) - model.z**2 + 3 * model.w - model.v
    model.gain = pyo.Objective(expr=sign * gain, sense=pyo.maximize if sign > 0 else pyo.minimize)
    model.budget = pyo.Constraint(expr=model.x + model.y <= 3)
    model.floor = pyo.Constraint(expr=model.z >= 1)
    for name in ("dual", "ipopt_zL_out", "ipopt_zU_out"):
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return model


def valley():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(initialize=-1.2, bounds=(None, 0.5)), pyo.Var(initialize=1)
    model.cost = pyo.Objective(expr=100 * (model.y - model.x**2) ** 2 + (1 - model.x) ** 2)
    return model


@both
@pytest.mark.parametrize("sign", [1, -1])
def test_a_script_for_ipopt_gets_the_point_and_all_duals(name, sign, capsys):
    model, solver = utility(sign), pyo.SolverFactory(name)
    solver.options = {"tol": 1e-9, "linear_solver": "ma27", "OF_mu_init": 1e-3, "max_iter": 200}
    assert solver.available()
    pyo.assert_optimal_termination(solver.solve(model))
    assert [model.x(), model.y(), model.z(), model.w(), model.v()] == pytest.approx([1, 2, 1, 4, 5])
    lower, upper = model.ipopt_zL_out, model.ipopt_zU_out
    duals = [
        model.dual[model.budget],
        model.dual[model.floor],
        upper[model.w],
        lower[model.v],
        lower[model.w],
    ]
    assert duals == pytest.approx([sign * dual for dual in (1, -2, 3, -1, 0)], abs=1e-7)
    assert capsys.readouterr().out == ""


def test_the_new_interface(capsys):
    model = utility()
    results = NewFactory("pennon").solve(model, tee=True, time_limit=60, threads=1)
    assert results.termination_condition == NewCondition.convergenceCriteriaSatisfied
    assert results.incumbent_objective == pytest.approx(2 * pyo.log(2) - 1 + 12 - 5)
    assert results.solution_loader.get_reduced_costs()[model.w] == pytest.approx(3)
    assert results.solver_log == capsys.readouterr().out
    assert f"{results.extra_info.iteration_count} Newton" in results.solver_log


def test_tee_and_a_log_file(capsys, tmp_path):
    pyo.SolverFactory("pennon").solve(valley(), tee=True, logfile=str(tmp_path / "log"))
    assert "stationar." in (shown := capsys.readouterr().out)
    assert shown in (tmp_path / "log").read_text()


@both
def test_termination_conditions(name):
    def condition(model, **keywords):
        results = pyo.SolverFactory(name).solve(model, load_solutions=False, **keywords)
        return results.solver.termination_condition

    assert condition(valley(), options={"max_iter": 2}) == Condition.maxIterations
    assert condition(valley(), timelimit=1e-9) == Condition.maxTimeLimit
    model = valley()
    model.far = pyo.Constraint(expr=model.x**2 + model.y**2 <= -1)
    assert condition(model) == Condition.infeasible
    model.far.deactivate()
    model.cost.set_value(model.x + model.y)
    assert condition(model) == Condition.unbounded


@both
def test_an_acceptable_point_counts_as_solved_as_ipopts_does(name):
    model = utility()
    results = pyo.SolverFactory(name).solve(model, options={"tol": 1e-30})
    assert pyo.check_optimal_termination(results)
    assert model.y() == pytest.approx(2)


@both
def test_a_bad_option_and_a_failure_say_why(name, caplog):
    with pytest.raises(ApplicationError, match="did you mean max_iter"):
        pyo.SolverFactory(name).solve(valley(), options={"max_itr": 2})
    model = valley()
    model.cost.set_value(pyo.log(-1 - model.x**2))
    assert not pyo.check_optimal_termination(pyo.SolverFactory(name).solve(model, load_solutions=False))
    assert "undefined at the start" in caplog.text


@pytest.mark.parametrize("make", [utility, valley], ids=["with rows", "with bounds alone"])
def test_a_warm_start_in_ipopts_way(make):
    model, solver = make(), pyo.SolverFactory("pennon")

    def steps(**keywords):
        return solver.solve(model, **keywords).solver.statistics.black_box.number_of_iterations

    for name in ("dual", "ipopt_zL_out", "ipopt_zU_out"):
        if model.component(name) is None:
            model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    steps()
    from_the_point_alone = steps()
    model.dual.direction = pyo.Suffix.IMPORT_EXPORT
    model.ipopt_zL_in, model.ipopt_zU_in = (pyo.Suffix(direction=pyo.Suffix.EXPORT) for _ in range(2))
    model.ipopt_zL_in.update(model.ipopt_zL_out)
    model.ipopt_zU_in.update(model.ipopt_zU_out)
    assert steps(warmstart=True, options={"warm_start_init_point": "yes"}) <= 2 < from_the_point_alone


def test_another_name():
    pennon.pyomo.register("another")
    for solver in (pyo.SolverFactory("another"), pyo.SolverFactory("another_v2"), NewFactory("another")):
        solver.solve(model := valley())
        assert [model.x(), model.y()] == pytest.approx([0.5, 0.25])
    assert (NewFactory("another").name, NewFactory("pennon").name) == ("another", "pennon")


@both
def test_the_option_server(name, server):
    model = utility()
    results = pyo.SolverFactory(name).solve(model, options={"server": server.url, "linear_solver": "ma57"})
    assert pyo.check_optimal_termination(results)
    assert model.ipopt_zU_out[model.w] == pytest.approx(3)
    job = server.http.get("/v1/jobs", params={"limit": 1}).json()["jobs"][0]
    assert job["options"]["linear_solver"] == "ma57"
    assert "no effect here: linear_solver" in server.http.get(f"/v1/jobs/{job['id']}/log").text


def test_the_empty_files_of_names_that_pyomo_leaves_get_no_warning():
    log = NewFactory("pennon").solve(utility()).solver_log
    assert "optimal" in log
    assert "is ignored" not in log


@pytest.mark.parametrize(
    "make",
    [
        partial(pyo.SolverFactory, "pennon"),
        partial(pyo.SolverFactory, "pennon_v2"),
        partial(NewFactory, "pennon"),
    ],
    ids=["classic", "wrapped", "new"],
)
@pytest.mark.parametrize("is_transformed", [False, True])
def test_complementarity_constraints(make, is_transformed):
    model, values = with_pairs(two_sided=not is_transformed)
    if is_transformed:
        pyo.TransformationFactory("mpec.nl").apply_to(model)
    for _ in range(2):
        make().solve(model)
        assert values_of(model, values) == pytest.approx(values, abs=1e-6)


@both
def test_integers_are_relaxed_unless_they_are_enforced(name):
    model = pyo.ConcreteModel()
    model.k = pyo.Var(domain=pyo.Integers)
    model.cost = pyo.Objective(expr=(model.k - 2.4) ** 2)
    for options, expected in (({}, 2.4), ({"integers": "enforce"}, 2)):
        pyo.assert_optimal_termination(pyo.SolverFactory(name).solve(model, options=options))
        assert model.k.value == pytest.approx(expected)
