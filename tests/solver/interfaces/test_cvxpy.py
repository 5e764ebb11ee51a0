"""CVXPY with pennon, on problems whose answers and duals are known in closed form."""

import cvxpy as cp
import numpy as np
import pytest

import pennon
import pennon.cvxpy


def solved(objective, *constraints, **options):
    problem = cp.Problem(objective, list(constraints))
    problem.solve(solver=pennon.cvxpy.Solver(), **options)
    return problem


def near(expected):
    return pytest.approx(np.array(expected, float), abs=2e-5)


def test_a_linear_and_a_quadratic_program():
    x = cp.Variable(2, bounds=[0, 3])
    problem = solved(cp.Maximize(x @ [1, 2] + 10), cap := cp.sum(x) <= 4)
    assert (problem.status, problem.value, x.value, cap.dual_value) == (
        "optimal",
        near(17),
        near([1, 3]),
        near(1),
    )
    q = np.array([[2.0, 1], [1, 3]])
    problem = solved(cp.Minimize(cp.quad_form(x, q)), total := cp.sum(x) == 3)
    assert (problem.value, x.value, total.dual_value) == (near(15), near([2, 1]), near(-10))
    assert problem.solver_stats.num_iters == problem.solver_stats.extra_stats.iterations.newton > 0


def test_a_second_order_cone_also_at_its_tip():
    x, t = cp.Variable(2), cp.Variable()
    solved(cp.Minimize(x @ [3, 4]), ball := cp.SOC(cp.Constant(1), x))
    assert (x.value, np.append(*ball.dual_value)) == (near([-0.6, -0.8]), near([5, 3, 4]))
    solved(cp.Minimize(t + x @ [0.3, 0.4]), cone := cp.SOC(t, x))
    assert (x.value, np.append(*cone.dual_value)) == (near([0, 0]), near([1, 0.3, 0.4]))


def test_exponential_cones():
    p = cp.Variable(3)
    solved(cp.Maximize(cp.sum(cp.entr(p)) + p @ np.log([1, 2, 5])), total := cp.sum(p) == 1)
    assert (p.value, total.dual_value) == (near([1 / 8, 2 / 8, 5 / 8]), near(np.log(8) - 1))
    solved(cp.Minimize(p[2]), p[0] == 2, p[1] == 2, cone := cp.ExpCone(*p))
    assert (p.value[2], np.ravel(cone.dual_value)) == (near(2 * np.e), near([-np.e, 0, 1]))


def test_exponential_cones_that_end_at_their_tips():
    """All of u goes where the cost is least, and w follows it in Gibbs's proportions."""
    w, u, cost = cp.Variable(12), cp.Variable(12), np.arange(12) / 4
    objective = cp.Minimize(cp.sum(cp.rel_entr(w, u)) + cost @ w)
    problem = solved(objective, cp.sum(u) == 1, cp.sum(w) == 1, u <= 0.25, maxsteps=100)
    assert (problem.status, problem.solution.opt_val) == ("optimal", near(-np.log(np.exp(-cost[:4]).mean())))


def test_a_power_cone():
    x = cp.Variable(3)
    solved(cp.Minimize(x[2]), x[0] + x[1] <= 4, cone := cp.PowCone3D(*x, 0.25))
    mean = 3**0.75
    assert (x.value, np.ravel(cone.dual_value)) == (near([1, 3, -mean]), near([mean / 4, mean / 4, 1]))


def test_a_semidefinite_cone_beside_the_others():
    c, t, u = np.array([[2.0, 1, 0], [1, 2, 0], [0, 0, 1]]), cp.Variable(), cp.Variable(2)
    own = [above := t * np.eye(3) >> c, cp.norm(u) <= 1, cp.exp(u[0]) <= 1]
    assert solved(cp.Minimize(t - cp.sum(u)), *own).value == near(2)
    assert above.dual_value == near([[0.5, 0.5, 0], [0.5, 0.5, 0], [0, 0, 0]])


