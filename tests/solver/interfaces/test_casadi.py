"""`pennon.casadi.nlpsol`, beside CasADi's own arithmetic and the Ipopt that comes with it."""

import casadi as ca
import numpy as np
import pytest

import pennon
from pennon.casadi import nlpsol
from pennon.derivatives import compiled

QUIET = {"ipopt.print_level": 0, "ipopt": {"sb": "yes", "tol": 1e-9}, "print_time": False}


def assert_same(ours, theirs):
    assert ours.keys() == theirs.keys()
    for name, value in theirs.items():
        assert (type(ours[name]), ours[name].shape) == (ca.DM, value.shape), name
        assert ours[name].full() == pytest.approx(value.full(), abs=1e-5), name


def on_a_disc(kind):
    x, p = kind.sym("x", 3), kind.sym("p", 2)
    return {
        "x": x,
        "p": p,
        "f": ca.sumsqr(x - p[0]) + p[1] * x[0] * x[1],
        "g": ca.vertcat(ca.sumsqr(x[:2]), x[0] - p[1]),
    }


@pytest.mark.parametrize(("kind", "more"), [(ca.SX, {}), (ca.MX, {}), (ca.MX, {"expand": False})])
def test_every_output_is_ipopts(kind, more):
    nlp = on_a_disc(kind)
    ours, theirs = nlpsol("S", nlp, QUIET | more), ca.nlpsol("S", "ipopt", nlp, QUIET)
    for p, top in (([2, 0.3], 1), ([-2, 0.2], ca.inf), (ca.DM([3, 0.5]), 0)):
        given = {"x0": 0.1, "p": p, "ubx": [9, 9, top], "lbg": [-ca.inf, 0], "ubg": np.array([1, 0.1])}
        assert_same(ours(**given), theirs(**given))
        assert all(ours.stats()[key] == theirs.stats()[key] for key in ("success", "return_status"))
    assert (ours.stats()["pennon"].evaluations is None) == (not more)


def test_other_parameters_and_bounds_compile_nothing_and_multipliers_start_warm(monkeypatch):
    solver, given = nlpsol("S", "ipopt", on_a_disc(ca.SX)), {"lbg": [-ca.inf, 0], "ubg": [1, 0.1]}
    first, cold = solver(p=[2, 0.3], **given), solver.stats()["iter_count"]
    monkeypatch.setattr(compiled, "Evaluator", None)
    found = solver(p=[2.1, 0.31], x0=first["x"], lam_g0=first["lam_g"], lam_x0=first["lam_x"], ubx=5, **given)
    assert found["x"].full().ravel() == pytest.approx([0.41, (1 - 0.41**2) ** 0.5, 2.1])
    assert solver.stats()["iter_count"] < cold


def test_each_operation_has_casadis_value():
    a, b = ca.vertsplit(x := ca.SX.sym("x", 2))
    unary = "sqrt exp expm1 log log1p erf sin cos tan asin acos atan sinh cosh tanh asinh atanh"
    unary += " sign floor ceil fabs"
    binary = "atan2 fmin fmax fmod hypot lt le eq ne logic_and logic_or power minus plus times rdivide"
    g = [getattr(ca, name)(a) for name in unary.split()] + [
        getattr(ca, name)(b, a) for name in binary.split()
    ]
    g += [ca.acosh(b), -a, 2 * a, a**2, 1 / a, a**2.5, ca.logic_not(a), ca.if_else(a > b, a, b * b), 0, a]
    solver = nlpsol("S", {"x": x, "g": ca.vertcat(*g)})
    found = solver(lbx=[0.3, 1.7], ubx=[0.3, 1.7])
    assert found["g"].full() == pytest.approx(ca.Function("g", [x], [ca.vertcat(*g)])([0.3, 1.7]).full())
    assert solver.stats()["pennon"].evaluations is None


def test_a_norm_may_end_at_its_tip():
    x = ca.SX.sym("x", 2)
    solver = nlpsol("S", {"x": x, "f": ca.norm_2(x - 1) + ca.fabs(x[0]) / 2})
    assert (solver()["x"].full(), solver.stats()["success"]) == (pytest.approx(1, abs=1e-6), True)


def test_what_the_graph_cannot_hold_goes_by_callbacks():
    x, grid = ca.SX.sym("x"), np.linspace(-2, 2, 9)
    found = nlpsol("S", {"x": x, "f": (ca.erfinv(x) - 1) ** 2})(lbx=-0.99, ubx=0.99)
    assert float(found["x"]) == pytest.approx(float(ca.erf(1)))
    x, table = ca.MX.sym("x"), ca.interpolant("table", "bspline", [grid], (grid - 0.3) ** 2)
    solver = nlpsol("S", {"x": x, "f": table(x)})
    assert float(solver(lbx=-2, ubx=2)["x"]) == pytest.approx(0.3)
    assert solver.stats()["pennon"].evaluations["hessian"] > 0


def test_failures_and_refusals():
    nlp = on_a_disc(ca.SX)
    solver = nlpsol("S", nlp)
    x, *_ = solver(0, [1, 1], [], [], [], [-1, 0], [], [])
    assert (x.shape, solver.stats()["return_status"]) == ((3, 1), "Infeasible_Problem_Detected")
    with pytest.raises(RuntimeError, match="limit on Newton steps"):
        nlpsol("S", nlp, {"error_on_fail": True, "pennon": {"maxsteps": 0}})(p=1, ubg=0.5)
    with pytest.raises(pennon.ModelError, match="p has 7 elements, but the problem's p has"):
        solver(p=[1] * 7)
    with pytest.raises(pennon.ModelError, match="lbg has 3 elements, but g has 2"):
        solver(lbg=[1, 2, 3])
    with pytest.raises(TypeError, match="cannot be part of an expression"):
        solver(p=nlp["p"])
    with pytest.raises(pennon.OptionError, match="did you mean max_iter"):
        nlpsol("S", nlp, {"ipopt.max_itr": 3})


@pytest.mark.parametrize("expand", [True, False], ids=["as a graph", "by callbacks"])
def test_discrete_variables(expand):
    x = ca.MX.sym("x", 2)
    nlp = {"x": x, "f": (x[0] - 2.4) ** 2 + (x[1] - x[0]) ** 2, "g": x[0] + x[1]}
    solver = nlpsol("S", nlp, {"discrete": [True, False], "expand": expand})
    assert solver(lbg=4.6, lbx=-9, ubx=9)["x"].full().ravel() == pytest.approx([3, 3], abs=1e-5)
    assert ("proved" in solver.stats()["pennon"].message) == expand
    with pytest.raises(pennon.OptionError, match="discrete has 1 elements, but x has 2"):
        nlpsol("S", nlp, {"discrete": [True]})
