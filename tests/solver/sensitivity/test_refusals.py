"""Where there is no derivative, the result has NaN and a warning that names the cause."""

from math import isnan

import numpy as np
import pytest

import pennon
from tests.solver.sensitivity.checking import by_p, example
from tests.support.planted import generate


def numbers(rates):
    """None for what has no derivative."""
    named = {"objective": rates["objective"], **rates["variables"], **rates["duals"]}
    return {name: None if isnan(rate) else round(rate, 6) for name, rate in named.items()}


@pytest.mark.parametrize("options", [{}, {"method": "classic"}, {"precision": 1e-4}])
def test_a_weakly_active_bound_spoils_only_what_it_touches(options):
    """x = max(p, 0)."""
    rates, result = by_p(0, "(x - p)^2 + (y - 2 * p)^2 + 3 * p + 1", x=(0, None, 1), y=1, options=options)
    assert numbers(rates) == {"objective": 3, "x": None, "y": 2}
    (warning,) = result.warnings
    assert "of x by p" in warning
    assert "the bound of x weakly active" in warning
    assert result.sensitivity_ranges["p"]["lower"] == result.sensitivity_ranges["p"]["upper"] == 0


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
@pytest.mark.parametrize(("offset", "rate"), [(-1e-6, 1), (0, None), (1e-6, 0)])
def test_a_constraint_that_nearly_holds_is_told_from_a_weak_one(unit, offset, rate):
    """x = min(p, unit)."""
    rates, _ = by_p(unit * (1 + offset), "(x - p)^2", f"cap: (x / {unit})^3 <= 1", x=0.9 * unit)
    assert numbers(rates)["x"] == rate


def test_a_weakly_active_constraint_that_stays_put_does_no_harm():
    rates, result = by_p(1, "x^2 + (y - p)^2", x=(0, None, 1), y=0)
    assert (numbers(rates), result.warnings) == ({"objective": 0, "x": 0, "y": 1}, [])


@pytest.mark.parametrize("offset", [0, 1e11])
def test_two_weak_constraints_do_not_cancel(offset):
    """z = |p| + offset, though it has the derivative 0 with both bounds on, and with both off."""
    rates, _ = by_p(
        0, "(x - p)^2 + (y + p)^2", f"z == x + y + {offset}", x=(0, None, 1), y=(0, None, 1), z=offset
    )
    assert numbers(rates)["z"] is None


def test_dependent_rows_leave_the_point_its_derivative_but_not_their_duals():
    rates, result = by_p(
        2, "x^2 + y^2", "a: x + y == p", "b: 2 * x + 2 * y == 2 * p", "c: z == p", x=0, y=0, z=0
    )
    assert numbers(rates) == {"objective": 2, "x": 0.5, "y": 0.5, "z": 1, "a": None, "b": None, "c": 0}
    assert "duals of constraint a, constraint b: they are dependent" in result.warnings[0]


@pytest.mark.parametrize(
    "others",
    [
        ("a: x + y <= p", "b: x + y <= 2"),
        ("a: x <= p - 1", "b: x <= 1"),
        ("a: x + (y - 3)^2 <= p - 1", "b: x <= 1"),
    ],
)
def test_nothing_has_a_derivative_by_what_parts_two_constraints_that_coincide(others):
    """The objective has a kink there too. Presolve makes bounds of the second pair."""
    rates, result = by_p(2, "(x - 3)^2 + (y - 3)^2", *others, x=0, y=0)
    assert set(numbers(rates).values()) == {None}
    assert any("No derivatives by p" in text and "constraint " in text for text in result.warnings)


def test_curved_rows_that_are_dependent_only_where_they_hold_do_no_harm():
    """The point of a circle that is nearest to (p, 4) is 2 (p, 4) / ‖(p, 4)‖."""
    circle = "(x^2 + y^2 - 4)"
    rates, _ = by_p(3, "(x - p)^2 + (y - 4)^2", f"{circle} == 0", f"{circle} * (2 + sin(x)) == 0", x=1, y=1)
    assert rates["variables"] == pytest.approx({"x": 32 / 125, "y": -24 / 125}, rel=1e-6)


@pytest.mark.parametrize("seed", [11, 27])
def test_dependent_rows_are_seen_through_duals_of_ten_million(seed):
    """The whole problem is written in x − centre."""
    result = pennon.solve(generate("dependent_rows", seed).spec, sensitivity="centre")
    rates = result.sensitivities["centre"]
    np.testing.assert_allclose(rates["variables"]["x"], np.eye(len(result.variables["x"])), atol=1e-6)
    assert np.isnan(rates["duals"]["c1"]).all()


def test_the_trajectory_has_a_kink_where_its_ramp_ends_on_a_step():
    spec = example("trajectory", steps=12)
    result = pennon.solve(spec, sensitivity="distance")
    below, above = (
        pennon.solve(spec, parameters={"distance": 100 + h}).objective - result.objective for h in (-0.1, 0.1)
    )
    assert abs(above + below) > 0.01 * above
    assert isnan(result.sensitivities["distance"]["objective"])
    assert "speed[4]" in result.warnings[-1]


