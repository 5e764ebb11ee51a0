"""Integers together with the other features, and from each kind of file."""

from pathlib import Path

import numpy as np
import pytest

import pennon
from pennon.formats.spec import SpecError

SOLVER = Path(__file__).parents[1]
K = {"shape": 2, "integer": True}
MPS = """NAME
ROWS
 N cost
 G need
COLUMNS
 m 'MARKER' 'INTORG'
 k cost 3 need 2
 m 'MARKER' 'INTEND'
 x cost 2 need 1
RHS
 rhs need 5
BOUNDS
 UP b k 9
ENDATA
"""


def objective(spec, **options):
    result = pennon.solve(spec, **options)
    assert result.status == "optimal", result.message
    return result.objective


def test_a_files_integers_are_relaxed_unless_they_are_enforced(tmp_path):
    (mps := tmp_path / "need.mps").write_text(MPS)
    for path, relaxed, enforced in ((mps, 7.5, 8), (SOLVER / "formats/writers/sdpa_integer.dat-s", 0.5, 1)):
        assert objective(path) == pytest.approx(relaxed, abs=1e-5)
        result = pennon.solve(path, integers="enforce")
        assert (result.objective, result.warnings) == (pytest.approx(enforced), [])


def test_a_binary_keeps_narrower_bounds_and_a_flag_must_be_one():
    spec = {
        "variables": {"b": {"shape": 3, "binary": True, "lower": [-4, 1, 0]}},
        "minimize": "b @ [1, 1, -1]",
    }
    assert list(pennon.solve(spec).variables["b"]) == [0, 1, 1]
    with pytest.raises(SpecError, match="integer: expected true or false"):
        pennon.solve({"variables": {"k": {"integer": 1}}})


@pytest.mark.parametrize("method", ["auto", "classic"])
def test_kinks_cones_and_matrices(method):
    kinks = {
        "variables": {"k": K, "x": {}},
        "minimize": "abs(k[0] - 2.3) + maximum(k[1] - x, 0.6 - k[1]) + 3 * abs(x)",
    }
    assert objective(kinks, method=method) == pytest.approx(0.9, abs=1e-5)
    cone = {"variables": {"k": K}, "maximize": "k[0] + 2 * k[1]", "constraints": ["norm(k) <= 3.7"]}
    assert objective(cone, method=method) == 8
    matrix = {
        "variables": {"k": K, "t": {}},
        "minimize": "k[0] + k[1] + t",
        "constraints": ["[[k[0], 2.1], [2.1, k[1] + t]] >> 0", "0 <= t <= 0.25"],
    }
    result = pennon.solve(matrix, method=method)
    assert result.objective == pytest.approx(2 + 2.1**2 / 2, abs=1e-4)
    assert "proved" in result.message


def test_a_symmetric_variable():
    spec = {
        "variables": {"S": {"shape": [2, 2], "symmetric": True, "integer": True}},
        "minimize": "sum((S - [[0.8, 1.7], [1.7, 3.4]])^2)",
        "constraints": ["S >> 0"],
    }
    # (1, 2, 3) is the nearest, but indefinite. (1, 2, 4) costs 0.58, and (1, 1, 3) 1.18.
    assert pennon.solve(spec).variables["S"].tolist() == [[1, 2], [2, 4]]


def test_complementarity():
    """y is max(0, k − 2), so the cost is 0.16 + 4 at k = 0, and more at each later k."""
    spec = {
        "variables": {"k": {"integer": True, "lower": 0, "upper": 6}, "y": {}},
        "parameters": {"aim": 0.4},
        "minimize": "(k - aim)^2 + (y - 2)^2",
        "constraints": ["complements(y >= 0, y - k + 2 >= 0)"],
    }
    result = pennon.solve(spec)
    assert (result.status, result.objective) == ("optimal", pytest.approx(4.16, abs=1e-5))
    assert "heuristic" in result.message
    assert objective(spec, parameters={"aim": 3.4}) == pytest.approx(0.36, abs=1e-5)


SHARE = {
    "variables": {"k": {"integer": True, "lower": "least"}, "x": {}},
    "parameters": {"a": 2.4, "least": -9},
    "minimize": "(k - a)^2 + (x - a * k)^2",
}


def test_sensitivities_are_those_with_the_integers_fixed():
    result = pennon.solve(SHARE, sensitivity="a")
    found = result.sensitivities["a"]
    assert (found["objective"], found["variables"]) == (pytest.approx(0.8), pytest.approx({"k": 0, "x": 2}))
    assert "integers keep their values" in result.warnings[0]


def test_standard_errors_are_those_with_the_integers_fixed():
    t, y = np.arange(5.0), np.array([1.2, 2.9, 5.3, 6.8, 9.3])
    spec = {
        "variables": {"slope": {"integer": True}, "level": {}},
        "parameters": {"t": t, "y": y},
        "minimize": "sum((slope * t + level - y)^2)",
    }
    result = pennon.solve(spec, errors="least_squares")
    assert result.standard_errors == pytest.approx({"slope": 0, "level": np.std(y - 2 * t, ddof=1) / 5**0.5})


def test_a_compiled_model_with_other_parameters_and_starts():
    model, last = pennon.compile(SHARE), None
    for parameters, k in (({}, 2), ({"a": -3.7}, -4), ({"least": 4.5}, 5), ({}, 2)):
        last = model.solve(parameters=parameters, start=last)
        assert (last.status, last.variables["k"]) == ("optimal", k)


def test_sweeps_and_multistart():
    swept, started = pennon.sweep(SHARE, {"a": [0.2, 1.6, 7.3]}), pennon.multistart(SHARE, 3)
    assert [result.variables["k"] for result in (*swept.results(), *started.results())] == [0, 2, 7, 2, 2, 2]


def test_named_expressions_and_duals():
    spec = SHARE | {"expressions": {"twice": "2 * k"}, "constraints": {"cap": "x <= 4"}}
    result = pennon.solve(spec, expressions="twice")
    assert (result.expressions["twice"], result.duals["cap"]) == pytest.approx((4, -1.6), abs=1e-5)
