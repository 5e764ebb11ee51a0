"""What a search does when a node's solve or a saved tree misleads it."""

from dataclasses import replace

import numpy as np
import pytest

from pennon.formats.spec import build_model
from pennon.options import Options
from pennon.results.solution import Record, Start
from pennon.runtime.stopwatch import Stopwatch
from pennon.search.polishing import POLISHING_ATTEMPTS
from pennon.search.relaxations import Relaxations
from pennon.search.solving import solve_with_integers
from pennon.solver import solve_model
from tests.support.solving import Witness

# With the best x for each k, the objective is (k − 2.2)² · 10/11.
SPRING = {
    "variables": {"k": {"integer": True, "lower": 0, "upper": 7}, "x": {}},
    "minimize": "10 * (k - x)^2 + (x - 2.2)^2",
}
LEAST = 0.2**2 * 10 / 11
FALSE_LOWER = np.array([0.0, 5.0])  # A method that keeps to these takes k = x = 5 for the answer.


def searched(spec, solver, **options):
    model = build_model(spec)
    with np.errstate(all="ignore"):
        return solve_with_integers(
            model, Options(**options), Start(model.start), Witness(), Stopwatch(), solver
        )


def test_a_point_below_the_compiled_methods_bound_begins_the_search_again(monkeypatch):
    honest = Relaxations._by_interior

    def misled(self, interior, box, *others):
        return honest(self, interior, (np.maximum(box[0], FALSE_LOWER), box[1]), *others)

    monkeypatch.setattr(Relaxations, "_by_interior", misled)
    solution = solve_model(build_model(SPRING), Options(), None, witness := Witness())
    assert (solution.point.x[0], solution.point.objective) == (2, pytest.approx(LEAST))
    assert "proved" in solution.message
    assert sum("begins again" in note for note in witness.notes) == 1


def test_a_point_below_the_drivers_bound_leaves_no_proof():
    def misled(model, *arguments, attempts):
        if not (model.lower[0] == model.upper[0] and attempts == POLISHING_ATTEMPTS):
            model = replace(model, lower=np.maximum(model.lower, FALSE_LOWER))
        return solve_model(model, *arguments, attempts=attempts)

    solution = searched(SPRING, misled, method="lifted")
    assert solution.point.objective == pytest.approx(2.8**2 * 10 / 11)
    assert "heuristic" in solution.message
    assert "proved" not in solution.message


def test_one_branch_of_its_pairs_cuts_no_node_off():
    """The least is at k = 2, with a = 3 and b = 0. The start gives a cut-off at once."""
    spec = {
        "variables": {"k": {"integer": True, "lower": 0, "upper": 7, "start": 6}, "a": {}, "b": {}},
        "minimize": "(k - 2.2)^2 + (a - 3)^2 + (b - 1)^2",
        "constraints": ["complements(a >= 0, b >= 0)"],
    }
    cut_short = []

    def with_a_poor_branch_first(model, options, start, observer, attempts):
        observer.step(Record(0, 0, 1e3, 0.0, 0.0, 0.0, 1.0, 1.0, "", 0.0), None)
        cut_short.append(observer.cancelled())
        return solve_model(model, options, start, observer, attempts=attempts)

    solution = searched(spec, with_a_poor_branch_first)
    assert not any(cut_short)
    assert solution.point.objective == pytest.approx(0.2**2 + 1)


@pytest.mark.parametrize(
    "tree",
    [
        [],
        [1, 0, np.inf, np.inf, 3],
        [1, 0, np.inf, np.inf, np.nan],
        [1, 0, np.inf, np.inf, 1, 0, 2, 0, 5, 7],
        [1, 0, np.inf, np.inf, 1, 0, 1, 1, 5, 7],
        [1, 0, np.inf, np.inf, 1, 0, 1, 2e9, 5, 7],
    ],
    ids=["none", "cut short", "no count", "wrong length", "a continuous variable", "no variable"],
)
def test_a_tree_that_does_not_fit_is_passed_over(tree):
    model, saved = build_model(SPRING), np.array([np.nan] * 2 + [0] * 8 + tree)
    solution = solve_model(model, Options(), Start(model.start, tree=saved), witness := Witness())
    assert (solution.status, solution.point.objective) == ("optimal", pytest.approx(LEAST))
    assert "does not fit" in witness.notes[0]
