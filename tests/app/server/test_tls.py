import socket
import ssl
import stat
import subprocess
from datetime import timedelta

import pytest
from cryptography import x509

import pennon
from pennon_app.server import tls
from pennon_app.server.process import ServeError
from pennon_app.settings import Settings
from tests.support.kestrel import document, neos, read_sol
from tests.support.servers import HS071, PATIENCE, PENNON, environment


def certificate(folder, **settings):
    return tls.prepare_tls(Settings(data=folder, tls=True, **settings)).read_bytes()


def test_https_with_the_printed_lines(start_server, monkeypatch):
    server = start_server("--tls")
    assert server.url == f"https://127.0.0.1:{server.port}"
    assert f"export SSL_CERT_FILE={server.certificate}\n" in server.output()
    assert f"option neos_server '127.0.0.1:{server.port}';" in server.output()

    check = [*PENNON, "serve", "--check"]  # It is told neither the port nor of https.
    assert subprocess.run(check, env=environment(data=server.settings["data"], port=0)).returncode == 0

    rpc = neos(server)
    job = rpc.submitJob(document())
    assert f" {server.url}/jobs/" in rpc.getIntermediateResults(*job, 0)[0].decode()
    assert read_sol(rpc.getFinalResults(*job))[3] == 0

    strict = ssl.create_default_context(cafile=server.certificate)
    strict.verify_flags |= ssl.VERIFY_X509_STRICT  # The default from Python 3.13 on.
    with strict.wrap_socket(
        socket.create_connection(("127.0.0.1", server.port)), server_hostname="localhost"
    ):
        pass

    monkeypatch.delenv("SSL_CERT_FILE", raising=False)
    with pytest.raises(pennon.Unreachable, match="SSL_CERT_FILE"):
        pennon.Client(server.url, patience=10 * PATIENCE).keys()  # No patience helps, so none is spent.
    with pytest.raises(pennon.Unreachable, match="https://"):
        pennon.Client(f"127.0.0.1:{server.port}", patience=0).keys()
    monkeypatch.setenv("SSL_CERT_FILE", str(server.certificate))
    assert pennon.Client(server.url).submit(HS071).result().status == "optimal"


def test_https_to_a_plain_server_is_told_so(server):
    with pytest.raises(pennon.Unreachable, match="Does it serve http://"):
        pennon.Client(f"https://127.0.0.1:{server.port}", patience=10 * PATIENCE).keys()


def test_the_certificate_is_made_once(tmp_path):
    first = certificate(tmp_path, host="0.0.0.0", allowed_hosts="Solver.test,192.0.2.7")
    assert certificate(tmp_path, allowed_hosts="solver.test") == first
    extensions = x509.load_pem_x509_certificate(first).extensions
    names = {
        str(name.value) for name in extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    }
    assert names >= {"localhost", "127.0.0.1", "::1", "solver.test", "192.0.2.7"}
    assert not extensions.get_extension_for_class(x509.BasicConstraints).value.ca
    assert stat.S_IMODE((tmp_path / "tls/key.pem").stat().st_mode) == 0o600


def test_it_is_made_again_when_it_cannot_serve(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(tls, "LIFETIME", timedelta(hours=1))
        made = [certificate(tmp_path)]
    made += [certificate(tmp_path), certificate(tmp_path, allowed_hosts="new.test")]
    (tmp_path / "tls/cert.pem").write_text("cut off")
    assert len({*made, certificate(tmp_path)}) == 4


def test_a_certificate_of_ones_own(tmp_path):
    certificate(tmp_path)
    files = {"tls_cert": tmp_path / "tls/cert.pem", "tls_key": tmp_path / "tls/key.pem"}
    settings = Settings(data=tmp_path / "other", **files)
    assert (settings.uses_tls, tls.prepare_tls(settings), settings.data.exists()) == (True, None, False)
    for change, cause in [
        ({"tls_key": None}, "not a PEM chain and its unencrypted key"),
        ({"tls_key": tmp_path / "none"}, "No such file"),
        ({"tls_cert": None}, "needs PENNON_TLS_CERT"),
    ]:
        with pytest.raises(ServeError, match=cause):
            tls.prepare_tls(Settings(**files | change))
