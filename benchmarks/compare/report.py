"""Ratios, Markdown tables and the performance profile."""

import math
from collections.abc import Iterable, Sequence
from statistics import geometric_mean

from benchmarks.compare.runs import Row, Runs

TITLES = {"pennon": "pennon", "ipopt": "Ipopt", "pounce": "POUNCE"}
STROKES = {
    "pennon": 'stroke="#0072b2"',
    "ipopt": 'stroke="#d55e00" stroke-dasharray="7 3"',
    "pounce": 'stroke="#009e73" stroke-dasharray="2 2"',
}


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> None:
    rule = ["---" if k < text_columns else "---:" for k in range(len(header))]
    for row in (header, rule, *rows):
        print("|", " | ".join(str(cell).replace("|", r"\|") for cell in row), "|")
    print()


def solved(*rows: Row) -> bool:
    return all(row["verdict"] == "solved" for row in rows)


def seconds(row: Row, clock: str = "cpu") -> str:
    return f"{float(row[clock]):.2f}" if solved(row) else row["verdict"]


def ratio(above: Row, below: Row, key: str) -> float | None:
    """None unless both runs solved their problem."""
    return float(above[key]) / float(below[key]) if solved(above, below) else None


def shown(value: float | None) -> str:
    return "–" if value is None else f"{value:.2f}"


def mean(ratios: Iterable[float | None]) -> str:
    """The geometric mean of those that are known, and their number."""
    known = [value for value in ratios if value is not None]
    return f"{geometric_mean(known):.2f} (of {len(known)})" if known else "–"


def slowdowns(runs: Runs, solver: str) -> list[float]:
    """The solver's time over the fastest solver's, on each problem that it solved, in ascending order."""
    return sorted(
        float(run[solver]["cpu"]) / min(float(row["cpu"]) for row in run.values() if solved(row))
        for run in runs.values()
        if solved(run[solver])
    )


def profile_svg(runs: Runs) -> str:
    """Dolan and Moré's performance profile of CPU time."""
    left, right, top, bottom = 56, 500, 14, 250
    curves = {solver: slowdowns(runs, solver) for solver in TITLES}
    doublings = 1 + int(math.log2(max((r for curve in curves.values() for r in curve), default=1)))

    def x(slowdown: float) -> str:
        return f"{left + (right - left) * math.log2(slowdown) / doublings:.1f}"

    def y(share: float) -> str:
        return f"{bottom - (bottom - top) * share:.1f}"

    parts = [
        '<svg xmlns="http://www.w3.org/2000/svg" width="520" height="300" viewBox="0 0 520 300" '
        'font-family="sans-serif" font-size="12" text-anchor="middle">',
        "<title>Performance profile of CPU time</title>",
        '<rect width="520" height="300" fill="#fff"/>',
        '<text x="278" y="288">CPU time, as a multiple of the fastest solver’s</text>',
        f'<text transform="translate(14 132) rotate(-90)">Share of {len(runs)} models solved</text>',
    ]
    for tick in (2**k for k in range(doublings + 1)):
        parts.append(f'<path d="M{x(tick)} {top}V{bottom}" stroke="#ddd"/>')
        parts.append(f'<text x="{x(tick)}" y="{bottom + 17}">{tick}</text>')
    for share in (0, 0.25, 0.5, 0.75, 1):
        parts.append(f'<path d="M{left} {y(share)}H{right}" stroke="#ddd"/>')
        parts.append(f'<text x="{left - 5}" y="{y(share)}" dy="4" text-anchor="end">{share:.0%}</text>')
    for k, (solver, curve) in enumerate(curves.items()):
        steps = "".join(f"H{x(r)}V{y(count / len(runs))}" for count, r in enumerate(curve, 1))
        pen, key = f'fill="none" stroke-width="2" {STROKES[solver]}', bottom - 48 + 17 * k
        parts.append(f'<path d="M{left} {bottom}{steps}H{right}M{right - 100} {key}h28" {pen}/>')
        parts.append(f'<text x="{right - 66}" y="{key + 4}" text-anchor="start">{TITLES[solver]}</text>')
    return "\n".join([*parts, "</svg>\n"])
