from itertools import groupby

import numpy as np
import pytest

from pennon.formats.spec import build_model
from pennon.linalg import backends
from pennon.linalg.kkt import KKTSystem
from pennon.methods.classic.lagrangian import AugmentedLagrangian
from pennon.methods.classic.minimiser import Classic
from pennon.methods.classic.trust_region import MoreSorensen
from pennon.methods.curvature import AugmentedSystem
from pennon.methods.inequalities import Inequalities
from pennon.methods.outer import iterates
from pennon.methods.penalty import penalty_derivatives, penalty_value
from pennon.options import parse_options
from pennon.reformulations.reformulation import Guess
from pennon.results.solution import Observer, Status
from pennon.solver import solve_model
from tests.support.problems import at_start, context

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # As in solve_model.

MODES = ["ncmode=0", "ncmode=1", "ncmode=2"]
HS071 = {
    "variables": {"x": {"shape": 4, "lower": 1, "upper": 5, "start": [1, 5, 5, 1]}},
    "minimize": "x[0] * x[3] * sum(x[:3]) + x[2]",
    "constraints": ["prod(x) >= 25", "sum(x^2) == 40"],
}
ROSENBROCK = {
    "variables": {"x": {"start": -1.2}, "y": {"start": 1}},
    "minimize": "100 * (y - x^2)^2 + (1 - x)^2",
}
QUARTIC = {"variables": {"x": {"start": 1}}, "minimize": "x^4 + 9"}  # Newton's step is x ← 2x/3.


def parabola(centre):
    return {"variables": {"x": {"upper": 1, "start": 0}}, "minimize": f"(x - {centre})^2 / 2"}


def lagrangian(problem, u, p):
    system = AugmentedSystem(problem, context(), problem.hessian_pattern)
    return AugmentedLagrangian(Inequalities(problem), system, False, u, p)


def inner_loops(spec, text):
    """For each outer iteration: its u, its p and its iterates."""
    (problem, start), options, given = at_start(spec), parse_options(text), []

    class Watched(Classic):
        def minimise(self, multipliers, p):
            given.append((*multipliers, p))
            return super().minimise(multipliers, p)

    loops = groupby(
        iterates(Watched(problem, context(text), start, Guess(problem.start)), options), lambda pair: pair[0]
    )
    steps = [[iterate for _, iterate in loop] for k, loop in loops if k]
    return [(u, p, loop) for (u, p), loop in zip(given, steps, strict=True)]


class Records(Observer):
    def __init__(self):
        self.all = []

    def step(self, record, best):
        self.all.append(record)


def solve(spec, text="", observer=None):
    return solve_model(build_model(spec), parse_options("method=classic", text), None, observer)


@pytest.fixture
def factorisations(monkeypatch):
    calls, factorise = [], KKTSystem.factorise
    monkeypatch.setattr(KKTSystem, "factorise", lambda *given: calls.append(1) or factorise(*given))
    return calls


def test_the_first_multipliers_and_penalties_are_the_guides():
    # With g = x - 1 > 0, ∇F = x - 11 + u (1 + g/p) vanishes at g = (10 - u) p/(p + u), where û = 10 - g.
    # So û is 5.5, 110/13, 1210/123, …, and only the first is cut, to 1/mu.
    loops = inner_loops(parabola(11), "maxit=5 alpha=1e-10")
    assert [p for _, p, _ in loops] == [1, 1, 1, 0.5, 0.25]
    fifth = 10 - (10 - 1210 / 123) * 0.5 / (0.5 + 1210 / 123)
    assert [u[0] for u, _, _ in loops] == pytest.approx([1, 10 / 3, 110 / 13, 1210 / 123, fifth])
    assert loops[0][2][-1].point.values.x == pytest.approx([5.5])


def test_uinit_pinit_and_mu_enter_the_formulas():
    # g = 8 · 4/6, so û = 14/3, which is more than 2/0.5.
    loops = inner_loops(parabola(11), "maxit=2 alpha=1e-10 uinit=2 pinit=4 mu=0.5")
    assert [(u[0], p) for u, p, _ in loops] == [(2, 4), (4, 4)]
    assert loops[0][2][-1].point.values.x == pytest.approx([1 + 16 / 3])


