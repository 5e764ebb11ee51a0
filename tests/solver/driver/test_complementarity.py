"""Complementarity constraints, against answers worked out by hand or by trying every branch."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import fsolve

import pennon
from tests.support import complementarity
from tests.support.nl_files import nl_file

PAIR = "complements(x >= 0, y >= 0)"


def spec(objective, *constraints, sense="minimize", parameters=None, **variables):
    return {
        "variables": {"x": {}, "y": {}} | variables,
        "parameters": parameters or {},
        "constraints": {"pair": PAIR} | {f"c{k}": text for k, text in enumerate(constraints)},
        sense: objective,
    }


def solved(model, status="optimal", **options):
    result = pennon.solve(model, **options)
    assert result.status == status, result.message
    return result


def close(expected):
    return pytest.approx(expected, rel=1e-6, abs=1e-6)


CORNER = spec("(x - a)^2 + (y - 2)^2", parameters={"a": 1})  # The branches have 1 at (0, 2) and 4 at (1, 0).


@pytest.mark.parametrize("decades", [0, 4])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", [complementarity.linear, complementarity.mixed])
def test_the_answer_is_the_best_of_all_branches(kind, seed, decades):
    assert complementarity.is_right(*kind(seed, decades))


@pytest.mark.parametrize(("sense", "sign"), [("minimize", 1), ("maximize", -1)])
def test_the_side_that_is_held_has_a_dual_of_either_sign(sense, sign):
    """With x held at its bound b, the objective is (b − 1)²."""
    result = solved(spec(f"{sign} * ((x - 1)^2 + (y - 2)^2)", sense=sense))
    assert (result.variables, result.objective) == (close({"x": 0, "y": 2}), close(sign))
    assert result.constraints == close({"pair": 2, "pair.partner": 0})
    assert result.duals == close({"pair": 0, "pair.partner": -2 * sign})
    assert "No other branch is better" in result.message


@pytest.mark.parametrize(
    ("text", "x"),
    [
        ("complements(x >= 1, x - 3 >= 0)", 3),
        ("complements(x >= 4, x >= 3)", 4),
        ("complements(4 <= x, 3 - x <= 0)", 4),
        ("complements(x <= 5, x <= 3)", 3),
        ("complements(x <= 2, 3 >= x)", 2),
        ("complements(x <= 2, 3 - x >= 0)", 2),
        ("complements(2 * x - 8 >= 0, exp(x) >= 1)", 4),
        ("complements(0 <= x <= 5, x - 3)", 3),
        ("complements(0 <= x <= 2, x - 3)", 2),
        ("complements(6 >= x >= 4, x - 3)", 4),
        ("complements(x - 3, 0 <= x <= 2)", 2),
        ("complements(0 <= x^3 <= 8, x - 3)", 2),
        ("complements(x >= 4, x - 3)", 4),
        ("complements(-inf <= x <= inf, x - 3)", 3),
        ("complements(x == 7, x - 3)", 7),
        ("complements(x >= 0, 1 >= 0)", 0),
    ],
)
def test_every_form_of_a_spec(text, x):
    assert solved({"variables": {"x": {"start": 1}}, "constraints": [text]}).variables["x"] == close(x)


def test_pairs_broadcast_and_take_infinite_bounds():
    model = {
        "variables": {"x": {"shape": [2, 3]}},
        "parameters": {"t": [[-1, 0.5, 2], [-2, 3, 4]]},
        "constraints": {"box": "complements([0, 0, -inf] <= x <= [inf, 1, 3], x - t)"},
    }
    result = solved(model)
    assert result.variables["x"] == close(np.array([[0, 0.5, 2], [0, 1, 3]]))
    assert result.constraints["box"] == close(np.array([[1, 0, 0], [2, -2, -1]]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("complements(x >= 0)", "takes two arguments"),
        ("complements(x >= 0, y >= 0, x >= 1)", "takes two arguments"),
        ("complements(x, y)", r"write complements\(a >= 0, b >= 0\)"),
        ("complements(0 <= x <= 1, y >= 0)", "write complements"),
        ("complements(x == 0, y >= 0)", "write complements"),
        ("complements(x >> 0, y)", "write complements"),
        ("complements(y <= x <= 1, y)", "must be constant"),
        ("complements(x > 0, y >= 0)", "write >="),
        ("complements(x >= 0, y >= 0) == 1", "is a whole constraint"),
        ("2 * complements(x >= 0, y >= 0)", "is a whole constraint"),
        ("complement(x >= 0, y >= 0)", "complements"),
        ("complements([x, y] >= 0, [x, y, x] >= 0)", "shapes"),
    ],
)
def test_a_pair_that_is_miswritten_is_explained(text, cause):
    with pytest.raises(pennon.ModelError, match=cause):
        pennon.solve(spec("x", text))


def test_the_name_of_a_partner_is_taken():
    with pytest.raises(pennon.ModelError, match="partner', so rename"):
        pennon.solve({"variables": {"x": {}, "y": {}}, "constraints": {"p.partner": "x <= 1", "p": PAIR}})


def test_a_spec_may_have_a_function_of_its_own_by_that_name():
    own = {"complements": {"arguments": ["a", "b"], "value": "a + b"}}
    model = {"variables": {"x": {}}, "functions": own, "constraints": ["complements(x, 1) == 3"]}
    assert solved(model).variables["x"] == close(2)


@pytest.mark.parametrize("form", "gb")
@pytest.mark.parametrize(
    ("kind", "bounds", "x"),
    [(1, "2 1.0", 3), (1, "2 4.0", 4), (2, "1 2.0", 2), (3, "0 0.0 2.0", 2), (0, "3", 3)],
)
def test_a_linear_row_of_an_nl_file_keeps_its_constant(form, kind, bounds, x, tmp_path):
    """The row is x − 3, and it has no right-hand side."""
    body = f"C0|n-3.0|r|:5 {kind} 1|b|:{bounds}|J0 1|0 1.0"
    (path := tmp_path / "pair.nl").write_bytes(nl_file(body, n=1, m=1, objectives=0, form=form))
    result = solved(path)
    assert (result.variables["x"], result.constraints["c"]) == (close([x]), close([x - 3]))


def test_a_bound_that_a_file_does_not_name_in_the_pair_allows_no_force(tmp_path):
    """As Pyomo writes x ≥ 0 ⊥ x − 3 ≥ 0 where x is declared in [0, 2]."""
    (path := tmp_path / "pair.nl").write_bytes(
        nl_file("C0|n-3.0|r|:5 1 1|b|:0 0.0 2.0|J0 1|0 1.0", m=1, objectives=0)
    )
    solved(path, "infeasible")


def test_a_variable_of_a_file_that_is_held_at_its_bound_has_a_dual_that_pulls_away(tmp_path):
    """Maximise x + 2 y with x ⊥ y, and y ≤ 1 by a row. x + y ≤ 1.5 leaves the other branch 1.5."""
    body = "C0|n0.0|C1|n0.0|C2|n0.0|O0 1|n0.0|r|:5 1 1|:1 1.0|:1 1.5|b|:2 0.0|:3"
    body += "|J0 1|1 1.0|J1 1|1 1.0|J2 2|0 1.0|1 1.0|G0 2|0 1.0|1 2.0"
    (path := tmp_path / "pair.nl").write_bytes(nl_file(body, n=2, m=3, objectives=1))
    result = solved(path)
    assert (result.objective, result.bound_duals["x"], result.duals["c"]) == (
        close(2),
        close([1, 0]),
        close([0, 2, 0]),
    )


@pytest.mark.parametrize(
    ("objective", "least"), [("(x - 1)^2 + (y - 1)^2", 1), ("x^2 + (y - 1)^2", 0), ("x^2 + y^4 - y^2", -0.25)]
)
def test_a_corner_from_which_a_branch_goes_down_is_left(objective, least):
    """From a warm start at the origin, without the search. In the last, only the curvature shows the way."""
    origin = solved(spec("x + y"))
    assert solved(spec(objective), start=origin, maxnodes=1).objective == close(least)


def test_a_corner_is_optimal_although_no_multipliers_serve_both_branches():
    """Scholtes's example. Each branch has z ≤ 0, but x = y would let z rise faster than x + y."""
    result = solved(spec("x + y - z", "z <= 4 * x", "z <= 4 * y", z={}), maxnodes=1)
    assert result.variables == close({"x": 0, "y": 0, "z": 0})


