"""Mehrotra's start and predictor, and the two states of a warm start."""

import numpy as np
import pytest
from scipy.optimize import linprog

import pennon
from pennon.derivatives.compiled import compile_model
from pennon.formats.spec import build_model
from pennon.methods.primal_dual import mehrotra_start
from pennon.methods.primal_dual.barrier import Barrier
from pennon.methods.primal_dual.directions import Directions
from pennon.options import Options
from tests.support.solving import watch


def transport(seed, size=12, unit=1.0):
    """An LP whose start, at 0, is far from its rows."""
    random = np.random.default_rng(seed)
    supply, cost = unit * random.uniform(1e3, 1e4, size), random.uniform(1, 100, (size, size))
    demand = 0.9 * random.permutation(supply)
    spec = {
        "variables": {"x": {"shape": [size, size], "lower": 0}},
        "parameters": {"supply": supply, "demand": demand, "cost": cost},
        "minimize": "sum(cost * x)",
        "constraints": {"out": "sum(x, axis=1) <= supply", "into": "sum(x, axis=0) == demand"},
    }
    rows, columns = np.kron(np.eye(size), np.ones(size)), np.kron(np.ones(size), np.eye(size))
    return spec, linprog(cost.ravel(), rows, supply, columns, demand).fun


def obstacle(heights):
    """The nearest point to 0 above the heights, which is their positive part."""
    return {
        "variables": {"x": {"shape": len(heights), "lower": "h"}},
        "parameters": {"h": heights},
        "minimize": "sum(x^2)",
    }


@pytest.mark.parametrize(("seed", "unit"), [(0, 1.0), (1, 1e3), (2, 1e-2)])
def test_an_lp_far_from_its_start_takes_few_steps(seed, unit):
    spec, optimum = transport(seed, unit=unit)
    result = pennon.solve(spec)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-7))
    assert result.iterations.newton <= 14


def test_a_linear_problem_is_not_searched_for_saddles(monkeypatch):
    monkeypatch.delattr(Directions, "most_curved")
    spec = {
        "variables": {"x": {"shape": 3}, "y": {"lower": 0}},
        "minimize": "sum(x) + y",
        "constraints": ["sum(x) - y >= 2"],
    }
    assert pennon.solve(spec).objective == pytest.approx(2)


def test_the_predictor_finds_the_mean_product_after_its_longest_step():
    problem = compile_model(build_model(obstacle([0.0, 0.0])))
    d, w, dz = np.array([1.0, 2.0]), np.array([3.0, 1.0]), np.array([-2.0, 2.0])
    mean, reached, corrector = Barrier(problem, Options(), None).predicted(d, w, dz)
    # w Δd + d Δw = -w d gives Δw = (3, -2), so both steps are of length 1/2.
    assert (mean, reached) == pytest.approx((2.5, 0))
    assert corrector == pytest.approx([2 * 3 / 1, 2 * 2 / 2])


def test_a_start_is_kept_where_the_rows_bend_away_from_mehrotras_point(monkeypatch):
    found, search = [], mehrotra_start.mehrotra_start
    monkeypatch.setattr(
        mehrotra_start, "mehrotra_start", lambda *given: found.append(search(*given)) or found[-1]
    )
    spec = {
        "variables": {
            "x": {"shape": 20, "lower": 0, "start": 0.1},
            "y": {"shape": 20, "lower": 0, "start": 0.1},
        },
        "minimize": "sum(x + y)",
        "constraints": ["exp(x) - y == 8"],
    }
    result = pennon.solve(spec)
    assert found == [None]
    assert (result.status, result.objective) == ("optimal", pytest.approx(20 * np.log(8)))


def test_after_an_adaptive_attempt_has_failed_the_plain_barrier_is_tried():
    spec, _ = transport(0)
    spec["constraints"]["never"] = "sum(sin(x[0, :2] / 1e5)) == 3"
    spec["variables"]["x"]["upper"] = 1e5
    solution, witness = watch(spec)
    assert solution.status == "infeasible"
    assert "with a barrier that falls more slowly" in witness.notes[0]


def test_a_warm_start_with_the_same_active_set_takes_one_step():
    heights = np.linspace(-1, 1, 30)
    earlier = pennon.solve(obstacle(heights))
    result = pennon.solve(obstacle(1.0001 * heights), start=earlier)
    assert result.variables["x"] == pytest.approx(np.maximum(1.0001 * heights, 0), abs=1e-9)
    assert result.iterations.newton <= 2


@pytest.mark.parametrize("change", [0.3, -0.3])
def test_a_warm_start_whose_active_set_changes_does_not_creep(change):
    heights = np.linspace(-1, 1, 30)
    earlier, spec = pennon.solve(obstacle(heights)), obstacle(heights + change)
    result = pennon.solve(spec, start=earlier)
    assert result.variables["x"] == pytest.approx(np.maximum(heights + change, 0), abs=1e-6)
    assert result.iterations.newton <= 10


def test_a_solve_does_not_depend_on_what_the_model_solved_before():
    spec, _ = transport(3)
    other, _ = transport(4)
    model = pennon.compile(spec)
    for parameters in (other["parameters"], {"demand": np.zeros(12)}):
        model.solve(parameters=parameters)
    again, fresh = model.solve(parameters=spec["parameters"]), pennon.solve(spec)
    assert again.iterations == fresh.iterations
    assert np.array_equal(again.variables["x"], fresh.variables["x"])
