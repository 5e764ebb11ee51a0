import numpy as np
import pytest

from pennon.errors import ModelError
from pennon.model.names import Names

NAMES = Names(["t", "none", "P", "flow"], [(), (0,), (3, 3), (2, 2)], frozenset({"P"}))
FLAT = np.arange(11.0)


def test_a_symmetric_matrix_is_shown_in_full():
    named = NAMES.split(FLAT)
    assert named["t"] == 0
    assert named["P"].tolist() == [[1, 2, 3], [2, 4, 5], [3, 5, 6]]
    assert named["flow"].tolist() == [[7, 8], [9, 10]]
    assert NAMES.unfold(FLAT).tolist() == [0, 1, 2, 3, 2, 4, 5, 3, 5, 6, 7, 8, 9, 10]


def test_labels():
    triangle = ["P[0,0]", "P[0,1]", "P[0,2]", "P[1,1]", "P[1,2]", "P[2,2]"]
    flow = ["flow[0,0]", "flow[0,1]", "flow[1,0]", "flow[1,1]"]
    assert [NAMES.label(i) for i in range(11)] == ["t", *triangle, *flow]
    assert NAMES.labels() == ["t", *(f"P[{i},{j}]" for i in range(3) for j in range(3)), *flow]
    with pytest.raises(IndexError):
        NAMES.label(11)


def test_every_one_of_many_names_can_be_labelled():
    names = [f"v{i}" for i in range(100_000)]
    many = Names(names, [()] * len(names))
    assert [many.label(i) for i in range(len(names))] == many.labels() == names


def test_join_undoes_split():
    assert NAMES.join(NAMES.split(FLAT), np.zeros(11)).tolist() == FLAT.tolist()


def test_join_matches_by_name_and_fills_the_rest():
    joined = NAMES.join({"gone": 5, "flow": [[1, None], [3, 4]]}, FLAT)
    assert joined.tolist() == [0, 1, 2, 3, 4, 5, 6, 1, 8, 3, 4]


@pytest.mark.parametrize("value", [[1, 2, 3, 4], "many"])
def test_join_names_what_does_not_fit(value):
    with pytest.raises(ModelError, match="'flow'"):
        NAMES.join({"flow": value}, FLAT)
