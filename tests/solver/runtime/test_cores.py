import math

import pytest

from pennon.runtime import cores

V1 = "4:memory:/docker/a\n2:cpu,cpuacct:/docker/a\n0::/\n"


def version_1(quota):
    return {"cpu,cpuacct/cpu.cfs_quota_us": quota, "cpu,cpuacct/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("groups", "files", "quota"),
    [
        ("0::/\n", {"cpu.max": "150000 100000"}, 1.5),
        ("0::/\n", {"cpu.max": "max 100000"}, math.inf),
        ("0::/a:b/c\n", {"a:b/cpu.max": "100000 50000", "a:b/c/cpu.max": "400000 100000"}, 2),
        (V1, version_1("50000"), 0.5),
        (V1, version_1("-1"), math.inf),
        (None, {}, math.inf),
    ],
)
def test_the_quota_of_a_control_group(tmp_path, groups, files, quota):
    files = {f"sys/fs/cgroup/{name}": f"{text}\n" for name, text in files.items()}
    for name, text in (files | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cores.cpu_quota(str(tmp_path)) == quota


@pytest.mark.parametrize(("quota", "usable"), [(0.1, 1), (2.5, 3), (100, 64), (math.inf, 64)])
def test_a_quota_caps_the_cores(monkeypatch, quota, usable):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(cores, "cpu_quota", lambda: quota)
    assert cores.usable_cores() == usable
