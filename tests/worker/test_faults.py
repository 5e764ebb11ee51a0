from tests.support.faults import fault_run


def test_a_short_fault_run(tmp_path):
    faults, _ = fault_run(tmp_path, jobs=40, seed=2, pause=0.15, most_faults=6, forked=True)
    assert faults.total() > 0
