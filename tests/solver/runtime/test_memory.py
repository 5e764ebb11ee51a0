import os
import sys

import pytest

from pennon.runtime.memory import usable_bytes

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows sets no limit here.")


@pytest.mark.parametrize(
    ("groups", "files", "limit", "pages"),
    [
        ("0::/a\n", {"a/memory.max": "max", "memory.max": "90000000"}, 90_000_000, 10),
        ("4:memory:/a\n", {"memory/a/memory.limit_in_bytes": "80000000"}, 80_000_000, 10),
        ("0::/\n", {"memory.max": "max"}, 100_000_000, 30),
    ],
)
def test_the_tightest_limit_less_what_is_in_use(tmp_path, monkeypatch, groups, files, limit, pages):
    import resource

    limits = {resource.RLIMIT_AS: resource.RLIM_INFINITY, resource.RLIMIT_DATA: 100_000_000}
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (limits[kind], resource.RLIM_INFINITY))
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups, "proc/self/statm": "50 10 2 1 0 30 0"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert usable_bytes(str(tmp_path)) == limit - pages * os.sysconf("SC_PAGE_SIZE")
