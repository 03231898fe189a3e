"""The second step: would the router trust that server, and for how much longer?"""

import asyncio
import socket
import ssl
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any

from backends.contract import Clock, Timeout
from router.diagnosis.endpoints import Endpoint
from router.diagnosis.findings import Finding, Level, Stop, counted, duration
from router.diagnosis.network import open_socket

Certificate = dict[str, Any]

# OpenSSL's X509_V_ERR_ numbers, which `ssl` passes on but does not name.
_NOT_YET_VALID, _EXPIRED, _SELF_SIGNED = 9, 10, 18
_UNKNOWN_ISSUER = (2, _SELF_SIGNED, 19, 20, 21)
_WRONG_NAME = (62, 64)
#: X509_V_FLAG_NO_CHECK_TIME.
_IGNORE_DATES = 0x200000
_NOTICE = timedelta(days=14)
#: For handshakes that only add to what is known already.
_SECOND_LOOK = 3.0


async def check_tls(
    endpoint: Endpoint,
    sock: socket.socket,
    context: ssl.SSLContext,
    ca_file: Path | None,
    clock: Clock,
    patience: float,
) -> Finding:
    try:
        with clock.timeout(patience):
            return _validity(endpoint, await _handshake(endpoint, sock, context), clock.now())
    except ssl.SSLCertVerificationError as error:
        certificate = await _refused_certificate(endpoint, ca_file, clock)
        raise _refused(endpoint, error, ca_file, certificate) from None
    except (OSError, Timeout) as error:
        raise _no_handshake(endpoint, error, patience) from None


async def speaks_tls(endpoint: Endpoint, clock: Clock) -> bool:
    try:
        await _look_again(endpoint, None, clock)
    except ssl.SSLCertVerificationError:
        return True
    except (OSError, Timeout, Stop):
        return False
    return True


async def _handshake(endpoint: Endpoint, sock: socket.socket, context: ssl.SSLContext) -> Certificate:
    transport, _ = await asyncio.get_running_loop().create_connection(
        asyncio.Protocol, sock=sock, ssl=context, server_hostname=endpoint.address.host.rstrip(".")
    )
    certificate: Certificate = transport.get_extra_info("peercert")
    transport.abort()
    return certificate


@lru_cache(maxsize=16)
def _lenient(ca_file: Path | None) -> ssl.SSLContext:
    """Python shows only a certificate that it has accepted. Nothing is ever sent under this context."""
    context = ssl.create_default_context(cafile=ca_file)
    context.check_hostname = False
    context.verify_flags |= _IGNORE_DATES
    return context


async def _look_again(endpoint: Endpoint, ca_file: Path | None, clock: Clock) -> Certificate:
    with await open_socket(endpoint, clock, _SECOND_LOOK) as sock, clock.timeout(_SECOND_LOOK):
        return await _handshake(endpoint, sock, _lenient(ca_file))


async def _refused_certificate(endpoint: Endpoint, ca_file: Path | None, clock: Clock) -> Certificate:
    try:
        return await _look_again(endpoint, ca_file, clock)
    except (OSError, Timeout, Stop):
        return {}


def _moment(text: str) -> datetime:
    return datetime.fromtimestamp(0, UTC) + timedelta(seconds=ssl.cert_time_to_seconds(text))


def _validity(endpoint: Endpoint, certificate: Certificate, now: datetime) -> Finding:
    start, end = _moment(certificate["notBefore"]), _moment(certificate["notAfter"])
    name = f"the certificate of {endpoint.address.host}"
    # One that is issued for a week at a time is always near its end.
    if end - now > min(_NOTICE, (end - start) / 4):
        return Finding("tls", Level.OK, f"{name} is trusted, and valid until {end:%Y-%m-%d}")
    left = counted((end - now).days, "day") if (end - now).days > 0 else "less than a day"
    return Finding(
        "tls",
        Level.WARNING,
        f"{name} expires in {left}, on {end:%Y-%m-%d}",
        "Ask the library or its vendor to renew it. Once it has expired, every call will fail.",
    )


def _refused(
    endpoint: Endpoint, error: ssl.SSLCertVerificationError, ca_file: Path | None, certificate: Certificate
) -> Stop:
    """`certificate` is empty where it could not be read."""
    name, code = f"the certificate of {endpoint.address.host}", error.verify_code
    if code == _EXPIRED:
        text = f"{name} has expired"
        if certificate and (end := _moment(certificate["notAfter"])) < datetime.now(UTC):
            text = f"{name} expired on {end:%Y-%m-%d}"
        elif certificate:
            text = f"a certificate above {name} has expired"
        return Stop("tls", text, "Ask the library or its vendor to renew it.")
    if code == _NOT_YET_VALID:
        return Stop("tls", f"{name} is not valid yet", "Check this machine's clock.")
    if code in _WRONG_NAME:
        names = [value for _, value in certificate.get("subjectAltName", ()) if isinstance(value, str)]
        listed = ", ".join(names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")
        return Stop(
            "tls",
            f"the server's certificate is for {listed or 'another name'}, not for {endpoint.address.host}",
            f"If that is the same server, use that name in `{endpoint.setting}`. If not, ask the library "
            "for a certificate that covers this name.",
        )
    if code in _UNKNOWN_ISSUER:
        return _untrusted(name, code == _SELF_SIGNED, ca_file)
    return Stop(
        "tls", f"{name} was refused: {error.verify_message}", "Ask the library or its vendor to replace it."
    )


def _untrusted(name: str, self_signed: bool, ca_file: Path | None) -> Stop:
    if ca_file:
        return Stop(
            "tls",
            f"{name} was not issued by an authority in `ca_file`",
            "`ca_file` takes the place of this machine's list of authorities. Ask the library for the "
            "current certificate of its authority, or remove `ca_file` if it now uses a public one.",
        )
    if self_signed:
        return Stop(
            "tls",
            f"{name} is self-signed",
            "Ask the library for that certificate as a PEM file, and name it in the member's `ca_file`.",
        )
    return Stop(
        "tls",
        f"{name} comes from an authority that this machine does not know",
        "If the library has an authority (CA) of its own, get its certificate as a PEM file and name the "
        "file in the member's `ca_file`. If a browser trusts the site, the server probably leaves out its "
        "intermediate certificate: ask the library to serve the full chain.",
    )


def _no_handshake(endpoint: Endpoint, error: OSError | Timeout, patience: float) -> Stop:
    reason = getattr(error, "reason", None) or ""
    if reason in ("UNSUPPORTED_PROTOCOL", "TLSV1_ALERT_PROTOCOL_VERSION", "DH_KEY_TOO_SMALL"):
        return Stop(
            "tls",
            f"{endpoint.address} offers only outdated TLS",
            "Ask the library or its vendor to switch on TLS 1.2 or newer, with current ciphers.",
        )
    if "ALERT" in reason:
        return Stop(
            "tls",
            f"{endpoint.address} turned the TLS handshake down ({reason})",
            f"Check the host name in `{endpoint.setting}`. Then ask the library whether the server has "
            "current ciphers, and whether it wants a client certificate, which the router cannot send.",
        )
    if isinstance(error, Timeout):
        how = f"did not answer the TLS handshake within {duration(patience)}"
    else:
        how = "does not speak TLS" if reason else "hung up in the TLS handshake"
    return Stop(
        "tls",
        f"{endpoint.address} {how}",
        f"Ask the library which port has TLS, and put it in `{endpoint.setting}`. Only if none has, "
        f"{endpoint.switch_tls()}.",
    )
