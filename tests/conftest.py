"""The markers of pytest.ini, and fixtures that start real servers (see tests/support/servers.py)."""

from pathlib import Path

import pytest

from tests.support.servers import Server

pytest.register_assert_rewrite("tests.support.batches", "tests.support.uploads")

TESTS = Path(__file__).parent
SERVERS = {"server", "keyed_server", "start_server"}


def pytest_ignore_collect(collection_path, config):
    """Importing the other tests would take `-m quick` several seconds."""
    if config.option.markexpr == "quick" and collection_path.parent == TESTS:
        return collection_path.name != "solver" or None
    return None


def pytest_itemcollected(item):
    folder = item.path.relative_to(TESTS).parts[0]
    if folder in ("app", "worker") or SERVERS.intersection(item.fixturenames):
        item.add_marker(pytest.mark.service)
    elif folder == "fuzz":
        item.add_marker(pytest.mark.slow)
    elif folder == "solver" and not item.get_closest_marker("slow"):
        item.add_marker(pytest.mark.quick)


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """Shared, without keys, with one worker. Leave no job of yours running, and kill nothing of it."""
    shared = Server(tmp_path_factory.mktemp("server"), forked=True, webhook_hosts="127.0.0.1")
    yield shared
    shared.close()


@pytest.fixture(scope="session")
def keyed_server(tmp_path_factory):
    """As `server`, but it needs keys. `.http` has the admin key; `.client(.new_key(name))` has another."""
    limits = {"max_models": 3, "max_models_mb": 0.1}
    shared = Server(
        tmp_path_factory.mktemp("keyed"), forked=True, admin_key="the-admin-key-of-the-tests", **limits
    )
    yield shared
    shared.close()


@pytest.fixture
def start_server(tmp_path_factory):
    """`start_server(*flags, **settings)` gives a server of the test's own, which it may kill and restart.

    With `forked=False` it is started as a user would, at ten times the cost.
    """
    servers = []

    def start(*flags, forked=True, **settings):
        servers.append(Server(tmp_path_factory.mktemp("own"), *flags, forked=forked, **settings))
        return servers[-1]

    yield start
    for own in servers:
        own.close()
