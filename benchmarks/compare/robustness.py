"""How many problems each solver gets right, by the referee's verdicts."""

from argparse import Namespace
from collections import Counter

from benchmarks.compare.report import TITLES, mean, print_table, ratio, solved
from benchmarks.compare.runs import PEERS, Results, Row, problems_in, read_csv

RIGHT = ("solved", "infeasible", "unbounded")
WRONG = ("FALSE CLAIM", "failed", "timeout", "crash")
SAME_OBJECTIVE = 1e-4  # The referee's threshold for `worse` and `better`.
SLOW = 0.5


def counts(rows: list[Row], best: dict[str, str]) -> list[int]:
    """One solver's right answers, its wrong ones by kind, and its worse and better local optima."""
    verdicts, gaps = Counter(row["verdict"] for row in rows), []
    for row in rows:
        if solved(row) and best.get(row["name"]):
            target, sign = float(best[row["name"]]), -1 if row["maximize"] == "1" else 1
            gaps.append(sign * (float(row["objective"]) - target) / max(1, abs(target)))
    optima = sum(gap > SAME_OBJECTIVE for gap in gaps), sum(gap < -SAME_OBJECTIVE for gap in gaps)
    return [sum(verdicts[v] for v in RIGHT), *(verdicts[v] for v in WRONG), *optima]


def robustness(given: Namespace) -> None:
    """Right answers on each folder, what is unsolved, and the speed where Ipopt takes 0.5 s or more."""
    for folder in given.folders:
        results = Results(given.results / "robustness" / folder.name, given.fresh)
        paths = problems_in(folder, given.only or "*")
        runs = results.score(paths, TITLES, limit=given.limit, jobs=given.jobs)
        best = {row["name"]: row["best_objective"] for row in read_csv(folder / "reference.csv")}
        print(f"### {folder.name}: {len(runs)} problems, {given.limit:g} CPU seconds each\n")
        print_table(
            ["Solver", "Right", *map(str.capitalize, WRONG), "Worse optimum", "Better optimum"],
            ([TITLES[solver], *counts([run[solver] for run in runs.values()], best)] for solver in TITLES),
        )
        either = sum(any(run[peer]["verdict"] in RIGHT for peer in PEERS) for run in runs.values())
        slow = [run for run in runs.values() if solved(run["ipopt"]) and float(run["ipopt"]["cpu"]) >= SLOW]
        print(f"Ipopt and POUNCE together get {either} right.")
        if slow:
            faster = mean(ratio(run["ipopt"], run["pennon"], "cpu") for run in slow)
            print(f"Ipopt takes {SLOW} s or more to solve {len(slow)}. On those that pennon solves too,")
            print(f"Ipopt's time over pennon's has the geometric mean {faster}.")
        print()
        unsolved = [
            [name, *(f"{run[solver]['verdict']} {run[solver]['note']}".strip() for solver in TITLES)]
            for name, run in runs.items()
            if run["pennon"]["verdict"] not in RIGHT
        ]
        if unsolved:
            print_table(["Not solved by pennon", *TITLES.values()], unsolved, text_columns=4)
