"""The option `sensitivity`, against closed forms and against solving again."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pennon
from tests.solver.sensitivity.checking import assert_as_solving_again, by_p, example


def planted(seed, x_unit=1.0, f_unit=1.0, row_unit=1.0):
    """A nonconvex problem whose solution, active set and multipliers are chosen first.

    Returns the spec, and the derivative of x by `tilt` from the dense KKT system of that active set.
    """
    random = np.random.default_rng(seed)
    n, centre = 8, random.uniform(1, 2, 8)
    a, root = random.normal(size=(5, n)), random.normal(size=(n, n))
    bend, y = random.uniform(-0.2, 0.2, 5), random.uniform(0.5, 1, 5) * [1, -1, 1, 1, 0]
    hessian, z = root @ root.T + 4 * np.eye(n), np.eye(n)[0]
    spec = {
        "variables": {"x": {"shape": n, "lower": "floor * unit", "start": (centre + 0.05) * x_unit}},
        "parameters": {
            **{"unit": x_unit, "centre": centre, "A": a, "Q": hessian, "bend": bend},
            **{"tilt": z - a.T @ y, "floor": centre - 1 + z, "room": np.array([0, 0, 1.0]), "shift": 0.0},
        },
        "expressions": {
            "v": "x / unit - centre",
            "c": f"{row_unit} * (A @ v + bend * sum(v^2) + sin(v[:5])^3)",
        },
        "minimize": f"{f_unit} * (tilt @ v + v @ Q @ v / 2 + sum(v^4) + 1)",
        "constraints": {"equal": f"c[:2] == {row_unit} * shift", "below": f"c[2:] <= {row_unit} * room"},
    }
    held = np.vstack([a[:4], z])
    matrix = np.block([[hessian + 2 * (bend @ y) * np.eye(n), held.T], [held, np.zeros((5, 5))]])
    return spec, -np.linalg.inv(matrix)[:n, :n] * x_unit


@pytest.mark.parametrize("seed", range(6))
def test_planted_problems_agree_with_solving_again(seed):
    name = ("tilt", "A", "floor", "room", "centre", "bend")[seed]
    assert assert_as_solving_again(planted(seed)[0], name, 1e-5).warnings == []


@pytest.mark.parametrize(
    "units",
    [
        (1, 1, 1),
        (1e-9, 1, 1),
        (1e9, 1, 1),
        (1, 1e-12, 1e8),
        (1, 1e12, 1e-8),
        (1e-7, 1e9, 1e-6),
        (1e7, 1e-9, 1e6),
    ],
)
def test_units_do_not_matter(units):
    spec, wanted = planted(10, *units)
    found = pennon.solve(spec, sensitivity="tilt").sensitivities["tilt"]["variables"]["x"]
    assert_allclose(found, wanted, atol=1e-6 * np.abs(wanted).max())


@pytest.mark.parametrize(
    "options",
    [{"method": "classic"}, {"hessian": "lbfgs"}, {"autoscale": 1}, {"precision": 1e-4}, {"threads": 2}],
)
def test_the_way_to_the_solution_does_not_matter(options):
    spec, wanted = planted(11)
    result = pennon.solve(spec, sensitivity="tilt", **options)
    assert_allclose(result.sensitivities["tilt"]["variables"]["x"], wanted, atol=1e-6)
    assert np.array_equal(result.variables["x"], pennon.solve(spec, **options).variables["x"])


@pytest.mark.parametrize(
    ("name", "parameter", "values"),
    [
        ("can", "volume", {}),
        ("curve_fit", "rate", {}),
        ("hanging_chain", "length", {}),
        ("hanging_chain", "span", {}),  # It is also in the start.
        ("least_fuel", "offset", {"steps": 12, "h": 1.5}),  # It coasts on the tips of its cones.
        ("loaded_die", "average", {}),
        ("nearest_correlation", "estimates", {}),
        ("portfolio", "covariance", {}),
        ("portfolio", "risk", {}),
        ("survival_fit", "hours", {}),
        ("trajectory", "top_speed", {"distance": 103, "steps": 20}),  # A variable's bound.
    ],
)
def test_the_examples_agree_with_solving_again(name, parameter, values):
    assert assert_as_solving_again(example(name, **values), parameter).warnings == []


def test_a_derivative_has_the_values_shape_and_then_the_parameters():
    """X is the symmetric part of C, times s."""
    spec = {
        "variables": {"X": {"shape": [2, 2], "symmetric": True}, "t": {}},
        "parameters": {"C": [[1, 2], [4, 3]], "s": 2, "b": [[1, 2, 3]]},
        "minimize": "sum((X - s * C)^2) + t^2",
        "constraints": {"least": "t >= b"},
    }
    found = pennon.solve(spec, sensitivity=["C", "s", "b", "s"]).sensitivities
    eye = np.eye(2)
    assert list(found) == ["C", "s", "b"]
    assert_allclose(
        found["C"]["variables"]["X"], np.einsum("ik,jl->ijkl", eye, eye) + np.einsum("il,jk->ijkl", eye, eye)
    )
    assert_allclose(found["s"]["variables"]["X"], [[1, 3], [3, 3]])
    assert (type(found["s"]["objective"]), found["s"]["objective"]) == (float, pytest.approx(8))
    assert_allclose(found["b"]["objective"], [[0, 0, 6]])
    assert_allclose(found["b"]["duals"]["least"], [[[[0, 0, 0]], [[0, 0, 0]], [[0, 0, 2]]]], atol=1e-9)


@pytest.mark.parametrize("constraint", ["x <= p", "p >= x", "x - p <= 0", "-p <= x <= p", "p - x >= 0"])
@pytest.mark.parametrize(("sense", "sign"), [("minimize", 1), ("maximize", -1)])
def test_a_dual_keeps_its_sign_however_the_constraint_is_written(constraint, sense, sign):
    """The dual is ±2 (3 − p), so its derivative is −dual / 2 at p = 1."""
    rates, result = by_p(1, f"{sign} * (x - 3)^2", constraint, sense=sense, x=0)
    assert rates["objective"] == pytest.approx(-4 * sign)
    assert rates["duals"]["c0"] == pytest.approx(-result.duals["c0"] / 2)
    assert rates["variables"]["x"] == pytest.approx(1)


def test_a_range_ends_where_a_constraint_changes_its_standing():
    """x = p until it meets 4. y = 1 until p falls to 1."""
    limits = by_p(2, "(x - p)^2 + (y - p)^2", "cap: y <= 1", x=(None, 4), y=0)[1].sensitivity_ranges["p"]
    assert limits == {
        "value": 2,
        "lower": pytest.approx(1),
        "upper": pytest.approx(4),
        "at_lower": "constraint cap ceases to be active",
        "at_upper": "x reaches its upper bound",
    }


def test_the_range_of_a_tied_linear_program_holds_only_feasible_values():
    """The objective is −p for any p ≥ 0, and there is no point below that."""
    _, result = by_p(1, "-x - y", "x + y <= p", x=(0, None), y=(0, None))
    limits = result.sensitivity_ranges["p"]
    assert -1e-9 <= limits["lower"] < 1 < limits["upper"]
    assert limits["at_lower"].endswith("may reach its lower bound")


def test_the_range_of_dependent_rows_ends_before_they_let_go():
    """Both hold until p = 6."""
    _, result = by_p(2, "(x - 3)^2 + (y - 3)^2", "a: x + y <= p", "b: 2 * x + 2 * y <= 2 * p", x=0, y=0)
    limits = result.sensitivity_ranges["p"]
    assert 2 < limits["upper"] <= 6 + 1e-9
    assert limits["at_upper"].endswith("may cease to be active")


def test_the_range_of_a_weakly_active_row_ends_at_its_other_bound():
    _, result = by_p(1, "x^2 + (y - p)^2", "both: 0 <= x + x^3 <= p", x=0.2, y=0)
    assert result.sensitivity_ranges["p"]["lower"] == pytest.approx(0, abs=1e-9)


def test_long_sums_are_followed_back():
    """Each x is c − k Σx, so Σx = Σc / (1 + n k)."""
    n = 900
    spec = {"variables": {"x": {"shape": n}}, "parameters": {"k": 0.01}}
    spec["minimize"] = f"sum((x - linspace(0, 2, {n}))^2) + k * sum(x)^2"
    found = pennon.solve(spec, sensitivity="k").sensitivities["k"]
    assert_allclose(found["variables"]["x"], -n / 100, rtol=1e-6)


def test_a_trace_has_the_derivative_of_its_true_value():
    """x = exp(p − 1) is 1e-15, which is far below the solver's accuracy."""
    rates, _ = by_p(-33.5, "x * log(x) - p * x + (y - 1)^2 + 1", x=(0, None, 1), y=0)
    assert rates["variables"]["x"] == pytest.approx(np.exp(-34.5), rel=1e-5, abs=0)