def test_p_falls_by_penup_down_to_peps():
    loops = inner_loops(parabola(11), "maxit=7 penup=0.1 peps=0.003")
    assert [p for _, p, _ in loops] == pytest.approx([1, 1, 1, 0.1, 0.01, 0.003, 0.003])


def test_an_idle_multiplier_falls_by_mu_down_to_umin():
    loops = inner_loops(parabola(-20), "maxit=5 umin=0.02")
    assert [u[0] for u, _, _ in loops] == pytest.approx([1, 0.3, 0.09, 0.027, 0.02])


@pytest.mark.parametrize(("penalty", "slope"), [(0, 1 / 4), (1, 8 / 27)])
def test_each_penalty_function_has_its_own_slope(penalty, slope):
    # φ′(-1) is this slope, so F is least at x = 0 if the parabola falls as steeply there.
    spec = parabola(slope) | {"variables": {"x": {"upper": 1, "start": -3}}}
    loops = inner_loops(spec, f"maxit=2 alpha=1e-10 mu=0.01 penalty={penalty}")
    assert loops[0][2][-1].point.values.x == pytest.approx([0], abs=1e-8)
    assert loops[1][0] == pytest.approx([slope])


@pytest.mark.parametrize(("reciprocal", "joint"), [(False, -1 / 2), (True, -1 / 3)])
def test_phi_is_twice_differentiable_across_its_joint(reciprocal, joint):
    def phi(t):
        first, second = penalty_derivatives(reciprocal, np.ones(1), 1.0, np.array([t]))
        return np.array([penalty_value(reciprocal, np.ones(1), 1.0, np.array([t])), *first, *second])

    assert list(phi(0.0)) == [0, 1, 1]
    for t in (-30.0, -1.0, joint, 0.0, 2.0):
        assert (phi(t + 1e-6) - phi(t - 1e-6))[:2] / 2e-6 == pytest.approx(phi(t)[1:], rel=1e-5)


@pytest.mark.parametrize(
    ("text", "steps"),
    [
        ("nwtstopcrit=0", 4),  # 4 (2/3)^(3k) ≤ 0.1
        ("nwtstopcrit=0 alpha=0.01", 5),
        ("nwtstopcrit=1", 2),  # 4 (2/3)^(3k) ≤ 0.1 · 10
        ("nwtstopcrit=2", 3),  # (2/3)^(2k) ≤ 0.1
        ("nwtstopcrit=2 alpha=0.01", 6),
        ("nwtstopcrit=2 alpha=0.01 nwtiters=4", 4),
    ],
)
def test_the_inner_loop_stops_by_its_rule(text, steps):
    [(_, _, loop)] = inner_loops(QUARTIC, f"maxit=1 {text}")
    assert [iterate.point.values.x[0] for iterate in loop] == pytest.approx(
        (2 / 3) ** np.arange(1, steps + 1)
    )


@pytest.mark.parametrize(("precision", "first"), [(1e-7, 4), (1e-2, 2)])
def test_the_guides_tests_decide_when_it_may_stop(precision, first):
    # After k outer iterations f = 9 + (2/3)^(12k) = F, and the change in f must be under 10 precision.
    loops = inner_loops(QUARTIC, f"maxit=6 precision={precision}")
    assert [loop[-1].may_stop for _, _, loop in loops].index(True) + 1 == first
    assert not any(iterate.may_stop for _, _, loop in loops for iterate in loop[:-1])


def test_the_derivatives_of_f_agree_with_differences():
    problem, start = at_start(HS071)
    random = np.random.default_rng(1)
    function = lagrangian(problem, random.uniform(0.5, 2, 11), 0.7)
    here, d = function.about(start), random.normal(size=4)
    ahead, behind = (function.expand(function.trial(here.x + h * d)) for h in (1e-6, -1e-6))
    assert (ahead.value - behind.value) / 2e-6 == pytest.approx(here.gradient @ d, rel=1e-6)
    assert (ahead.gradient - behind.gradient) / 2e-6 == pytest.approx(here.product(d), rel=1e-6)
    step = here.newton_step(100.0)
    assert here.product(step) + 100 * step == pytest.approx(-here.gradient)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("more", ["", "penalty=1", "hessianmode=1", "nwtstopcrit=0", "autoscale=1"])