def test_a_flat_valley_is_named():
    rates, result = by_p(2, "(a * b - p)^2 + (c - p)^2", a=1, b=3, c=0)
    assert numbers(rates) == {"objective": 0, "a": None, "b": None, "c": 1}
    assert result.warnings == [
        "No derivatives of a, b: the Hessian is singular, and other values are as good."
    ]


def test_a_tie_in_a_linear_program_has_none():
    rates, result = by_p(1, "p * x + y", "x + y == 1", x=(0, None), y=(0, None))
    assert set(numbers(rates).values()) == {None}
    assert "makes the solution jump, in x, y" in result.warnings[-1]


@pytest.mark.parametrize("start", [0, 1e-9, 1])
def test_a_quartic_has_an_infinite_one(start):
    """x = (p / 4)^(1/3)."""
    rates, result = by_p(0, "x^4 - p * x", x=start)
    assert numbers(rates)["x"] is None
    assert "singular" in result.warnings[-1]
    assert result.warnings[-1].endswith("in x.")


@pytest.mark.parametrize(
    ("p", "objective", "constraints", "words"),
    [
        (1, "(x - p)^2 / 2 + abs(x) + y^2", (), "the kink of abs in the objective"),
        (5, "((x - 3)^2 + (y - 4)^2) / 2 + p * norm([x, y])", (), "the tip of a norm in the objective"),
        (0, "x^2 + y^2", ("x >= 1 + abs(p)",), "the kink of abs in a bound"),
        (0, "(x - abs(p))^2 + y^2", (), "the kink of abs in the objective"),
        (2, "(x - floor(p))^2 + y^2", (), "the objective has a condition, a sign or a rounding"),
        (0, "(x - 1)^2 + y^2", ("x <= sqrt(p)",), "a bound cannot be differentiated by it"),
        (0, "(x - sqrt(p))^2 + y^2", (), "cannot be differentiated"),
        (1, "(x - p)^2 + (y - 1)^2", ("m: [[x, 1], [1, y]] >> 0",), "weakly active"),
        (0, "(x - 1)^2 + y^2", ("both: 0 <= x <= p",), "parts two bounds that are equal, at constraint both"),
    ],
)
def test_other_causes_are_named(p, objective, constraints, words):
    rates, result = by_p(p, objective, *constraints, x=2, y=2)
    assert numbers(rates | {"duals": {}})["x"] is None
    assert words in result.warnings[-1]


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("sum(x[:p]^2)", "minimize"),
        ("x[p]^2", "an index"),
        ("sum(x[[0, p]]^2)", "an index"),
        ("sum(ones(p)) * x[0]", "a length"),
        ("interp(x[0], [0, p], [1, 2])", "xp"),
    ],
)
def test_a_parameter_that_sets_a_shape_or_an_index_is_refused(text, place):
    spec = {"variables": {"x": {"shape": 3}}, "parameters": {"q": 1, "p": 2}, "minimize": f"q * {text}"}
    with pytest.raises(pennon.ModelError, match=f"no derivative by 'p', .*{place}"):
        pennon.solve(spec, sensitivity="q,p")


def test_what_cannot_be_asked_is_refused_before_the_solve(tmp_path):
    with pytest.raises(pennon.ModelError, match=r"'volum', which is not under .*did you mean 'volume'"):
        pennon.solve(example("can"), sensitivity="volum")
    spec = {
        "variables": {"x": {"shape": 5000}},
        "parameters": {"c": np.ones(5000)},
        "minimize": "sum((x - c)^2)",
    }
    with pytest.raises(pennon.ModelError, match=r"25,005,000 derivatives \(200.0 MB\)"):
        pennon.solve(spec, sensitivity="c")
    spec["parameters"]["S"] = {"shape": [1, 1], "rows": [0], "cols": [0], "values": [1]}
    with pytest.raises(pennon.ModelError, match="'S' is a sparse matrix"):
        pennon.solve(spec, sensitivity="S")
    (tmp_path / "one.dat-s").write_text("1\n1\n1\n1\n1 1 1 1 1\n")
    with pytest.raises(pennon.OptionError, match="only a JSON spec has"):
        pennon.solve(tmp_path / "one.dat-s", sensitivity="c")


def test_a_solve_without_an_optimum_has_none():
    result = pennon.solve(example("can"), sensitivity="volume", errors="likelihood", maxsteps=1)
    assert (result.sensitivities, result.standard_errors) == (None, None)
    assert result.warnings == [
        "Nothing came of option sensitivity and errors=likelihood: the solve found no optimum."
    ]


def test_a_refusal_that_only_the_solution_shows_keeps_the_answer():
    """It is x² to rounding near the start, and has its least value at the bound."""
    spec = {"variables": {"x": {"lower": 0.5, "start": 100}}, "minimize": "x * (x + exp(-x))"}
    result = pennon.solve(spec, errors="least_squares")
    assert (result.variables["x"], result.standard_errors) == (pytest.approx(0.5), None)
    assert "needs a sum of squares" in result.warnings[-1]