def test_a_corner_with_too_many_branches_is_not_called_optimal(monkeypatch):
    monkeypatch.setattr("pennon.driver.complementarity.search.DESCENT_EFFORT", 1e5)
    many = {name: {"shape": 12} for name in "xyz"}
    result = solved(spec("sum(x + y - z)", "z <= 4 * x", "z <= 4 * y", **many), "acceptable", maxnodes=1)
    assert result.objective == close(0)
    assert "both sides are 0 in pair[0], pair[1]" in result.message


def test_a_search_that_is_cut_short_says_so():
    assert "Other branches may be better" in solved(CORNER, maxnodes=1).message


def test_an_unbounded_relaxation_does_not_make_the_model_unbounded():
    assert solved(spec("x^2 + y^2 - 4 * x * y", x={"start": 1}, y={"start": 1})).objective == close(0)
    assert solved(spec("-z", "z <= x", "z <= y", z={})).objective == close(0)


def test_an_unbounded_branch_does():
    assert "along y" in solved(spec("x - y"), "unbounded").message


@pytest.mark.parametrize(
    ("constraints", "cause"),
    [
        (["x + 2 * y >= 3", "2 * x + y >= 3", "x + y <= 2.5"], "no branch of its pairs is feasible"),
        (["x * y >= 1"], "locally infeasible"),
        (["y <= -1"], "pair and c0 cannot hold together"),
        (["x + y <= -1"], "c0"),
    ],
)
def test_an_infeasible_model_is_explained(constraints, cause):
    result = solved(spec("x + y", *constraints), "infeasible")
    assert cause in result.message
    assert result.variables
    assert result.residuals.feasibility > 1e-3


