"""Booleans, and tables with labels."""

import numpy as np
import pytest

from pennon.formats.spec import SpecError, build_model
from pennon_app.client.upload import warn_of_labels
from tests.solver.formats.reference import evaluate


class Labelled:
    """What is used of a pandas Series or DataFrame."""

    def __init__(self, values, *axes):
        self.values, self.axes = values, list(axes)

    def __array__(self, dtype=None, copy=None):
        return np.array(self.values, dtype)


def spec(text="x", **parameters):
    return {"variables": {"x": {"start": 10}}, "parameters": parameters, "minimize": text}


@pytest.mark.parametrize(
    ("value", "total"),
    [
        ([True, False, True], 2),
        (np.eye(3, dtype=bool), 3),
        ([[0.5, True], [2, False]], 3.5),
        (np.array([[0.5, True], [2, np.True_]], object), 4.5),
    ],
)
def test_boolean_columns_are_ones_and_zeros(value, total):
    assert evaluate(build_model(spec("sum(p) * x", p=value)))[0] == 10 * total


@pytest.mark.parametrize(
    "index", ["mask", "mask[::-1]", "masks.T[0]", "1 - mask", "mask * mask", "(mask * (1 - masks))[0]"]
)
def test_booleans_are_not_taken_for_positions(index):
    with pytest.raises(SpecError, match="booleans cannot be an index"):
        build_model(spec(f"sum(v[{index}])", v=[5, 6], mask=[True, False], masks=np.eye(2, dtype=bool)))


@pytest.mark.parametrize(
    ("index", "total"), [("2 * mask", 7 + 5), ("2 - mask", 6 + 7), ("mask * [2, 1]", 7 + 5)]
)
def test_other_arithmetic_on_booleans_gives_positions(index, total):
    assert evaluate(build_model(spec(f"sum(v[{index}])", v=[5, 6, 7], mask=[True, False])))[0] == total


def test_the_same_labels_in_another_order_get_a_warning():
    a, b, other = (Labelled([1, 2], labels) for labels in ("uv", "vu", "uw"))
    assert build_model(spec(a=a, same=a, other=other)).warnings == ()
    (warning,) = build_model(spec(a=a, other=other, b=b)).warnings
    assert warning.startswith("a and b have the same labels in different orders")
    (warning,) = build_model(spec(a=a, C=Labelled(np.eye(2), "uv", "vu"))).warnings
    assert warning.startswith("a and the columns of C ")
    (warning,) = build_model({"variables": {"x": {"shape": 2, "upper": b}}, "parameters": {"a": a}}).warnings
    assert warning.startswith("a and x.upper ")
    with pytest.warns(UserWarning, match="a and b have the same labels"):
        warn_of_labels(spec(a=a, b=b))


def test_a_gap_among_booleans_is_the_fault():
    with pytest.raises(SpecError, match=r"p\[1\]: expected a number, not null"):
        build_model(spec(p=[True, None]))
