import os
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest

from pennon_app.cli import main
from pennon_app.settings import Settings


def test_the_docs_page_is_current():
    docs = Path(__file__).parents[2] / "docs"
    page = subprocess.check_output([sys.executable, docs / "generate_settings.py"], text=True)
    assert page == (docs / "reference/settings.md").read_text(), "Run `make docs`."


def test_a_child_reads_the_same_settings_from_its_environment():
    settings = Settings(admin_key="a key", allowed_hosts="A.test,b.test", retention_days=0.5, data="é x")
    with mock.patch.dict(os.environ, settings.environment()):
        assert Settings().model_dump() == settings.model_dump()
    assert "a key" not in repr(settings)


@pytest.mark.parametrize(
    ("host", "needed"),
    [("127.0.0.1", False), ("::1", False), ("localhost", False), ("0.0.0.0", True), ("::", True), ("", True)],
)
def test_keys_are_needed_beyond_loopback(host, needed):
    assert Settings(host=host, admin_key=None).needs_keys is needed


def test_the_link_that_kubernetes_makes_is_no_port(monkeypatch):
    monkeypatch.setenv("PENNON_PORT", "tcp://10.96.0.11:80")
    assert Settings().port == 8000


@pytest.mark.parametrize("command", ["serve", "worker"])
def test_windows_is_told_that_the_server_does_not_run_there(command, capsys):
    with mock.patch("sys.platform", "win32"):
        assert main([command]) == 1
    assert "WSL or Docker" in capsys.readouterr().err
