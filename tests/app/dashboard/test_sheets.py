import numpy as np
import pytest

from pennon_app.dashboard import wording
from pennon_app.dashboard.sheets import Sheet, SheetKind, Show, extremes

INF = np.inf
CASES = [  # The value, its bounds, its dual, and where it stands.
    (0.5, 0, 1, 0, ""),
    (1e-9, 0, INF, 2, "at lower"),
    (1e6 - 0.5, -INF, 1e6, -7, "at upper"),
    (1e-5, 0, 1, 1e-9, ""),
    (1e-5, 0, 1, 3, "at lower"),
    (2, 2, 2, 0, "equality"),
    (2.5, 2, 2, 0, "violated"),
    (-9, 0, INF, 0, "violated"),
    (3, -INF, INF, 0, ""),
    (np.nan, 0, 1, np.nan, ""),
]


def sheet(feasible):
    *columns, _ = zip(*CASES, strict=True)
    return Sheet(SheetKind.CONSTRAINTS, [f"c[{k}]" for k in range(len(CASES))], *np.array(columns), feasible)


def test_where_each_value_stands():
    assert sheet(feasible=False).standings.tolist() == [case[-1] for case in CASES]


def test_a_value_well_between_two_close_bounds_is_at_neither():
    columns = np.array([[0, 2e-9, 9e-9], [0, 0, 0], [9e-9] * 3, [4e-9, 0, -4e-9]])
    tiny = Sheet(SheetKind.VARIABLES, ["a", "b", "c"], *columns, True)
    assert tiny.standings.tolist() == ["at lower", "", "at upper"]


@pytest.mark.parametrize(
    ("value", "lower", "dual", "standing"),
    [
        (5.4e-7, 0, 6e-17, ""),  # The radius of a can of 1e-18 m³.
        (3e-18, 1e-18, 0, ""),
        (5.4e-7, 0, 1e-7, "at lower"),
        (1e-16, 0, 0, "at lower"),
        (1 + 1e-9, 1, 0, "at lower"),
    ],
)
def test_a_small_value_without_a_dual_is_not_at_its_bound(value, lower, dual, standing):
    one = Sheet(SheetKind.VARIABLES, ["r"], *np.array([[value], [lower], [INF], [dual]]), True)
    assert one.standings.tolist() == [standing]


def test_nothing_is_violated_at_a_point_that_the_solver_found_feasible():
    assert len(sheet(feasible=True).find()[Show.VIOLATED]) == 0
    assert sheet(feasible=True).standings[6:8].tolist() == ["above upper", "below lower"]


@pytest.mark.parametrize("sort", ["value", "-value", "standing", "-standing"])
def test_what_has_no_value_is_sorted_last(sort):
    assert sheet(feasible=False).ordered(np.arange(len(CASES)), sort)[-1] == 9


def test_the_strongest_duals_and_the_worst_violations_come_first():
    assert sheet(feasible=False).find()[Show.ACTIVE].tolist() == [2, 4, 1, 5]
    assert sheet(feasible=False).find()[Show.VIOLATED].tolist() == [7, 6]


def test_a_thinned_array_keeps_its_spikes():
    values = np.zeros(100_000)
    values[[31_337, 77_777]] = 5, -5
    kept = extremes(values, 100)
    assert len(kept) <= 100
    assert {0, 31_337, 77_777, 99_999} <= set(kept.tolist())


@pytest.mark.parametrize(
    ("value", "text"), [(-0.0, "0"), (-1.5e-9, "−1.5e−9"), (2e20, "2e20"), (-INF, "−∞"), (np.nan, "–")]
)
def test_numbers(value, text):
    assert wording.number(value) == text


@pytest.mark.parametrize(
    ("seconds", "text"), [(0.0042, "4 ms"), (0.9999, "1.0 s"), (59.99, "1 min 0 s"), (7260, "2 h 1 min")]
)
def test_durations(seconds, text):
    assert wording.duration(seconds).replace("\u00a0", " ") == text
