"""Times models with norms beside Clarabel, in one process. Run it from the repository's root:

    python -m benchmarks.cones [NAME…] [--scale FACTOR]

pennon's time is the whole of `pennon.solve`, from the spec to the result. Clarabel's is its own set-up and
solve, without CVXPY's work in bringing the model to its form. Each is the least CPU time of three runs.
"""

import argparse
import statistics
import time

import numpy as np

import pennon

RUNS = 3
LEAST_SECONDS = 0.1  # A model that takes Clarabel less is left out of the mean.


def spec(variables, minimize, *constraints, **parameters):
    variables = {name: v if isinstance(v, dict) else {"shape": v} for name, v in variables.items()}
    return {
        "variables": variables,
        "parameters": parameters,
        "minimize": minimize,
        "constraints": list(constraints),
    }


def group_lasso(cp, normal, scale):
    groups, rows = round(100 * scale), round(600 * scale)
    a, x = normal(size=(rows, 5 * groups)), cp.Variable((groups, 5))
    b = a[:, :15] @ normal(size=15) + 0.1 * normal(size=rows)
    text = "sum((A @ reshape(x, -1) - b)^2) + 40 * sum(norm(x, axis=1))"
    objective = cp.sum_squares(a @ cp.vec(x, order="C") - b) + 40 * cp.sum(cp.norm(x, axis=1))
    return spec({"x": [groups, 5]}, text, A=a, b=b), objective, []


def square_root_lasso(cp, normal, scale):
    rows, n = round(200 * scale), round(600 * scale)
    a, b, x = normal(size=(rows, n)), normal(size=rows), cp.Variable(n)
    text = "norm(A @ x - b) + 0.5 * sum(abs(x))"
    return spec({"x": n}, text, A=a, b=b), cp.norm(a @ x - b) + 0.5 * cp.norm1(x), []