@pytest.mark.parametrize("cost", ["sqrt(x)", "x^0.6", "x^1.5 + x"])
def test_a_bound_may_hold_a_variable_where_it_has_no_derivative(cost):
    rates, _ = by_p(2, f"{cost} + (y - p)^2 + 1", x=(0, None, 1), y=0)
    assert rates["variables"] == pytest.approx({"x": 0, "y": 1})


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_the_lasso_stays_on_its_kinks(unit):
    """Soft thresholding: x = sign(c) max(|c| − k, 0)."""
    spec = {
        "variables": {"x": {"shape": 4, "start": unit}},
        "minimize": "sum((x - c)^2) / 2 + k * norm(x, 1)",
    }
    spec["parameters"] = {"c": unit * np.array([3, 0.5, -2, -0.2]), "k": unit}
    result = pennon.solve(spec, sensitivity="k,c")
    assert_allclose(result.sensitivities["k"]["variables"]["x"], [-1, 0, 1, 0], atol=1e-8)
    assert_allclose(result.sensitivities["c"]["variables"]["x"], np.diag([1, 0, 1, 0]), atol=1e-8)
    limits = result.sensitivity_ranges["k"]
    assert limits["upper"] == pytest.approx(2 * unit, rel=1e-4)
    assert limits["at_upper"] == "the solution reaches the kink of abs in the objective"
    assert limits["at_lower"] == "the solution leaves the kink of abs in the objective"


