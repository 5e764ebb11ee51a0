"""`pennon serve --check`, a container's health check. The server leaves it a note of its address."""

import http.client
import ssl
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import urlsplit

from pennon_app.server.process import ServeError
from pennon_app.settings import Settings, with_port

PATIENCE = 8.0  # Seconds.


def leave_address(settings: Settings, port: int) -> None:
    """In the data folder, if there is one. A server with an outside Redis needs none."""
    with suppress(OSError):
        _note(settings).write_text(_address(settings, port))


def check_health(settings: Settings) -> None:
    address = _address(settings, settings.port)
    with suppress(OSError):
        address = _note(settings).read_text() or address
    parts = urlsplit(address)
    connection = http.client.HTTPConnection(parts.netloc, timeout=PATIENCE)
    if parts.scheme == "https":  # The certificate is for its public name, and nothing secret is sent.
        trusting = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        trusting.check_hostname, trusting.verify_mode = False, ssl.CERT_NONE
        connection = http.client.HTTPSConnection(parts.netloc, timeout=PATIENCE, context=trusting)
    try:
        with closing(connection):
            connection.request("GET", "/healthz")
            status = connection.getresponse().status
    except (OSError, http.client.HTTPException) as error:
        raise ServeError(f"No server answers at {address}: {error}.") from None
    if status != 200:
        raise ServeError(f"{address}/healthz answers {status}.")


def _note(settings: Settings) -> Path:
    return settings.data.expanduser() / "address"


def _address(settings: Settings, port: int) -> str:
    return f"{'https' if settings.uses_tls else 'http'}://{with_port(settings.own_host, port)}"
