from collections import Counter

from tests.fuzz.spec import try_case


def test_no_spec_crashes_the_reader():
    stages = Counter(map(try_case, range(1500)))
    assert len(stages) == 4
    assert stages["built"] > 150