def test_a_tie_of_three_in_a_maximum_holds():
    """All are equal at x = y = p / 3."""
    rates, _ = by_p(3, "max([x, y, p - x - y])", x=0, y=0)
    assert [rates["objective"], *rates["variables"].values()] == pytest.approx([1 / 3] * 3)


def test_a_parameter_under_a_kink_is_weighed_by_the_subgradient():
    """x = 0, where the two slopes have the shares 3/4 and 1/4 and y = −3 p / 4."""
    rates, _ = by_p(0, "max(x + p * y, -3 * x) + y^2 / 2", x=1, y=1)
    assert rates["variables"] == pytest.approx({"x": 0, "y": -0.75}, abs=1e-9)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_a_vertex_stays_put_when_a_price_moves(unit):
    rates, _ = by_p(
        unit, f"-p * x - {unit} * y", "x + 2 * y <= 3", "2 * x + y <= 3", "x^2 + y^2 <= 9", x=0, y=0
    )
    assert [rates["objective"], *rates["variables"].values()] == pytest.approx(
        [-1, 0, 0], abs=1e-9 * max(1, 1 / unit)
    )


def test_a_kink_in_an_idle_constraint_holds_nothing():
    rates, _ = by_p(0, "(x - p)^2", "abs(x) <= 5", x=1)
    assert rates["variables"]["x"] == pytest.approx(1)


