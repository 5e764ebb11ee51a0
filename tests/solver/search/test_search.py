"""What a search reports, how it stops and goes on, and what it does with nodes that it cannot solve."""

import json
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import pennon
from pennon.formats.read import read_model
from pennon.formats.spec import build_model
from pennon.options import Options
from pennon.results.solution import Solution, Start, Status
from pennon.runtime.stopwatch import Stopwatch
from pennon.search.solving import solve_with_integers
from pennon.solver import solve_model
from tests.support.nl_files import nl_file
from tests.support.small_integer_problems import endless, knapsack, plants
from tests.support.solving import Witness


def whole(objective, *constraints, sense="minimize", **variables):
    declared = {"k": {"integer": True}} | variables
    return {"variables": declared, sense: objective, "constraints": list(constraints)}


def test_the_records_close_in_on_the_answer(capsys):
    spec, best = knapsack(np.random.default_rng(3))
    result = pennon.solve(spec, outlev=2)
    records, log = result.history, capsys.readouterr().out
    assert (result.objective, result.bound, result.gap) == pytest.approx((best, best, 0), abs=1e-9)
    assert [record.step for record in records] == list(range(len(records)))
    assert all(record.bound >= best - 1e-9 and (record.incumbent or 0) <= best + 1e-9 for record in records)
    assert all(a.bound >= b.bound and a.nodes <= b.nodes for a, b in pairwise(records))
    assert (records[0].incumbent, records[-1].incumbent, records[-1].nodes) == (None, best, result.nodes)
    assert "10 of them integer" in log
    assert "nodes incumbent bound gap seconds" in " ".join(log.split())
    assert f"Search      bound {best:.12g}" in log
    again = pennon.Result.from_json(result.to_json())
    assert (again.bound, again.gap, again.nodes) == (result.bound, result.gap, result.nodes)


def test_a_relaxed_spec_has_a_warning_and_no_fields_of_a_search():
    result = pennon.solve(whole("(k - 2.4)^2"), integers="relax")
    assert result.variables["k"] == pytest.approx(2.4)
    assert "integers=enforce" in result.warnings[0]
    assert (result.bound, result.gap, result.nodes) == (None, None, None)
    assert not {"bound", "gap", "nodes"} & json.loads(result.to_json()).keys()


@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"maxnodes": 20}, "iteration_limit"),
        ({"maxsteps": 500}, "iteration_limit"),
        ({"timelimit": 0.3}, "time_limit"),
        ({"callback": lambda record, variables: record.incumbent == 1}, "cancelled"),
    ],
)
def test_a_limit_keeps_the_best_point(limit, status):
    result = pennon.solve(endless(), start={"x": np.arange(60) % 2}, **limit)
    assert (result.status, result.objective, result.gap) == (status, 1, pytest.approx(1, abs=1e-4))
    assert set(result.variables["x"]) == {0, 1}
    assert result.nodes <= limit.get("maxnodes", np.inf)
    assert "with the best point so far" in result.message


def test_a_limit_before_any_point_gives_one_that_is_not_called_feasible():
    result = pennon.solve(whole("k^2", "2 * k - 2 * j == 1", j={"integer": True}), maxnodes=3)
    assert (result.status, result.gap) == ("iteration_limit", None)
    assert "before any point with whole values" in result.message
    assert result.residuals.feasibility == pytest.approx(0.5, abs=1e-3)


def test_a_wider_gap_ends_sooner_and_is_kept():
    spec, best = plants(np.random.default_rng(2))
    rough = pennon.solve(spec, gap=0.5)
    assert rough.nodes < pennon.solve(spec).nodes
    assert rough.bound <= best <= rough.objective + 1e-6
    assert 1e-3 < rough.gap <= 0.5


@pytest.mark.parametrize(("records", "has_matrix"), [(1, False), (2, False), (9, False), (4, True)])
def test_a_search_goes_on_from_its_tree(records, has_matrix):
    class Saving(Witness):
        def branched(self, tree):
            if len(self.records) == records:
                self.tree = tree()

    spec, best = plants(np.random.default_rng(2))
    spec["constraints"] += ["[[100, made[0]], [made[0], 100]] >> 0"] * has_matrix  # It never binds.
    model, first, second = build_model(spec), Saving(cancel_after=records), Witness()
    assert solve_model(model, Options(), None, first).status == "cancelled"
    resumed = solve_model(model, Options(), Start(model.start, tree=first.tree), second)
    assert (resumed.status, resumed.point.objective) == ("optimal", pytest.approx(best))
    for name in ("nodes", "incumbent", "bound"):
        assert getattr(second.records[0], name) == pytest.approx(
            getattr(first.records[records], name), rel=1e-4
        )


def with_failures(spec, fails):
    def solver(model, *arguments, **keywords):
        return Solution(Status.FAILED, "") if fails(model) else solve_model(model, *arguments, **keywords)

    model = build_model(spec)
    with np.errstate(all="ignore"):
        return solve_with_integers(
            model, Options(method="lifted"), Start(model.start), Witness(), Stopwatch(), solver
        )


BOWL = whole("(k - 2.2)^2 + (x - 1)^2", k={"integer": True, "lower": 0, "upper": 7}, x={})


def test_a_node_that_fails_is_divided():
    solution = with_failures(BOWL, lambda model: model.upper[0] - model.lower[0] > 2)
    assert (solution.status, solution.point.x[0], solution.warnings) == ("optimal", 2, ())


