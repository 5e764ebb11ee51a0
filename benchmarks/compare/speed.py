"""Time and memory of whole solves."""

import re
import resource
import subprocess
import sys
from argparse import Namespace
from pathlib import Path

from benchmarks.compare.report import TITLES, mean, print_table, profile_svg, ratio, seconds, shown, solved
from benchmarks.compare.runs import PEERS, Results, Row, Runs, matches

LIMIT = 120
SCALED = "chain,steering,gasoil,dense_row"
SLOWEST = 5
REPEATS = 3
THREAD_REPEATS = 7
STEPS = re.compile(r"(?:Number of Iterations\.*:|outer,)\s+([\d,]+)")
TIME_PART = re.compile(r"^  (\w[\w ]*?) +([\d.]+) s +\d+%$", re.MULTILINE)


def large_models(given: Namespace, default: str = "*", scale: float = 1) -> list[Path]:
    """The chosen models' files, built where they are missing."""
    from benchmarks.models.catalogue import NAMES, write_missing

    patterns = given.only or default
    for pattern in patterns.split(","):
        if not any(matches(name, pattern) for name in NAMES):
            sys.exit(f"No model is named {pattern}. There are: {', '.join(NAMES)}")
    names = sorted(name for name in NAMES if matches(name, patterns))
    folder = given.models if scale == 1 else given.models / f"scale-{scale:g}"
    write_missing(names, folder, scale, given.grids)
    return [folder / f"{name}.nl" for name in names]


def large_runs(given: Namespace, peers: tuple[str, ...], fresh: bool = False) -> tuple[Results, Runs]:
    results = Results(given.results / "large", fresh)
    return results, results.score(large_models(given), ["pennon timing=1", *peers], limit=LIMIT)


def start_up() -> float:
    """CPU seconds for Python to start and import the solve command."""

    def once() -> float:
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run([sys.executable, "-c", "import pennon_app.cli.solving"], check=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime

    return min(once() for _ in range(REPEATS))


def large(given: Namespace) -> None:
    """The large models beside Ipopt and POUNCE: time, Newton steps and memory."""
    results, runs = large_runs(given, PEERS, given.fresh)

    def steps(row: Row) -> str:
        found = STEPS.findall(results.log(row))
        return found[-1] if found else "–"

    def line(name: str, run: dict[str, Row]) -> list[str]:
        rows = [run[solver] for solver in TITLES]
        return [
            name,
            *(f"{int(rows[0][size]):,}" for size in "nm"),
            *map(seconds, rows),
            *(shown(ratio(run[peer], run["pennon"], "cpu")) for peer in PEERS),
            " / ".join(map(steps, rows)),
            " / ".join(f"{float(row['peak_mb']):.0f}" for row in rows),
        ]

    header = ["Model", "Variables", "Constraints", *(f"{title}, s" for title in TITLES.values())]
    header += [*(f"{TITLES[peer]} ÷ pennon" for peer in PEERS), "Newton steps", "Peak MB"]
    print_table(header, (line(name, run) for name, run in runs.items()))
    print(f"Times are CPU seconds. Steps and memory are in the order {' / '.join(TITLES.values())}.\n")
    counts = (f"{TITLES[solver]} {sum(solved(run[solver]) for run in runs.values())}" for solver in TITLES)
    print(f"- Solved, of {len(runs)}: {', '.join(counts)}.")
    for peer in PEERS:
        faster = mean(ratio(run[peer], run["pennon"], "cpu") for run in runs.values())
        memory = mean(ratio(run["pennon"], run[peer], "peak_mb") for run in runs.values())
        print(f"- Geometric means: {TITLES[peer]}'s time over pennon's {faster};", end=" ")
        print(f"pennon's peak memory over {TITLES[peer]}'s {memory}.")
    python = start_up()
    net = {
        name: max(0, float(run["pennon"]["cpu"]) - python) / float(run["ipopt"]["cpu"])
        for name, run in runs.items()
        if solved(run["pennon"], run["ipopt"])
    }
    if net:
        worst = max(net, key=net.__getitem__)
        print(f"- Apart from Python's start-up of {python:.2f} s, pennon's worst is {worst},", end=" ")
        print(f"at {net[worst]:.2f} times Ipopt's time.")


def split(given: Namespace) -> None:
    """Where pennon's time goes, from the runs of `large`."""
    results, runs = large_runs(given, ())
    shares = {}
    for name, run in runs.items():
        if solved(row := run["pennon"]):
            parts = {part: float(spent) for part, spent in TIME_PART.findall(results.log(row))}
            parts["start-up and output"] = float(row["wall"]) - parts.pop("total")
            shares[name] = {part: spent / float(row["wall"]) for part, spent in parts.items()}
    columns = list({part: None for parts in shares.values() for part in parts})
    shares["**Mean**"] = {c: sum(parts.get(c, 0) for parts in shares.values()) / len(shares) for c in columns}
    print_table(
        ["Model", *map(str.capitalize, columns)],
        ([name, *(f"{parts.get(c, 0):.0%}" for c in columns)] for name, parts in shares.items()),
    )


def profile(given: Namespace) -> None:
    """Draw the performance profile, from the runs of `large`."""
    _, runs = large_runs(given, PEERS)
    given.image.parent.mkdir(parents=True, exist_ok=True)
    given.image.write_text(profile_svg(runs), encoding="utf-8")
    print(f"![Performance profile of CPU time on the large models]({given.image})")


def threads(given: Namespace) -> None:
    """Two threads against one, in wall time, on pennon's five slowest models in `large`."""
    _, runs = large_runs(given, ())
    cpu = {name: float(run["pennon"]["cpu"]) for name, run in runs.items() if solved(run["pennon"])}
    lines = []
    folders = {
        (repeat, count): Results(given.results / "threads" / f"{count}-{repeat}", given.fresh)
        for repeat in range(THREAD_REPEATS)
        for count in (1, 2)
    }
    for name in sorted(cpu, key=cpu.__getitem__, reverse=True)[:SLOWEST]:
        rows: dict[int, list[Row]] = {1: [], 2: []}
        for (_, count), results in folders.items():
            paths, solvers = [given.models / f"{name}.nl"], [f"pennon threads={count}"]
            run = results.score(paths, solvers, limit=LIMIT, threads=count, clock="wall")
            rows[count].append(run[name]["pennon"])
        by_time = (sorted(side, key=lambda row: float(row["wall"])) for side in rows.values())
        one, two = (side[THREAD_REPEATS // 2] for side in by_time)
        lines.append([name, seconds(one, "wall"), seconds(two, "wall"), shown(ratio(one, two, "wall"))])
    print_table(["Model", "`threads=1`, s", "`threads=2`, s", "Gain"], lines)


def scale(given: Namespace) -> None:
    """How pennon's time and memory grow with the size of the model."""
    small, big = (
        Results(given.results / f"scale-{factor:g}", given.fresh).score(paths, ["pennon"], limit=5 * LIMIT)
        for factor, paths in [(k, large_models(given, SCALED, k)) for k in (1, given.scale)]
    )

    def line(one: Row, many: Row) -> list[str]:
        return [
            one["name"],
            f"{int(one['n']):,} → {int(many['n']):,}",
            f"{seconds(one)} → {seconds(many)}",
            shown(ratio(many, one, "cpu")),
            f"{float(one['peak_mb']):.0f} → {float(many['peak_mb']):.0f}",
            shown(ratio(many, one, "peak_mb")),
        ]

    header = ["Model", "Variables", "CPU seconds", "Ratio", "Peak MB", "Ratio"]
    print_table(header, (line(small[name]["pennon"], big[name]["pennon"]) for name in small))
