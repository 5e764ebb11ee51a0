import dataclasses
import pickle

import pytest

from pennon.runtime.frozen import cached, frozen, replaced


@frozen
class Box:
    width: float
    height: float = 2.0
    labels: list = dataclasses.field(default_factory=list)

    @cached
    def area(self):
        return self.width * self.height


def test_fields_come_by_place_by_name_or_by_default():
    assert dataclasses.asdict(Box(1, labels=["a"])) == {"width": 1, "height": 2, "labels": ["a"]}
    assert Box(1).labels is not Box(1).labels


@pytest.mark.parametrize(
    "make", [Box, lambda: Box(1, 2, [], 4), lambda: Box(1, width=1), lambda: replaced(Box(1), depth=1)]
)
def test_a_missing_doubled_or_unknown_field_is_an_error(make):
    with pytest.raises(TypeError, match="Box"):
        make()


@pytest.mark.parametrize("copy", [replaced, dataclasses.replace])
def test_a_copy_leaves_cached_properties_behind(copy):
    box = Box(3)
    assert (box.area, copy(box, height=5).area) == (6, 15)


def test_it_is_a_dataclass_and_can_be_pickled():
    assert dataclasses.asdict(pickle.loads(pickle.dumps(Box(3)))) == {"width": 3, "height": 2, "labels": []}
