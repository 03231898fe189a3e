"""The first step: is there a server at that name and port?"""

import asyncio
import errno
import os
import socket

from aiohappyeyeballs import start_connection

from backends.contract import Clock, Timeout
from router.diagnosis.endpoints import Endpoint
from router.diagnosis.findings import Stop, duration

#: As in aiohttp, so that a host with a dead IPv6 address passes here if it works in the router.
_NEXT_ADDRESS_AFTER = 0.25


async def open_socket(endpoint: Endpoint, clock: Clock, patience: float) -> socket.socket:
    host, port = endpoint.address
    try:
        with clock.timeout(patience):
            found = await asyncio.get_running_loop().getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError, Timeout) as error:
        raise _not_resolved(endpoint, error) from None
    try:
        with clock.timeout(patience):
            return await start_connection(found, happy_eyeballs_delay=_NEXT_ADDRESS_AFTER)
    except (OSError, Timeout) as error:
        raise _not_connected(endpoint, error, patience) from None


def _not_resolved(endpoint: Endpoint, error: Exception) -> Stop:
    host = endpoint.address.host
    if isinstance(error, Timeout) or getattr(error, "errno", None) == socket.EAI_AGAIN:
        return Stop(
            "connect",
            f"DNS gave no answer about {host}",
            "Try again. If other members fail alike, check this machine's DNS servers; if not, tell the "
            "library that its DNS does not answer.",
        )
    return Stop(
        "connect",
        f"the host name {host} is not in DNS",
        f"Check the spelling in `{endpoint.setting}`. A name that exists only inside the library's own "
        "network cannot be found from here.",
    )


def _not_connected(endpoint: Endpoint, error: OSError | Timeout, patience: float) -> Stop:
    address = endpoint.address
    if isinstance(error, Timeout) or error.errno == errno.ETIMEDOUT:
        return Stop(
            "connect",
            f"{address} did not take a connection within {duration(patience)}",
            "A firewall is probably dropping it, or the server is off. Ask the library or its vendor to "
            f"admit this machine's public IP address to port {address.port}.",
        )
    # Where a host's addresses fail in different ways, the numbers are only in the message.
    if error.errno == errno.ECONNREFUSED or f"[Errno {errno.ECONNREFUSED}]" in str(error):
        return Stop(
            "connect",
            f"{address} refused the connection",
            f"Check the port in `{endpoint.setting}`. If it is right, ask the library whether the service is "
            "running and whether its firewall admits this machine.",
        )
    return Stop(
        "connect",
        f"{address} cannot be reached: {os.strerror(error.errno) if error.errno else 'no route'}",
        f"Check the host in `{endpoint.setting}`, and whether this machine needs a VPN or a firewall rule "
        "to reach it.",
    )