def test_a_point_that_cannot_be_solved_is_never_pruned_silently():
    solution = with_failures(BOWL, lambda model: model.lower[0] == model.upper[0] == 2)
    assert (solution.status, solution.point.x[0]) == ("acceptable", 3)
    assert "could not solve 1 node" in solution.warnings[0]
    assert solution.search.bound <= 0.2**2
    assert with_failures(BOWL, lambda model: True).status == "failed"


def test_only_a_convex_model_has_a_proof():
    assert "proved, since the model is convex" in pennon.solve(whole("exp(k) - 5 * k")).message
    hidden = whole("log(exp(k) + exp(-k) + 1) - k / 2")
    assert "heuristic" in pennon.solve(hidden).message
    assert "convex=1 says" in pennon.solve(hidden, convex=1).message


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (whole("k", "0.2 <= k <= 0.8"), "No point with whole values"),
        (whole("k", "(k - 0.5)^2 + (j - 0.5)^2 <= 0.4", j={"integer": True}), "No point with whole values"),
        (whole("k", "sin(k) == 0.5", k={"integer": True, "lower": 0, "upper": 9}), "heuristic"),
        (whole("k", "k + x >= 2", "k + x <= 1", x={}), "c0"),
    ],
)
def test_infeasible(spec, words):
    result = pennon.solve(spec)
    assert result.status == "infeasible"
    assert words in result.message + "".join(finding.name for finding in result.diagnosis)


def test_the_point_of_a_model_without_whole_values_is_not_called_feasible():
    assert pennon.solve(whole("k", "0.2 <= k <= 0.8")).residuals.feasibility == pytest.approx(0.2, abs=1e-5)


def test_unbounded():
    assert "integers relaxed" in pennon.solve(whole("k")).message
    assert pennon.solve(whole("k * x", k={"binary": True}, x={})).status == "unbounded"
    # The pole lies between two whole values.
    between = pennon.solve(whole("-1 / (k - 0.4)^2", k={"integer": True, "lower": -3, "upper": 3}))
    assert (between.status, between.objective) == ("optimal", pytest.approx(-6.25))


def test_a_large_coefficient_does_not_let_a_fraction_pass_for_whole():
    result = pennon.solve(whole("(x - 3)^2 + 5 * k", "x <= 1e9 * k", k={"binary": True}, x={}))
    assert (result.status, result.objective) == ("optimal", pytest.approx(5))


def test_a_value_at_which_the_model_is_undefined_is_passed_over():
    result = pennon.solve(whole("1 / k + 7 * k - log(k)", k={"integer": True, "lower": 0, "upper": 4}))
    assert (result.status, result.objective) == ("optimal", pytest.approx(8))


@pytest.mark.parametrize("first", [0, 1])
def test_the_highest_priority_is_branched_on_first(first):
    class Saving(Witness):
        def branched(self, tree):
            self.tree = tree()

    squares = "O0 0|o0|o5|o0|v0|n-0.5|n2|o5|o0|v1|n-0.5|n2|b|:0 -5 5|:0 -5 5"
    model = read_model(nl_file(f"S0 1 priority|{first} 7|{squares}", n=2, line5="0 2 0", line7="0 0 0 0 2"))
    saving = Saving()
    solve_model(model, Options(integers="enforce", maxnodes=1), None, saving)
    assert list(saving.tree[-6:-4]) == [first, first]  # Two nodes, each with a variable and its two bounds.
    assert solve_model(model, Options(integers="enforce")).point.objective == 0.5


def test_the_guides_example():
    guide = (Path(__file__).parents[3] / "docs/guides/integers.md").read_text("utf-8")
    exec(guide.partition("```python")[2].partition("```")[0], names := {})
    assert names["result"].objective == pytest.approx(9 + 4**2)


def test_a_feasible_point_far_beyond_the_start_is_not_called_infeasible():
    """x doubles 40 times, so the last is 2^40 whatever k is."""
    spec = whole("x[40] + k", "x[0] == 1", "x[1:] == 2 * x[:-1] + u", k={"binary": True})
    spec["variables"] |= {"x": {"shape": 41}, "u": {"shape": 40, "lower": 0, "upper": 0.3}}
    result = pennon.solve(spec)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2.0**40))


def test_a_continuous_solve_loads_nothing_of_the_search():
    script = (
        "import sys, pennon; pennon.solve({'variables': {'x': {}}, 'minimize': 'x^2'}); print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "pennon.solver" in loaded
    assert not [name for name in loaded if name.startswith(("pennon.search", "pennon.results.search"))]


@pytest.mark.parametrize("height", [2e-6, 2.0])
def test_a_fit_is_no_worse_for_having_an_integer(height):
    """The data lie on a peak at 3, of width 0.5, so the least sum of squares is 0."""
    t = np.linspace(0, 10, 30)
    spec = {
        "variables": {
            "a": {"lower": 0, "start": 0.75 * height},
            "at": {"start": 3.3},
            "width": {"lower": 0, "start": 0.7},
            "extra": {"binary": True},
        },
        "parameters": {"t": t, "y": height / (1 + ((t - 3) / 0.5) ** 2)},
        "minimize": "sum((a / (1 + ((t - at) / width)^2) - y)^2)",
    }
    result = pennon.solve(spec)
    assert result.history[0].objective < 1e-4 * height**2  # The root's.
    found = result.variables
    assert (found["a"], found["at"], found["width"]) == pytest.approx((height, 3, 0.5), rel=1e-5)


def test_a_search_without_steps_counts_its_nodes_as_a_number():
    assert type(pennon.solve(endless(), maxsteps=0).nodes) is int
