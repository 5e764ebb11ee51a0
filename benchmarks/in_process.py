"""Sets pennon beside other libraries, all in this process and on one thread. Needs the `bench` extra.

    python -m benchmarks.in_process ipopt FILE.nl…      small models, beside CasADi's Ipopt, set-up apart
    python -m benchmarks.in_process highs FILE.nl…      LPs, beside HiGHS's interior-point method
    python -m benchmarks.in_process clarabel FILE.nl…   convex QPs, beside Clarabel

Times are CPU seconds, without reading the file. Beside Ipopt each is the median of several turns, after one
that sets both sides up. HiGHS and Clarabel are given their matrices, and pennon's time includes compiling.
"""

import argparse
import gzip
import tempfile
import time
from pathlib import Path
from statistics import geometric_mean, median

import numpy as np
import scipy.sparse as sp
from threadpoolctl import threadpool_limits

import pennon
from pennon.derivatives.compiled import compile_model
from pennon.formats.read import read_path
from pennon.model.constants import finite_or_absent
from pennon.options import make_options
from pennon.solver import solve_model

TURNS = 5
SLOW = 0.1  # Seconds, of either solver.


class Quadratic:
    """A file's data: minimise xᵀPx/2 + qᵀx + constant, with bounds on x and on Ax."""

    def __init__(self, path):
        problem = compile_model(read_path(path))
        point = problem.evaluate(np.zeros(problem.n))
        hessian = problem.hessian(point, np.zeros(problem.m))
        self.sense, self.constant, self.q = problem.sense, point.values.f, problem.sense * point.gradient
        self.a, self.upper_triangle = (
            sp.csr_matrix((entries, pattern.columns, pattern.starts), (pattern.height, problem.n))
            for entries, pattern in (
                (point.jacobian, problem.jacobian_pattern),
                (hessian, problem.hessian_pattern),
            )
        )
        self.upper_triangle = self.upper_triangle.T
        self.lower, self.upper = finite_or_absent(problem.lower, problem.upper)
        self.row_lower, self.row_upper = (
            side - point.values.c for side in finite_or_absent(problem.row_lower, problem.row_upper)
        )

    def objective(self, minimum):
        return self.sense * minimum + self.constant


def ipopt(path, limit):
    """Each peer gives a call that solves, and returns the objective and the steps, or None if it fails."""
    import casadi as ca

    builder = ca.NlpBuilder()
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "model.nl")
        plain.write_bytes(gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes())
        builder.import_nl(str(plain))
    options = {"print_level": 0, "sb": "yes", "max_cpu_time": limit}
    nlp = {"x": ca.vertcat(*builder.x), "f": builder.f, "g": ca.vertcat(*builder.g)}
    solver = ca.nlpsol("S", "ipopt", nlp, {"expand": True, "print_time": False, "ipopt": options})
    sides = {
        "x0": builder.x_init,
        "lbx": builder.x_lb,
        "ubx": builder.x_ub,
        "lbg": builder.g_lb,
        "ubg": builder.g_ub,
    }
    arguments, sense = {name: ca.DM(side) for name, side in sides.items()}, read_path(path).sense

    def solve():
        found, stats = solver(**arguments), solver.stats()
        return (sense * float(found["f"]), stats["iter_count"]) if stats["success"] else None

    return solve


def highs(path, limit):
    import highspy

    data, lp = Quadratic(path), highspy.HighsLp()
    columns = data.a.tocsc()
    lp.num_row_, lp.num_col_ = columns.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = data.q, data.lower, data.upper
    lp.row_lower_, lp.row_upper_ = data.row_lower, data.row_upper
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = (
        columns.indptr,
        columns.indices,
        columns.data,
    )

    def solve():
        solver = highspy.Highs()
        options = {
            "output_flag": False,
            "solver": "ipm",
            "run_crossover": "off",
            "threads": 1,
            "time_limit": limit,
        }
        for name, value in options.items():
            solver.setOptionValue(name, value)
        solver.passModel(lp)
        solver.run()
        info, is_solved = solver.getInfo(), solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return (
            (data.objective(info.objective_function_value), info.ipm_iteration_count) if is_solved else None
        )

    return solve


