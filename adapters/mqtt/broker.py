"""Where a broker is, and how to sign in to it."""

import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from adapters.files.text import read_text
from dss.errors import InputError

PASSWORD_VARIABLE = "GRIDMEND_PASSWORD"
DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}
# OpenSSL's errors from X509_V_ERR_INVALID_CA to X509_V_ERR_EXTENSIONS_REQUIRE_VERSION_3.
STRICT_CODES = range(79, 94)


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: ssl.SSLContext | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    @classmethod
    def from_options(
        cls,
        url: str,
        username: str | None = None,
        password_file: Path | None = None,
        ca_file: Path | None = None,
        cert_file: Path | None = None,
        key_file: Path | None = None,
    ) -> Self:
        if "@" in url:  # and it is not repeated, since it may hold a password
            raise InputError(
                f"--broker must not hold a name or password; use --username, and "
                f"--password-file or {PASSWORD_VARIABLE}"
            )
        try:
            parts = urlsplit(url)
            host, port = parts.hostname or "", parts.port or DEFAULT_PORTS[parts.scheme]
            if (
                parts.scheme not in DEFAULT_PORTS
                or not host.encode("idna")
                or parts.path.strip("/")
            ):
                raise ValueError(url)
        except (ValueError, KeyError):
            raise InputError(
                f"--broker {url!r} is not mqtt://HOST:PORT or mqtts://HOST:PORT"
            ) from None
        if parts.scheme == "mqtt" and (ca_file or cert_file or key_file):
            raise InputError("certificates need a --broker that begins with mqtts://")
        password = os.environ.get(PASSWORD_VARIABLE)
        if password_file:
            password = read_text(password_file).removesuffix("\n")
        if password and not username:
            raise InputError("a password needs --username")
        tls = _tls(ca_file, cert_file, key_file) if parts.scheme == "mqtts" else None
        return cls(host, port, tls, username, password)


def why_untrusted(error: ssl.SSLCertVerificationError) -> str:
    if error.verify_code not in STRICT_CODES:
        return error.verify_message
    return (
        f"{error.verify_message}. From Python 3.13 on, certificates must keep to RFC 5280: issue "
        "the authority's with basicConstraints=critical,CA:TRUE, keyUsage=critical,keyCertSign and "
        "a subjectKeyIdentifier, and the broker's with an authorityKeyIdentifier"
    )


def _tls(ca_file: Path | None, cert_file: Path | None, key_file: Path | None) -> ssl.SSLContext:
    """Set up TLS. The broker's certificate and its name are always checked."""
    if key_file and not cert_file:
        raise InputError("--key-file needs --cert-file")
    for path in filter(None, (ca_file, cert_file, key_file)):
        if not path.is_file():
            raise InputError(f"{path}: there is no such file")
    blamed = str(ca_file)
    try:
        context = ssl.create_default_context(cafile=ca_file)
        if cert_file:
            blamed = " or ".join(map(str, filter(None, (cert_file, key_file))))
            context.load_cert_chain(cert_file, key_file, password="")
    except OSError as error:
        cause = "not PEM, or a key that is encrypted or does not fit the certificate"
        raise InputError(
            f"{blamed}: {cause if isinstance(error, ssl.SSLError) else error.strerror}"
        ) from None
    return context