def test_hs071_is_solved(mode, more):
    solution = solve(HS071, f"{mode} {more}")
    assert solution.status == Status.OPTIMAL
    assert solution.point.objective == pytest.approx(17.0140173, abs=1e-5)
    assert solution.point.duals == pytest.approx([0.5522937, -0.1614686], abs=1e-5)


@pytest.mark.parametrize("mode", ["ncmode=1", "ncmode=2"])
def test_a_trust_region_limits_the_first_step_and_then_grows(mode):
    [(_, _, loop)] = inner_loops({"variables": {"x": {}}, "minimize": "(x - 10)^2"}, f"maxit=1 {mode}")
    assert [iterate.point.values.x[0] for iterate in loop] == pytest.approx([1, 3, 7, 10])


def test_ncmode_alone_chooses_the_classic_method():
    records = Records()
    solve_model(build_model(ROSENBROCK), parse_options("ncmode=1"), None, records)
    assert {record.method for record in records.all} == {"classic"}


@pytest.mark.parametrize(("mode", "factorises"), [("ncmode=1", True), ("ncmode=2", False)])
def test_only_conjugate_gradients_need_no_factors(mode, factorises, factorisations):
    assert solve(ROSENBROCK, mode).point.x == pytest.approx([1, 1], abs=1e-6)
    assert bool(factorisations) == factorises


def test_the_hard_case_follows_the_negative_curvature():
    # The model y + y²/2 - x² is least on the unit circle where y = -1/3, with the value -7/6.
    problem, start = at_start({"variables": {"x": {}, "y": {}}, "minimize": "y + y^2 / 2 - x^2"})
    here = lagrangian(problem, np.zeros(0), 1.0).about(start)
    x, y = MoreSorensen(here.x).propose(here).d
    assert np.hypot(x, y) == pytest.approx(1)
    assert y + y * y / 2 - x * x < 0.8 * -7 / 6


@pytest.mark.parametrize("mode", ["ncmode=0", "ncmode=1"])
def test_the_convex_path_factorises_less(mode, factorisations):
    spec = {"variables": {"x": {"shape": 3}}, "minimize": "(sum(x) - 30)^4"}  # H is singular.
    assert solve(spec, mode).status == Status.OPTIMAL
    general = len(factorisations)
    solution = solve(spec, f"{mode} convex=1")
    assert (solution.status, solution.warnings) == (Status.OPTIMAL, ())
    assert len(factorisations) - general < general


@pytest.mark.parametrize("mode", MODES)
def test_a_false_promise_of_convexity_gets_a_warning_and_the_answer(mode):
    solution = solve({"variables": {"x": {"start": 0.1}}, "minimize": "(x^2 - 1)^2"}, f"{mode} convex=1")
    assert solution.point.x == pytest.approx([1], abs=1e-6)
    assert ["not convex" in warning for warning in solution.warnings] == [True]


@pytest.mark.parametrize(("mode", "dense"), [(0, False), (1, True)])
def test_hessianmode_forces_lapack(mode, dense, monkeypatch):
    calls, factorise = [], backends.LapackFactors.factorise
    monkeypatch.setattr(backends.LapackFactors, "factorise", lambda self: calls.append(1) or factorise(self))
    assert solve(HS071, f"hessianmode={mode}").status == Status.OPTIMAL
    assert bool(calls) == dense


@pytest.mark.parametrize("mode", MODES)
def test_an_objective_that_outgrows_the_penalty_is_brought_back(mode):
    solution = solve({"variables": {"x": {"lower": -2, "upper": 2, "start": 1}}, "minimize": "-x^4"}, mode)
    assert solution.status == Status.OPTIMAL
    assert solution.point.objective == pytest.approx(-16)


@pytest.mark.parametrize("mode", MODES)
def test_infeasible_and_unbounded_problems_are_recognised(mode):
    plane = {"variables": {"x": {}, "y": {}}, "minimize": "x"}
    assert solve(plane | {"constraints": ["x^2 + y^2 <= 1", "x + y >= 3"]}, mode).status == Status.INFEASIBLE
    assert solve(plane | {"constraints": ["x + y <= 1"]}, mode).status == Status.UNBOUNDED
