import random
from itertools import islice

from tests.fuzz.nl import check, damaged_files, seeds


def test_damaged_files_are_read_or_refused():
    assert all(map(check, seeds()))
    accepted = sum(map(check, islice(damaged_files(seeds(), random.Random(0)), 5000)))
    assert 100 < accepted < 4900
