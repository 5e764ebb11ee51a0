"""Clients that stop half-way. A busy machine may hit so short a limit by chance, so the tests retry."""

import random
import socket
from contextlib import closing, suppress

import pytest

from tests.support.servers import PATIENCE, Server, until
from tests.support.uploads import upload

HEAD = "POST {} HTTP/1.1\r\nHost: localhost\r\nContent-Type: {}\r\nContent-Length: 5000\r\n\r\n"


@pytest.fixture(scope="module")
def impatient(tmp_path_factory):
    with closing(
        Server(tmp_path_factory.mktemp("impatient"), forked=True, workers=0, max_silence_seconds=0.3)
    ) as server:
        yield server


def until_closed(server, sent):
    """All that the server says before it hangs up. If it never does, this raises."""
    heard = b""
    with socket.create_connection(("127.0.0.1", server.port), PATIENCE) as client, suppress(ConnectionError):
        client.sendall(sent.encode())
        while more := client.recv(2**16):
            heard += more
    return heard


def queued(server, model):
    return until(lambda: (answer := upload(server, model)).status_code == 202 and answer.json())


@pytest.mark.parametrize(
    ("path", "kind", "start"),
    [
        ("/v1/jobs", "multipart/form-data; boundary=b", "--b\r\n"),
        ("/v1/jobs", "application/json", '{"pro'),
        ("/RPC2", "text/xml", "<?xml"),
    ],
)
def test_half_an_upload_gets_408(impatient, path, kind, start):
    answer = until(lambda: until_closed(impatient, HEAD.format(path, kind) + start))
    assert answer.startswith(b"HTTP/1.1 408")
    assert b"stopped after 5 bytes" in answer


@pytest.mark.parametrize("sent", ["", "POST /v1/jobs HTTP/1.1\r\nHost: loc"])
def test_half_a_header_is_hung_up_on(impatient, sent):
    assert until_closed(impatient, sent) == b""


def test_a_long_poll_is_no_silence(impatient):
    job = queued(impatient, b"never read")
    assert until(lambda: impatient.get(job, wait=1)).json()["state"] == "queued"


def test_a_download_that_is_not_taken_is_dropped(impatient):
    model = b"g" + random.Random(0).randbytes(16_000_000)
    job, [api] = queued(impatient, model), impatient.children("api")
    assert until(lambda: impatient.get(job, "/model")).content == model

    def is_dropped():
        with socket.create_connection(("127.0.0.1", impatient.port), PATIENCE) as client:
            client.sendall(f"GET /v1/jobs/{job['id']}/model HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
            has_begun, own = False, client.getsockname()
            with suppress(ConnectionError):
                has_begun = client.recv(12) == b"HTTP/1.1 200"
            until(lambda: own not in [each.raddr for each in api.net_connections()], "the server to hang up")
            return has_begun

    until(is_dropped)