@pytest.mark.parametrize(("relation", "sign"), [("[[x, p], [p, y]] >> 0", 1), ("-[[x, p], [p, y]] << 0", -1)])
def test_a_matrix_keeps_its_rank(relation, sign):
    """x y = p², so x = p √k and y = p / √k. The dual is [[1, −√k], [−√k, k]]."""
    spec = {"variables": {"x": {}, "y": {}}, "parameters": {"p": 3, "k": 4}, "minimize": "x + k * y"}
    found = pennon.solve(spec | {"constraints": {"m": relation}}, sensitivity="p,k").sensitivities
    assert [found["p"]["objective"], *found["p"]["variables"].values()] == pytest.approx([4, 2, 0.5])
    assert [found["k"]["objective"], *found["k"]["variables"].values()] == pytest.approx([1.5, 0.75, -3 / 16])
    assert_allclose(found["k"]["duals"]["m"], sign * np.array([[0, -0.25], [-0.25, 1]]), atol=1e-7)


def test_the_truss_agrees_with_its_eigenvalue_problem():
    """Stiffness and frequency² enter only as a ratio, so one derivative gives the other."""
    spec = example("truss_frequency")
    found = pennon.solve(spec, sensitivity="modulus,hertz").sensitivities
    by_hertz = found["hertz"]["variables"]["area"]
    assert_allclose(found["modulus"]["variables"]["area"] * 1000, -by_hertz * 0.5 / 2, atol=1e-8)
    after, before = (
        pennon.solve(spec, parameters={"hertz": 0.5 + h}, precision=1e-12) for h in (2e-3, -2e-3)
    )
    assert_allclose(
        by_hertz, (after.variables["area"] - before.variables["area"]) / 4e-3, atol=1e-4 * by_hertz.max()
    )


def test_a_compiled_model_differentiates_at_each_solves_own_values():
    model = pennon.compile(example("can"))
    for volume in (330, 1000):
        result = model.solve(parameters={"volume": volume}, sensitivity="volume")
        assert result.sensitivities["volume"]["objective"] == pytest.approx(2 / 3 * result.objective / volume)
    assert model.solve().sensitivities is None


def test_a_sweep_starts_each_case_at_its_prediction():
    spec, values = example("hanging_chain"), {"span": np.linspace(2, 2.2, 4)}
    plain, helped = (pennon.sweep(spec, values, sensitivity=asked).results() for asked in ("", "span"))
    assert [each.objective for each in helped] == pytest.approx([each.objective for each in plain])
    assert all(
        ours.iterations.newton < theirs.iterations.newton
        for ours, theirs in zip(helped[1:], plain[1:], strict=True)
    )
    # A start from another size of model is passed over as before.
    cases = pennon.sweep(spec, {"links": [4, 6]}, sensitivity="span")
    assert [each.sensitivities["span"]["variables"]["x"].shape for each in cases.results()] == [(5,), (7,)]


def test_each_start_of_a_multistart_has_its_own():
    spec = {
        "variables": {"x": {"lower": -3, "upper": 3, "start": 1}},
        "parameters": {"p": 4},
        "minimize": "(x^2 - p)^2",
    }
    results = pennon.multistart(spec, 6, sensitivity="p").results()
    assert {round(each.variables["x"]) for each in results} == {-2, 2}
    assert [
        each.sensitivities["p"]["variables"]["x"] * each.variables["x"] for each in results
    ] == pytest.approx([0.5] * 6)


@pytest.mark.parametrize("n", [2, 6000])
def test_json_and_pickles_keep_all_and_are_as_before_without(n):
    spec = {
        "variables": {"x": {"shape": n}, "free": {}},
        "parameters": {"p": [1, 2]},
        "minimize": "sum((x - sum(p))^2)",
    }
    result = pennon.solve(spec, sensitivity="p")
    plain = json.loads(result.to_json())
    assert plain == result.to_dict()
    assert plain["sensitivities"]["p"]["variables"]["free"] == [None, None]
    for again in pennon.Result.from_json(result.to_json()), pickle.loads(pickle.dumps(result)):
        np.testing.assert_equal(again.sensitivities, result.sensitivities)
        np.testing.assert_equal(again.sensitivity_ranges, result.sensitivity_ranges)
    assert plain.keys() - pennon.solve(spec).to_dict().keys() == {"sensitivities", "sensitivity_ranges"}
