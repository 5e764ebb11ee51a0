"""Kinks, long sums, presolve, scaling and matrix inequalities in one model. Answers are by hand."""

import numpy as np
import pytest

import pennon
from pennon.formats.spec import build_model
from pennon.reformulations.long_sums import long_sums
from tests.support.solving import scalars

N = 900


@pytest.mark.parametrize("options", [{}, {"method": "classic"}, {"ncmode": 1}], ids=str)
@pytest.mark.parametrize("start", [3, 0, -4])
def test_a_kink_beside_an_inactive_matrix(start, options):
    spec = scalars("abs(x - 0.5) + (y - 1)^2", "[[10, x], [x, 10 + y]] >> 0", x=start, y=0)
    result = pennon.solve(spec, **options)
    assert result.status == "optimal"
    assert list(result.variables.values()) == pytest.approx([0.5, 1], abs=1e-5)
    assert result.duals["c0"] == pytest.approx(np.zeros((2, 2)), abs=1e-6)
    assert result.iterations.newton < 30


@pytest.mark.parametrize(("sense", "sign"), [("minimize", 1), ("maximize", -1)])
def test_the_sparsest_matrix_above_another(sense, sign):
    """Σ |Pᵢⱼ| ≥ ⟨Y, P⟩ ≥ ⟨Y, B⟩ = 6 for the Y with ones in its first block. B's positive part attains it."""
    spec = {
        "variables": {"P": {"shape": [3, 3], "symmetric": True}},
        "parameters": {"B": [[2, 1, 0], [1, 2, 0], [0, 0, -1]]},
        sense: f"{sign} * 1000 * sum(abs(P))",
        "constraints": {"above": "P >> B"},
    }
    cold = pennon.solve(spec)
    for result in (cold, pennon.solve(spec, start=cold)):
        assert (result.status, result.objective) == ("optimal", pytest.approx(sign * 6000, rel=1e-6))
        assert result.duals["above"] / 1000 == pytest.approx(
            sign * np.array([[1, 1, 0], [1, 1, 0], [0, 0, 0]]), abs=1e-3
        )


@pytest.mark.parametrize(
    ("matrix", "x", "t", "steps"),
    [
        # t (t − |x − 1|) ≥ 1/4. A diagonal entry is monotone, so its kink has an epigraph.
        ("[[t - abs(x - 1), 0.5], [0.5, t]] >> 0", 1, 0.5, 30),
        ("[[abs(x - 1) - t, 0.5], [0.5, -t]] << 0", 1, 0.5, 30),
        # t ≥ 1 + |x − 1|. This one has to be smoothed.
        ("[[t, 1 + abs(x - 1)], [1 + abs(x - 1), t]] >> 0", 1, 1, 1000),
    ],
)
def test_a_kink_inside_a_matrix(matrix, x, t, steps):
    result = pennon.solve(scalars("t + 0.1 * x", f"cone: {matrix}", x=2, t=0))
    assert result.status == "optimal" if steps < 100 else "kink of abs in constraint cone[" in result.message
    assert list(result.variables.values()) == pytest.approx([x, t], abs=1e-5)
    assert result.iterations.newton < steps


def test_a_norm_at_its_tip_beside_a_matrix():
    result = pennon.solve(scalars("norm([x, y]) + 0.3 * x", "[[10, x], [x, 10 + y]] >> 0", x=1, y=1))
    assert result.status == "optimal"
    assert list(result.variables.values()) == pytest.approx([0, 0], abs=1e-5)


def long(objective, **constraints):
    spec = {
        "variables": {"x": {"shape": N}, "t": {}, "fixed": {"lower": 2, "upper": 2}},
        "minimize": objective,
        "constraints": constraints,
    }
    assert long_sums(build_model(spec))
    return spec


def test_all_together_cold_and_warm():
    """The matrix says Σ x ≤ 3 t, and the row t ≤ 1. With x = 1/300, f's slope along Σ x is 2/300 − 2 = −λ.

    So the row's dual is −3 λ + 1, and abs stays on its side.
    """
    spec = long(
        "sum(x^2) + (sum(x) - 2 * fixed)^2 + abs(t + 5)",
        cone="[[3 * t, sum(x)], [sum(x), 3 * t]] >> 0",
        cap="2 * t <= fixed",
    )
    slope, cold = 2 - 2 / 300, pennon.solve(spec)
    for result in (cold, pennon.solve(spec, start=cold)):
        assert (result.status, result.objective) == ("optimal", pytest.approx(0.01 + 1 + 6))
        assert result.variables["x"] == pytest.approx(np.full(N, 1 / 300), abs=1e-6)
        assert result.duals["cap"] == pytest.approx((1 - 3 * slope) / 2, rel=1e-4)
        assert result.duals["cone"] == pytest.approx(slope / 2 * np.array([[1, -1], [-1, 1]]), rel=1e-4)


def test_a_long_sum_inside_a_matrix():
    result = pennon.solve(long("sum((x - 1)^2) + t^2", cone="[[10 - sum(x)^2, 1], [1, 1]] >> 0"))
    assert (result.status, result.variables["x"]) == ("optimal", pytest.approx(np.full(N, 1 / 300), abs=1e-6))


def test_a_conflict_names_the_users_matrix_and_row_alone():
    spec = scalars("abs(x) + abs(y)", "cone: [[1, x], [x, 1 - y^2]] >> 0", "far: x + y >= 5", x=0, y=0)
    result = pennon.solve(spec)
    assert (result.status, {found.name for found in result.diagnosis}) == ("infeasible", {"cone", "far"})


def test_a_contradiction_through_an_epigraph_names_only_the_users_rows():
    result = pennon.solve(scalars("y^2", "small: abs(x) <= 1", "[[1, y], [y, 1]] >> 0", x=(3, 3), y=0))
    assert (result.status, {found.name for found in result.diagnosis}) == ("infeasible", {"small", "x"})
