"""pennon's derivatives against those of the AMPL Solver Library: their speed, and their values."""

import tempfile
import time
from argparse import Namespace
from collections import Counter
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from benchmarks.compare.report import mean, print_table, shown
from benchmarks.compare.runs import Results, nlcheck, problems_in, unpack
from benchmarks.compare.speed import large_models
from pennon.derivatives.evaluator import Evaluator
from pennon.errors import ModelError
from pennon.formats.read import read_path
from pennon.linalg.arrays import Pattern, Vector
from pennon.model.model import Model

ROUNDING_ERROR = 1e-10
SIGMA = 0.7  # The objective's weight in the Lagrangian.
NUDGES = (1e-2, 1e-6, 0.0)  # From the start, which is often a special point. The first that ASL can evaluate.
STEP = 1e-6


def load(path: Path) -> tuple[Model, Evaluator]:
    model = read_path(path)
    return model, Evaluator(model.graph, model.n, model.objective, model.rows)


def time_both(path: Path) -> dict[str, object]:
    """Median seconds for the gradient, Jacobian and Hessian, taken as `nlcheck --time` takes them."""
    asl = nlcheck("--time", path)
    model, evaluator = load(path)
    push = 1e-6 * np.minimum(1, model.upper - model.lower)
    x, y = np.clip(model.start + push, model.lower + push, model.upper - push), np.ones(model.m)
    spent: list[float] = []
    while len(spent) < 5 or sum(spent) < 0.5:
        evaluator.values(x)
        before = time.perf_counter()
        evaluator.hessian(evaluator.derivatives(x), y)
        spent.append(time.perf_counter() - before)
    return {"pennon": median(spent), "asl": asl["gradient_jacobian_seconds"] + asl["hessian_seconds"]}


def derivatives(given: Namespace) -> None:
    """The time of a Jacobian and a Hessian on the large models, against ASL."""
    rows = Results(given.results / "derivatives", given.fresh).each(large_models(given), time_both)
    times = {row["name"]: (1000 * float(row["pennon"]), 1000 * float(row["asl"])) for row in rows}
    print_table(
        ["Model", "pennon, ms", "ASL, ms", "ASL ÷ pennon"],
        ([name, *map(shown, (ours, asl, asl / ours))] for name, (ours, asl) in times.items()),
    )
    ratios = [asl / ours for ours, asl in times.values()]
    print(f"Geometric mean {mean(ratios)}, median {median(ratios):.2f}, least {min(ratios):.2f}.")


def from_pattern(pattern: Pattern, values: Vector) -> csr_array:
    return csr_array((values, pattern.columns, pattern.starts), shape=(pattern.height, pattern.width))


def from_triplets(triplets: list[list[float]], shape: tuple[int, int]) -> csr_array:
    rows, columns, values = np.array(triplets, float).reshape(-1, 3).T
    return csr_array((values, (rows.astype(int), columns.astype(int))), shape=shape)


def our_values(evaluator: Evaluator, x: Vector) -> Vector:
    """c, then f. First derivatives have their rows in the same order."""
    f, c = evaluator.values(x)
    return np.append(c, f)


def our_jacobian(evaluator: Evaluator, x: Vector) -> csr_array:
    derivatives, pattern = evaluator.derivatives(x), evaluator.jacobian_pattern
    starts = np.append(pattern.starts, pattern.starts[-1] + len(x))
    whole = Pattern(starts, np.append(pattern.columns, np.arange(len(x))), len(x))
    return from_pattern(whole, np.append(derivatives.jacobian, derivatives.gradient))


def worst_entry(ours: csr_array, theirs: csr_array, scales: Vector) -> tuple[float, int, int]:
    """The largest difference, relative to its row's scale, and its place. A NaN counts as infinite."""
    gap = (ours - theirs).tocoo()
    if not gap.nnz:
        return 0.0, 0, 0
    errors = np.abs(gap.data) / np.maximum(1, scales[gap.row])
    k = int(np.argmax(errors))
    return float(np.nan_to_num(errors[k], nan=np.inf, posinf=np.inf)), int(gap.row[k]), int(gap.col[k])


