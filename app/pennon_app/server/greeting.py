"""What `pennon serve` prints once it is ready: its address, and lines to paste."""

import shlex
from pathlib import Path

from pennon import __version__
from pennon_app.settings import Settings, with_port
from pennon_worker.example import EXAMPLE


def greeting(settings: Settings, port: int, store: str, own_certificate: Path | None) -> str:
    host = settings.own_host
    if settings.uses_tls and settings.allowed_hosts:  # A client must use a name that the certificate has.
        host = settings.allowed_hosts[0]
    place = with_port(host, port)
    address = f"{'https' if settings.uses_tls else 'http'}://{place}"
    flags = f" --cacert {shlex.quote(str(own_certificate))}" if own_certificate else ""
    flags += ' -H "Authorization: Bearer $PENNON_ADMIN_KEY"' if settings.needs_keys else ""
    workers = "1 worker" if settings.workers == 1 else f"{settings.workers} workers"
    return (
        f"pennon {__version__} is serving at {address}\n"
        f"It has {workers}, and keeps its jobs in {store}. Ctrl-C stops it. Try:\n\n"
        f"  curl{flags} -F {shlex.quote(f'model=@{EXAMPLE}')} '{address}/v1/jobs?wait=30'\n"
    ) + (_for_clients(settings, place, own_certificate) if settings.uses_tls else "")


def _for_clients(settings: Settings, place: str, own_certificate: Path | None) -> str:
    trust = f"  export SSL_CERT_FILE={shlex.quote(str(own_certificate))}\n" if own_certificate else ""
    copy = " (on another machine, with a copy of the certificate)" if own_certificate else ""
    return (
        f"\nIn a client's shell{copy}:\n\n"
        f"{trust}  export PENNON_SERVER={shlex.quote(f'https://{place}')}\n"
        "\nThen in AMPL:\n\n"
        "  option solver kestrel;\n"
        "  option kestrel_options 'solver=pennon';\n"
        f"  option neos_server '{place}';\n"
        f"  option email '{'YOUR_KEY' if settings.needs_keys else 'you'}@example.com';\n"
    )
