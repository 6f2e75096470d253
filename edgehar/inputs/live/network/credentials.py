"""The token and the certificate, which are made once and kept, so that a sender need not be set up again."""

from __future__ import annotations

import hashlib
import ipaddress
import os
import re
import secrets
import socket
import ssl
import tempfile
from datetime import datetime, timedelta, timezone
from pathlib import Path

from edgehar.common.storage import config_folder
from edgehar.errors import EdgeharError

TOKEN_VARIABLE = "EDGEHAR_TOKEN"
VALID_DAYS = 800  # Apple's systems refuse over 825 (support.apple.com/103769)
RENEWED_DAYS = 30  # before it expires
_TOKEN = re.compile(r"[A-Za-z0-9._~-]{8,200}")


def _folder() -> Path:
    """A service may have no home, and systemd gives it a folder of its own."""
    state = os.environ.get("STATE_DIRECTORY")
    return Path(state.partition(":")[0]) if state else config_folder()


def _keep_private(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor, draft = tempfile.mkstemp(dir=path.parent)  # only its owner may read it
        with open(descriptor, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(descriptor)
        os.replace(draft, path)
    except OSError as error:
        raise EdgeharError(
            f"cannot write {path}: {error.strerror}. Set XDG_CONFIG_HOME to a folder that you may write to."
        ) from error


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return b""
    except OSError as error:
        raise EdgeharError(f"cannot read {path}: {error.strerror}. Delete it, and a new one is made.") from error


def chosen_token() -> str | None:
    token = os.environ.get(TOKEN_VARIABLE)
    if token and not _TOKEN.fullmatch(token):
        raise EdgeharError(f"{TOKEN_VARIABLE} must be 8 to 200 letters, digits or any of . _ ~ -")
    return token or None


def token() -> str:
    if chosen := chosen_token():
        return chosen
    path = _folder() / "token"
    kept = _read(path).decode(errors="replace").strip()
    if not _TOKEN.fullmatch(kept):
        kept = secrets.token_urlsafe(16)
        _keep_private(path, f"{kept}\n".encode())
    return kept


def _self_signed(host: str) -> bytes:
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    address: x509.GeneralName
    try:
        address = x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        address = x509.DNSName(host)
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, f"edgehar on {socket.gethostname()[:40]}")])
    start = datetime.now(timezone.utc) - timedelta(days=1)  # the phone's clock may be behind
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number())
        .not_valid_before(start)
        .not_valid_after(start + timedelta(days=VALID_DAYS))
        .add_extension(x509.SubjectAlternativeName([address]), critical=False)
        .add_extension(x509.ExtendedKeyUsage([x509.ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return certificate.public_bytes(pem) + secret


def _is_current(content: bytes) -> bool:
    from cryptography import x509
    from cryptography.hazmat.primitives import serialization

    try:
        serialization.load_pem_private_key(content, None)
        certificate = x509.load_pem_x509_certificate(content)
    except (ValueError, TypeError):
        return False
    return certificate.not_valid_after_utc > datetime.now(timezone.utc) + timedelta(days=RENEWED_DAYS)


def own_certificate(host: str) -> Path:
    """A file with the certificate for this address, and its key."""
    path = _folder() / "certificates" / f"{host.replace(':', '-')}.pem"
    if not _is_current(_read(path)):
        _keep_private(path, _self_signed(host))
    return path


def fingerprint(certificate: Path) -> str:
    """SHA-256, as a browser shows it."""
    text = certificate.read_text().partition(ssl.PEM_FOOTER)[0] + ssl.PEM_FOOTER
    return hashlib.sha256(ssl.PEM_cert_to_DER_cert(text)).digest().hex(" ").upper()


def certified_name(certificate: Path) -> str | None:
    """The host name under which a browser accepts the user's own certificate."""
    from cryptography import x509

    try:
        extensions = x509.load_pem_x509_certificate(certificate.read_bytes()).extensions
        names = extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except (ValueError, x509.ExtensionNotFound):
        return None
    if names.get_values_for_type(x509.IPAddress):
        return None
    return next((name for name in names.get_values_for_type(x509.DNSName) if "*" not in name), None)


def server_context(certificate: Path, key: Path | None) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(certificate, key, password="")  # or OpenSSL would wait for one at the terminal
    except OSError as error:
        cause = "it is no PEM certificate with a matching key" if isinstance(error, ssl.SSLError) else error.strerror
        raise EdgeharError(
            f"cannot use {certificate}: {cause}. Give --certificate FILE and --key FILE, with no passphrase."
        ) from error
    return context