def test_the_pair_that_fails_is_named():
    result = solved(spec("x + y", "x >= 1", "y >= 2"), "infeasible")
    assert any(each.name == "pair" and "while pair.partner is" in each.text for each in result.diagnosis)


def test_a_model_that_is_undefined_everywhere_says_so():
    assert "undefined" in solved(spec("log(-1 - x^2) + y"), "failed").message


@pytest.mark.parametrize("unit", [1e-5, 1, 1e6])
def test_cournots_duopoly_with_a_third_firm_that_stays_out(unit):
    """The price is 12 over the total. Firms of costs 1 and 2 sell 8/3 and 4/3 at 3, below the third's 4."""
    model = {
        "parameters": {"u": unit, "cost": [1, 2, 4]},
        "variables": {"q": {"shape": 3, "start": "u"}},
        "constraints": ["complements(q >= 0, cost >= 12 * u * (sum(q) - q) / sum(q)^2)"],
    }
    assert solved(model).variables["q"] / unit == close([8 / 3, 4 / 3, 0])


def test_billups_problem_whose_residual_has_a_local_minimum_at_the_start():
    model = {"variables": {"x": {}}, "constraints": ["complements(x >= 0, (x - 1)^2 >= 1.01)"]}
    assert solved(model).variables["x"] == close(1 + np.sqrt(1.01))


def test_a_pair_in_large_units_holds_to_many_more_digits_than_its_terms():
    model = {"variables": {"x": {"start": 1}}, "constraints": ["complements(x >= 0, 1e4 * x^3 >= 3e4)"]}
    assert abs(1e4 * solved(model).variables["x"] ** 3 - 3e4) < 1e-7


def test_pairs_that_leave_no_choice():
    fixed = {"x": {"lower": 0, "upper": 0}, "y": {"lower": 1, "upper": 1}, "z": {}}
    assert solved(spec(None, "complements(z >= 0, z >= 1)", **fixed)).variables["z"] == close(1)
    empty = {"variables": {"x": {"shape": 2}}, "constraints": ["x == 1", "complements(x[0:0] >= 0, x[0:0])"]}
    assert solved(empty).variables["x"] == close([1, 1])


def test_a_string_comes_to_rest_on_a_floor():
    """Its forces are far smaller than their terms. Away from the floor its slope s has s/√(1 + s²) linear."""
    n = 150
    model = {
        "parameters": {"n": n},
        "variables": {"w": {"shape": n + 1}},
        "expressions": {"s": "n * diff(w)", "pull": "s / sqrt(1 + s^2)"},
        "constraints": ["w[0] == 0", "w[-1] == 0", "complements(w[1:-1] >= -0.1, 1.9 >= n * diff(pull))"],
    }
    (length,) = fsolve(lambda a: (1 - np.sqrt(1 - (1.9 * a) ** 2)) / 1.9 - 0.1, 0.3)
    result = solved(model)
    assert np.mean(result.variables["w"] < -0.1 + 1e-9) == pytest.approx(1 - 2 * length, abs=2 / n)
    assert result.iterations.newton < 150


@pytest.mark.parametrize(
    "options",
    [
        {"method": "classic"},
        {"method": "lifted"},
        {"hessian": "bfgs"},
        {"hessian": "lbfgs"},
        {"autoscale": 1},
    ],
    ids=str,
)
def test_with_other_methods(options):
    assert solved(CORNER, **options).variables == close({"x": 0, "y": 2})
    square = {"variables": {"x": {}}, "constraints": ["complements(0 <= x <= 5, x^3 + x - 10)"]}
    assert solved(square, **options).variables["x"] == close(2)