def clarabel(path, limit):
    import clarabel as peer

    data = Quadratic(path)
    rows = sp.vstack([data.a, sp.identity(len(data.q))], format="csr")
    lower, upper = np.append(data.row_lower, data.lower), np.append(data.row_upper, data.upper)
    equal, below, above = (
        lower == upper,
        (lower < upper) & (upper < np.inf),
        (lower < upper) & (lower > -np.inf),
    )
    a = sp.vstack([rows[equal], rows[below], -rows[above]], format="csc")
    b = np.concatenate([upper[equal], upper[below], -lower[above]])
    cones = [peer.ZeroConeT(int(equal.sum())), peer.NonnegativeConeT(int(below.sum() + above.sum()))]
    settings = peer.DefaultSettings()
    settings.verbose, settings.time_limit, settings.max_threads = False, limit, 1

    def solve():
        found = peer.DefaultSolver(data.upper_triangle.tocsc(), data.q, a, b, cones, settings).solve()
        is_solved = found.status == peer.SolverStatus.Solved
        return (data.objective(found.obj_val), found.iterations) if is_solved else None

    return solve


def with_pennon(path, limit, is_repeated):
    """Only a compiled model keeps its functions."""
    compiled, model = (pennon.compile(path), None) if is_repeated else (None, read_path(path))

    def solve():
        if compiled:
            found = compiled.solve(timelimit=limit, threads=1)
        else:
            solution = solve_model(model, make_options({"timelimit": limit, "threads": 1}))
            found = pennon.Result.from_solution(solution, model)
        return (found.objective, found.iterations.newton) if found.status == "optimal" else None

    return solve


def timed(solve):
    began = time.process_time()
    return solve(), time.process_time() - began


def main():
    peers = {"ipopt": ipopt, "highs": highs, "clarabel": clarabel}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("peer", choices=peers)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--limit", type=float, default=30, help="seconds for each solve")
    given = parser.parse_args()
    is_repeated, solved, pairs = given.peer == "ipopt", [0, 0], []
    for path in given.files:
        try:
            calls = with_pennon(path, given.limit, is_repeated), peers[given.peer](path, given.limit)
        except RuntimeError:
            print(f"{path.name}: CasADi cannot read it")
            continue
        with threadpool_limits(1):
            turns = [[timed(call) for call in calls] for _ in range(1 + is_repeated * TURNS)][-TURNS:]
        found = [each for each, _ in turns[0]]
        seconds = [median(turn[side][1] for turn in turns) for side in (0, 1)]
        print(f"{path.name:20} {seconds[0]:8.4f} {seconds[1]:8.4f}", *found, flush=True)
        solved = [count + bool(each) for count, each in zip(solved, found, strict=True)]
        if all(found):
            pairs.append((*seconds, found[0][1], found[1][1]))
    print(f"Solved: {solved[0]} by pennon, and {solved[1]} by {given.peer}. Of those that both solve:")
    for title, some in ("all", pairs), (f"over {SLOW} s", [pair for pair in pairs if max(pair[:2]) > SLOW]):
        if ratios := [theirs / ours for ours, theirs, *_ in some]:
            ours, theirs, our_steps, their_steps = map(median, zip(*some, strict=True))
            print(
                f"{title} ({len(some)}): its time over pennon's has the median {median(ratios):.2f} and the",
                f"geometric mean {geometric_mean(ratios):.2f}. Medians, pennon's first:",
                f"{1e3 * ours:.1f} and {1e3 * theirs:.1f} ms, {our_steps:g} and {their_steps:g} steps.",
            )


if __name__ == "__main__":
    main()
