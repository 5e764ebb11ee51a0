from tests.support.faults import fault_run


def test_a_short_fault_run(tmp_path):
    kills, _ = fault_run(tmp_path, jobs=40, seed=2, pause=0.15, most_kills=6, lease_seconds=3)
    assert kills.total() > 0