@pytest.mark.parametrize(
    ("model", "least"),
    [
        (spec("abs(x - 1) + abs(y - 2)"), 1),
        (spec("max(3 - x, 2 - y) + (x + y) / 10"), 2.1),
        (spec("norm([x - 1, y - 2])"), 1),
        (spec("-x - 2 * y", "norm([x, y - 1]) <= 2"), -6),
        (spec("-x - 2 * y", "[[3 - x, y], [y, 3 - x]] >> 0"), -6),
        (spec("(x - 1)^2 + (y - 2)^2", "[[4 - x^2, y], [y, 1]] >> 0", "y <= 1.5"), 1.25),
        (spec("(x - 2)^2 + y^2", "complements(y >= 0, abs(x - 2) >= 1)"), 1),
    ],
    ids=["abs", "max", "norm", "cone", "matrix", "curved matrix", "kink in a pair"],
)
def test_with_kinks_cones_and_matrices(model, least):
    assert solved(model).objective == pytest.approx(least, abs=1e-5)


def test_a_compiled_model_follows_its_parameters_from_branch_to_branch():
    model = pennon.compile(CORNER)
    first = model.solve()
    again = model.solve(start=first, maxnodes=1)
    assert (again.variables, again.iterations.newton < first.iterations.newton / 3) == (
        close({"x": 0, "y": 2}),
        True,
    )
    assert model.solve(parameters={"a": 3}, start=first).variables == close({"x": 3, "y": 0})
    assert model.solve(parameters={"a": 1.5}).variables == close({"x": 0, "y": 2})


def test_parameters_move_the_bounds_of_both_sides():
    model = pennon.compile(
        {
            "variables": {"x": {}},
            "parameters": {"a": 1, "b": 2},
            "constraints": ["complements(x >= a, x >= b)"],
        }
    )
    for a, b in (1, 2), (3, 2), (3, 5), (-np.inf, 0), (1, 0):
        assert model.solve(parameters={"a": a, "b": b}).variables["x"] == close(max(a, b))


def test_a_sweep_and_a_multistart():
    assert [case.objective for case in pennon.sweep(CORNER, {"a": [1, 1.5, 3]}).results()] == close(
        [1, 2.25, 4]
    )
    assert pennon.multistart(CORNER, 3).best().objective == close(1)


def test_the_limits_hold_for_all_runs_together():
    steps = []
    result = pennon.solve(CORNER, callback=lambda record, point: steps.append(record.step))
    assert steps == list(range(result.iterations.newton + 1))
    assert solved(CORNER, "iteration_limit", maxsteps=5).iterations.newton == 5
    assert solved(CORNER, "time_limit", timelimit=1e-9).variables
    # A point that is known to be optimal stays so when the search for a better one is stopped.
    assert solved(CORNER, maxsteps=steps[-1] - 3).objective == close(1)
    cancelled = solved(CORNER, "cancelled", callback=lambda record, point: record.step >= steps[-1] - 3)
    assert cancelled.variables == close({"x": 0, "y": 2})


def test_no_record_calls_a_point_feasible_that_breaks_a_pair():
    seen = []
    pennon.solve(CORNER, callback=lambda record, point: seen.append((record.feasibility, record.objective)))
    assert min(objective for _, objective in seen) < 0.01
    assert all(objective > 0.999 for feasibility, objective in seen if feasibility < 1e-6)


def test_derivatives_are_those_of_the_branch():
    """x = clip(t, 0, top) with t = (−1, 1, 4) and top = 2."""
    model = {
        "variables": {"x": {"shape": 3}},
        "parameters": {"t": [-1, 1, 4], "top": 2},
        "constraints": ["complements(0 <= x <= top, x - t)"],
    }
    result = solved(model, sensitivity="t,top")
    assert result.sensitivities["t"]["variables"]["x"] == close(np.diag([0.0, 1, 0]))
    assert result.sensitivities["top"]["variables"]["x"] == close([0, 0, 1])
    ranges = result.sensitivity_ranges["top"]
    assert (ranges["lower"], ranges["upper"]) == close((1, 4))
    assert solved(CORNER, sensitivity="a").sensitivities["a"]["objective"] == close(2)


@pytest.mark.parametrize(("whole", "x", "y"), [("x", 0, 2.4), ("y", 2.39, 0)])
def test_with_integers(whole, x, y):
    """The branches have 2.39² and 2.4², but a whole variable misses its target by 0.4, which costs more."""
    result = pennon.solve(spec("(x - 2.39)^2 + (y - 2.4)^2", **{whole: {"integer": True}}))
    assert (result.variables, result.status in ("optimal", "acceptable")) == (close({"x": x, "y": y}), True)


def test_other_models_load_none_of_it():
    code = (
        "import sys, pennon; pennon.solve({'variables': {'x': {}}, 'minimize': 'x^2'}); print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "pennon.solver" in loaded
    assert not [name for name in loaded if "complementarity" in name or name.endswith(".pairs")]