def total_variation(cp, normal, scale):
    n = round(100 * scale**0.5)
    y, x = 0.2 * normal(size=(n, n)), cp.Variable((n, n))
    y[n // 4 : n // 2, n // 4 : 3 * n // 4] += 1
    slopes = "[x[1:, :-1] - x[:-1, :-1], x[:-1, 1:] - x[:-1, :-1]]"
    text = f"sum((x - y)^2) + 0.5 * sum(norm({slopes}, axis=0))"
    return spec({"x": [n, n]}, text, y=y), cp.sum_squares(x - y) + 0.5 * cp.tv(x), []


def least_fuel(cp, normal, scale):
    steps = round(3000 * scale)
    h, x0, v0 = 20 / steps, 6 * normal(size=3), normal(size=3)
    x, v, u = cp.Variable((steps + 1, 3)), cp.Variable((steps + 1, 3)), cp.Variable((steps, 3))
    texts = "x[1:] == x[:-1] + h * v[:-1]", "v[1:] == v[:-1] + h * u", "norm(u, axis=1) <= 1"
    texts += "x[0] == x0", "v[0] == v0", "x[-1] == 0", "v[-1] == 0"
    rows = [x[1:] == x[:-1] + h * v[:-1], v[1:] == v[:-1] + h * u, cp.norm(u, axis=1) <= 1]
    rows += [x[0] == x0, v[0] == v0, x[-1] == 0, v[-1] == 0]
    shapes = {"x": [steps + 1, 3], "v": [steps + 1, 3], "u": [steps, 3]}
    model = spec(shapes, "h * sum(norm(u, axis=1))", *texts, h=h, x0=x0, v0=v0)
    return model, h * cp.sum(cp.norm(u, axis=1)), rows


def many_cones(cp, normal, scale):
    """Random dense cones, with a point inside them and one inside their duals."""
    count, n = round(120 * scale), round(240 * scale)
    a, b, c = normal(size=(5 * count, n)), normal(size=5 * count), normal(size=(count, n))
    inner, z, x = normal(size=n), normal(size=(count, 5)), cp.Variable(n)
    e = np.linalg.norm((a @ inner + b).reshape(count, 5), axis=1) - c @ inner + 1
    f = a.T @ z.ravel() + c.T @ (np.linalg.norm(z, axis=1) + 1)
    text = f"norm(reshape(A @ x + b, [{count}, 5]), axis=1) <= C @ x + e"
    row = cp.norm(cp.reshape(a @ x + b, (count, 5), order="C"), axis=1) <= c @ x + e
    return spec({"x": n}, "f @ x", text, A=a, b=b, C=c, e=e, f=f), f @ x, [row]


def risk_limit(cp, normal, scale):
    """A portfolio with a factor model, whose standard deviation is one cone of all the assets."""
    n = round(5000 * scale)
    factors, own, mu = normal(size=(n, 10)) / 10, 0.2 + normal(size=n) / 50, 0.05 + normal(size=n) / 50
    texts = "sum(w) == 1", "sqrt(sum((F.T @ w)^2) + sum((d * w)^2)) <= 0.02"
    model = spec({"w": {"shape": n, "lower": 0}}, "-mu @ w", *texts, F=factors, d=own, mu=mu)
    w = cp.Variable(n, nonneg=True)
    return model, -mu @ w, [cp.sum(w) == 1, cp.norm(cp.hstack([factors.T @ w, cp.multiply(own, w)])) <= 0.02]


def geometric_median(cp, normal, scale):
    points, x = normal(size=(round(10000 * scale), 3)), cp.Variable((1, 3))
    return spec({"x": 3}, "sum(norm(x - P, axis=1))", P=points), cp.sum(cp.norm(x - points, axis=1)), []


FAMILIES = (
    group_lasso,
    square_root_lasso,
    total_variation,
    least_fuel,
    many_cones,
    risk_limit,
    geometric_median,
)


def timed(function, *arguments):
    began = time.process_time()
    return function(*arguments), time.process_time() - began


def compare(family, scale):
    """Prints a row of the table, and returns the two times."""
    import cvxpy as cp  # Only the group `bench` has it.

    model, objective, rows = family(cp, np.random.default_rng(0).normal, scale)
    problem = cp.Problem(cp.Minimize(objective), rows)
    data, chain, inverse = problem.get_problem_data("CLARABEL", solver_opts={})
    ours, theirs = [], []
    for _ in range(RUNS):
        result, seconds = timed(pennon.solve, model)
        answer, peer_seconds = timed(chain.solve_via_data, problem, data, False, False, {"max_threads": 1})
        ours, theirs = [*ours, seconds], [*theirs, peer_seconds]
    problem.unpack_results(answer, chain, inverse)
    cells = (
        f"`{family.__name__}`",
        f"{sum(np.size(value) for value in result.variables.values()):,}",
        f"{min(ours):.2f} ({result.iterations.newton})" + f" {result.status}" * (result.status != "optimal"),
        f"{min(theirs):.2f} ({answer.iterations})" + f" {problem.status}" * (problem.status != "optimal"),
        f"{min(ours) / min(theirs):.2f}",
        f"{abs(result.objective / problem.value - 1):.0e}",
    )
    print("|", " | ".join(cells), "|", flush=True)
    return min(ours), min(theirs)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", help="of the models; by default all")
    parser.add_argument("--scale", type=float, default=1.0, help="a factor on every model's size")
    given = parser.parse_args()
    if unknown := set(given.names) - {family.__name__ for family in FAMILIES}:
        parser.error(f"no model is named {', '.join(sorted(unknown))}")
    print("| Model | Variables | pennon, s (steps) | Clarabel, s (steps) | Ratio | Objectives differ by |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    times = [
        compare(each, given.scale) for each in FAMILIES if each.__name__ in given.names or not given.names
    ]
    if ratios := [ours / theirs for ours, theirs in times if theirs >= LEAST_SECONDS]:
        print(f"\nGeometric mean of {len(ratios)} ratios: {statistics.geometric_mean(ratios):.2f}")


if __name__ == "__main__":
    main()
