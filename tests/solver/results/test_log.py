import re
from dataclasses import replace

import pytest

from pennon import __version__
from pennon.options import make_options
from pennon.results.log import TextLog
from pennon.results.solution import Record
from tests.support.samples import model, solution


def logged(**given):
    out, err = [], []
    log = TextLog(out.append, make_options(given), err.append)
    log.begin(given)
    log.describe(replace(model(), warnings=("beware",)))
    for step, outer in enumerate((1, 1, 2)):
        log.step(Record(step, outer, (-10.0) ** step, 0.1, 0.2, 0.3, 1 / outer, 1, "lifted", 0.01), None)
    log.note("A note.")
    log.finish(solution(), reading=2.0)
    return "".join(out), "".join(err)


def test_outlev_0_is_silent():
    assert logged(outlev=0) == ("", "")


def test_outlev_1_is_a_summary():
    assert logged(maxit=5)[0].splitlines() == [
        f"pennon {__version__}",
        "Options: maxit=5",
        "Minimising over 3 variables (2 bounded), with 1 constraint (1 equality)",
        "Warning: beware",
        "A note.",
        "Status      optimal",
        "            Solved.",
        "            - c[0] is tight.",
        "Objective   2.5",
        "Residuals   feasibility 1.0e-11, stationarity 2.0e-10, complementarity 3.0e-09",
        "Iterations  7 outer, 9 Newton, in 2.000 s",
    ]


def test_outlev_1_shows_a_step_of_a_long_solve_every_5_seconds():
    out = []
    log = TextLog(out.append, make_options({}))
    for step, seconds in enumerate((0, 4.9, 5, 9, 30, 31)):
        log.step(Record(step, 1, 1.0, 0.1, 0.2, 0.3, 1, 1, "lifted", seconds), None)
    assert [row.split()[-1] for row in out[1:]] == ["seconds", "5.000", "30.000"]


def test_outlev_2_has_a_row_for_each_step_under_its_titles():
    titles, *rows = logged(outlev=2)[0].partition("Method: lifted\n")[2].splitlines()[:4]
    columns = {title.end(): title[0] for title in re.finditer(r"\S+", titles)}
    cells = [{columns[cell.end()]: float(cell[0]) for cell in re.finditer(r"\S+", row)} for row in rows]
    assert [row["objective"] for row in cells] == [1, -10, 100]
    assert [(row.get("outer"), row.get("penalty")) for row in cells] == [(1, 1), (None, None), (2, 0.5)]


def test_version_1_leaves_the_version_out():
    assert __version__ not in logged(version=1)[0]


@pytest.mark.parametrize(("timing", "streams"), [(1, [True, False]), (2, [False, True]), (3, [True, True])])
def test_timing(timing, streams):
    texts = logged(timing=timing, outlev=0)
    assert [bool(text) for text in texts] == streams
    seconds = {name: float(spent) for name, spent in re.findall(r"(\w+) +([\d.]+) s", max(texts))}
    assert seconds == {"reading": 2, "derivatives": 0.5, "factorising": 1, "rest": 0.5, "total": 4}
