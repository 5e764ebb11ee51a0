"""The certificate of `pennon serve --tls`. AMPL's kestrel client speaks only https."""

import ipaddress
import logging
import os
import socket
import ssl
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from pennon_app.server.process import ServeError
from pennon_app.settings import PREFIX, Settings

LIFETIME = timedelta(days=825)  # The most that macOS accepts.
MARGIN = timedelta(days=1)  # For clocks that differ.

logger = logging.getLogger(__name__)


def prepare_tls(settings: Settings) -> Path | None:
    """Leaves a usable certificate in the settings. Returns its path if it is self-signed by us."""
    own = None
    if settings.tls_cert is None:
        if settings.tls_key:
            raise ServeError(f"{PREFIX}TLS_KEY needs {PREFIX}TLS_CERT beside it.")
        folder = settings.data.expanduser().resolve() / "tls"
        own = settings.tls_cert = folder / "cert.pem"
        settings.tls_key = folder / "key.pem"
        wanted = [
            name for name in (settings.host, *settings.allowed_hosts) if name not in ("", "0.0.0.0", "::")
        ]
        try:
            if not _still_serves(own, settings.tls_key, wanted):
                _make(own, settings.tls_key, wanted)
        except OSError as error:
            raise ServeError(f"Cannot keep a certificate in {folder}: {error.strerror}.") from None
        except ValueError:
            raise ServeError(f"A certificate cannot be made for the names {', '.join(wanted)}.") from None
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(
            settings.tls_cert, settings.tls_key, password=""
        )
    except OSError as error:
        cause = (
            "they are not a PEM chain and its unencrypted key"
            if isinstance(error, ssl.SSLError)
            else error.strerror
        )
        raise ServeError(
            f"Cannot use {settings.tls_cert} with the key {settings.tls_key or 'in it'}: {cause}."
        ) from None
    return own


def _still_serves(certificate: Path, key: Path, names: list[str]) -> bool:
    if not (certificate.exists() and key.exists()):
        return False
    fault = "is damaged"
    with suppress(ValueError, x509.ExtensionNotFound):
        old = x509.load_pem_x509_certificate(certificate.read_bytes())
        covered = old.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        if missing := [name for name in names if _entry(name) not in covered]:
            fault = f"is not for {missing[0]}"
        elif old.not_valid_after_utc < datetime.now(UTC) + MARGIN:
            fault = "has run out"
        else:
            return True
    logger.warning("%s %s, so a new one is made. Clients need a new copy.", certificate, fault)
    return False


def _make(certificate: Path, key: Path, names: list[str]) -> None:
    """It is no authority, so a client that trusts it trusts its key for these names alone."""
    machine = socket.gethostname().lower()
    names = ["localhost", "127.0.0.1", "::1", *([machine] if machine.isascii() else []), *names]
    secret = ec.generate_private_key(ec.SECP256R1())
    public, now, serial = secret.public_key(), datetime.now(UTC), x509.random_serial_number()
    # Clients find a trusted certificate by its subject, and may trust several of ours.
    subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, f"pennon {serial:x}")])
    made = (
        x509.CertificateBuilder(subject, subject, public, serial)
        .not_valid_before(now - MARGIN)
        .not_valid_after(now - MARGIN + LIFETIME)
        .add_extension(x509.SubjectAlternativeName(dict.fromkeys(map(_entry, names))), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(public), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(public), critical=False)
        .sign(secret, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    certificate.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    certificate.unlink(missing_ok=True)  # A crash must not leave it beside another's key.
    with open(key, "wb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
        file.write(secret.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))
    certificate.write_bytes(made.public_bytes(pem))


def _entry(name: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(name))
    except ValueError:
        return x509.DNSName(name.lower().encode("idna").decode())