def test_statuses_and_a_certificate():
    x = cp.Variable(2)
    assert solved(cp.Minimize(x[0]), x[1] >= cp.abs(x[0])).status == "unbounded"
    assert solved(cp.Minimize(x[0]), cp.norm(x) <= -2 * x[0]).status == "unbounded"
    assert solved(cp.Minimize(x[0]), cp.norm(x) <= 1e9).value == pytest.approx(-1e9)
    assert solved(cp.Minimize(x[0]), cp.norm(x) <= 1, cp.norm(x - 2) <= 1).status == "infeasible"
    assert solved(cp.Minimize(0), cp.SOC(-1, x)).status == "infeasible"
    assert solved(cp.Minimize(0), cp.exp(x[0]) <= x[0]).status == "infeasible"
    assert solved(cp.Minimize(0), total := cp.sum(x) == -1, sign := x >= 0).status == "infeasible"
    assert total.dual_value > 0.1
    assert sign.dual_value == near([total.dual_value] * 2)
    with pytest.warns(UserWarning, match="inaccurate"):
        assert solved(cp.Minimize(cp.log_sum_exp(x)), cp.norm(x) <= 3, max_iter=1).status == "user_limit"
    with pytest.raises(pennon.OptionError, match="method=classic cannot"):
        solved(cp.Minimize(x[0]), cp.norm(x) <= 1, ncmode=1)


def test_a_new_value_of_a_parameter_starts_warm():
    x, target, solver = cp.Variable(3, nonneg=True), cp.Parameter(3), pennon.cvxpy.Solver()
    problem, steps = cp.Problem(cp.Minimize(cp.sum_squares(x - target)), [cp.sum(x) <= 2]), []
    for last in (2, 2.1):
        target.value = np.array([-1, 1, last])
        problem.solve(solver=solver)
        steps.append(problem.solver_stats.num_iters)
    assert (x.value, steps[1] < steps[0]) == (near([0, 0.45, 1.55]), True)


@pytest.mark.parametrize("options", [{}, {"hessian_approximation": "limited-memory"}])
def test_a_nonlinear_program(options):
    x = cp.Variable(4, bounds=[1, 5], value=[1, 5, 5, 1])
    objective = cp.Minimize(x[0] * x[3] * cp.sum(x[:3]) + x[2])
    problem = cp.Problem(objective, [cp.prod(x) >= 25, cp.sum(cp.square(x)) == 40])
    assert problem.solve(nlp=True, solver="PENNON", **options) == near(17.0140173)
    assert x.value == near([1, 4.7429994, 3.8211503, 1.3794082])


def test_integers_and_booleans_with_each_kind_of_cone():
    k, b = cp.Variable(2, integer=True), cp.Variable(boolean=True)
    problem = solved(cp.Maximize(k[0] + 2 * k[1] + b), cp.norm(k) <= 3.7 - b)
    assert (problem.status, problem.value, k.value, b.value) == ("optimal", near(8), near([2, 3]), near(0))
    assert "proved" in problem.solver_stats.extra_stats.message
    assert solved(cp.Minimize(cp.exp(k[0]) - 5 * k[0] + cp.square(k[1] - 0.6))).value == near(np.e**2 - 9.84)
    assert solved(cp.Minimize(k[0] + k[1]), cp.bmat([[k[0], 2.1], [2.1, k[1]]]) >> 0).value == near(5)
    assert solved(cp.Minimize(b), b >= 0.2, b <= 0.8).status == "infeasible"
    assert solved(cp.Minimize(b), b >= 0.2, integers="relax").value == near(0.2)


def test_cvxpys_nonlinear_programs_keep_their_integers():
    k, b = cp.Variable(3, integer=[(0, 1)]), cp.Variable(boolean=True)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(k - np.array([0.4, 1.7, 0.3])) - b))
    problem.solve(nlp=True, solver="PENNON")
    assert (k.value, b.value) == (near([0, 2, 0.3]), near(1))
