import numpy as np
import pytest

from pennon.driver.multistart import Found, drawn_start, halton, number_optima, sketch
from pennon.formats.spec import build_model


def model_of(**fields):
    return build_model({"variables": {"x": fields}})


@pytest.mark.parametrize("seed", [0, 1, 2**52])
def test_every_cell_of_a_grid_gets_one_point(seed):
    points = np.array([halton(3, seed, number) for number in range(4 * 3 * 5)])
    assert len({tuple(cell) for cell in (points * [4, 3, 5]).astype(int)}) == len(points)


def test_a_point_in_many_dimensions_is_spread_over_the_cube():
    counts, _ = np.histogram(halton(20_000, 0, 1), 10, (0, 1))
    assert counts.sum() == 20_000
    assert counts == pytest.approx(2000, rel=0.1)


@pytest.mark.parametrize(
    ("fields", "lowest", "highest"),
    [
        ({"lower": -500, "upper": 300}, -500, 300),
        ({}, -10, 10),
        ({"start": 100}, -900, 1100),
        ({"lower": 2}, 2, 22),
        ({"upper": -1, "start": -3}, -33, -1),
        ({"lower": 0, "upper": 1e20}, 0, 10),
        ({"lower": 4, "upper": 4}, 4, 4),
    ],
)
def test_starts_fill_the_bounds_or_a_box_around_the_given_start(fields, lowest, highest):
    drawn = [drawn_start(model_of(**fields), 0, number)[0] for number in range(32)]
    margin = (highest - lowest) / 32
    assert lowest <= min(drawn) <= lowest + margin
    assert highest - margin <= max(drawn) <= highest


@pytest.mark.parametrize("size", [2, 5000])
def test_optima_differ_by_their_point_or_their_objective(size):
    model, x = model_of(shape=size), np.linspace(-1, 1, size)
    moved = np.concatenate((x[:-1], [1.5]))
    ends = [(1.0, x), (1.0, -x), (1 + 1e-8, x + 1e-6), (1.0, moved), (1.1, x), (1.0, -x)]
    assert number_optima([Found(f, sketch(model, at)) for f, at in ends]) == [0, 1, 0, 2, 3, 1]


@pytest.mark.parametrize(("lower", "upper"), [(0, 1e-4), (5000, 5010)])
def test_the_ends_of_a_small_or_distant_box_are_two_optima(lower, upper):
    model = model_of(lower=lower, upper=upper)
    assert number_optima([Found(0.0, sketch(model, np.array([x]))) for x in (lower, upper)]) == [0, 1]
