"""mypy knows a compiled module only by its .pyi file, so that must say what the module holds."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCES = sorted((ROOT / "solver").rglob("*.pyx"))
# What Cython adds of its own accord: doctests, the table of C functions, and pickling.
ALLOWED = r".*\.(__test__|__pyx_capi__|__reduce_cython__|__setstate_cython__)"


def test_extensions_and_stubs_come_in_pairs():
    stubs = {
        stub for stub in (ROOT / "solver").rglob("*.pyi") if stub.stem != "_cython"
    }  # setup.py makes it.
    assert stubs == {source.with_suffix(".pyi") for source in SOURCES} != set()


@pytest.mark.slow
def test_the_stubs_agree_with_the_compiled_modules(tmp_path):
    modules = [".".join(source.relative_to(ROOT / "solver").with_suffix("").parts) for source in SOURCES]
    allowlist = tmp_path / "allowlist"
    allowlist.write_text(ALLOWED)
    flags = ["--concise", "--allowlist", allowlist, "--mypy-config-file", "pyproject.toml"]
    run = subprocess.run(
        [sys.executable, "-m", "mypy.stubtest", *flags, *modules], cwd=ROOT, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stdout + run.stderr