def decide(ours: float, theirs: float, estimate: float) -> str:
    """Whose value a finite difference bears out."""
    for name, near, far in (("pennon", ours, theirs), ("ASL", theirs, ours)):
        if np.isfinite(near - estimate) and not abs(far - estimate) <= 10 * abs(near - estimate):
            return f"{name} is right"
    return "undecided"


def compare(evaluator: Evaluator, asl: dict[str, Any]) -> dict[str, object]:
    """Order by order, so that the order that is differenced is one on which both sides agree."""
    x, y = np.array(asl["x"], float), np.array(asl["y"], float)
    m, n, weights = len(y), len(x), np.append(y, SIGMA)
    values = csr_array(np.array([*asl["c"], asl["f"]], float)[:, None])
    jacobian = from_triplets(asl["jacobian"] + [[m, j, g] for j, g in enumerate(asl["gradient"])], (m + 1, n))
    hessian = from_triplets(asl["hessian"], (n, n))
    our_hessian = from_pattern(
        evaluator.hessian_pattern, evaluator.hessian(evaluator.derivatives(x), y, SIGMA)
    )
    sizes = np.maximum(abs(values).sum(axis=1), abs(jacobian) @ np.abs(x))
    orders = (
        ("value", csr_array(our_values(evaluator, x)[:, None]), values, sizes, None),
        ("slope", our_jacobian(evaluator, x), jacobian, None, lambda z: our_values(evaluator, z)),
        ("Hessian", our_hessian, hessian, None, lambda z: our_jacobian(evaluator, z).T @ weights),
    )
    largest = 0.0
    for what, ours, theirs, scales, below in orders:
        scales = abs(theirs).max(axis=1).toarray().ravel() if scales is None else scales
        error, i, j = worst_entry(ours, theirs, scales)
        if error > ROUNDING_ERROR:
            step = np.where(np.arange(n) == j, STEP * max(1, abs(x[j])), 0)
            estimate = (below(x + step)[i] - below(x - step)[i]) / (2 * step[j]) if below else np.nan
            numbers = f"pennon {ours[i, j]:.12g}, ASL {theirs[i, j]:.12g}, central difference {estimate:.12g}"
            verdict = decide(ours[i, j], theirs[i, j], estimate)
            return {"verdict": verdict, "error": error, "note": f"{what} [{i}, {j}]: {numbers}"}
        largest = max(largest, error)
    return {"verdict": "agree", "error": largest, "note": ""}


def check(path: Path) -> dict[str, object]:
    try:
        model, evaluator = load(path)
    except ModelError as error:
        return {"verdict": "not compared", "error": "", "note": f"pennon: {error}"}
    uniform = np.random.default_rng(0).uniform
    with tempfile.TemporaryDirectory() as temporary, np.errstate(all="ignore"):
        plain, point = unpack(path, Path(temporary)), Path(temporary) / "point"
        for nudge in NUDGES:
            margin = nudge * np.minimum(1, model.upper - model.lower) * uniform(0.1, 0.4, model.n)
            x = model.start + nudge * uniform(-1, 1, model.n)
            x = np.clip(x, model.lower + margin, model.upper - margin)
            point.write_text(" ".join(map(repr, [*x.tolist(), *uniform(-1, 1, model.m).tolist(), SIGMA])))
            if not (asl := nlcheck("--eval", plain, point))["error"]:
                return compare(evaluator, asl)
    return {"verdict": "not compared", "error": "", "note": f"ASL: {asl['error']}"}


def agreement(given: Namespace) -> None:
    """Values, gradients, Jacobians and Hessians against ASL's. Finite differences decide a dispute."""
    lines, disputes = [], []
    for folder in given.folders:
        results = Results(given.results / "agreement" / folder.name, given.fresh)
        rows = results.each(problems_in(folder, given.only or "*"), check)
        count = Counter(row["verdict"] for row in rows)
        largest = max((float(row["error"]) for row in rows if row["verdict"] == "agree"), default=0)
        lines.append([folder.name, len(rows), count["agree"], f"{largest:.0e}"])
        disputes += [[row["name"], row["verdict"], row["note"]] for row in rows if row["verdict"] != "agree"]
    print_table(["Set", "Problems", f"Agree to {ROUNDING_ERROR:g}", "Largest difference among those"], lines)
    if disputes:
        print_table(["Problem", "Verdict", "Where"], disputes, text_columns=3)
