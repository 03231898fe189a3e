"""Listening, and how many connections there may be."""

import asyncio
import socket
from collections.abc import Iterable
from typing import TYPE_CHECKING

from backends.contract import HostPort
from router.observe.logs import log
from router.sip2.connection import Connection
from router.sip2.door import Door
from router.sip2.metrics import Rejection

if TYPE_CHECKING:
    from router.service import Service


class Sip2Server:
    """It accepts for itself, so that limits apply before a TLS handshake and a reload can change both."""

    def __init__(self, service: "Service") -> None:
        self.door = Door(service)
        #: None unless it has started.
        self.address: HostPort | None = None
        self.connections: dict[asyncio.Task[None], Connection] = {}
        self._accepting: asyncio.Task[None] | None = None

    async def start(self) -> None:
        """Raises `OSError` if the address cannot be had."""
        settings = self.door.settings
        found = await asyncio.get_running_loop().getaddrinfo(*settings.listen, type=socket.SOCK_STREAM)
        family, *_, address = min(found, key=lambda each: each[0] != socket.AF_INET)
        listener = socket.create_server(address, family=family, backlog=512)
        listener.setblocking(False)
        self.address = HostPort(*listener.getsockname()[:2])
        self._accepting = asyncio.create_task(self._accept(listener))
        self._accepting.add_done_callback(lambda _: listener.close())
        log.info(
            "sip2_listening",
            address=str(self.address),
            terminals=len(settings.terminals),
            tls=settings.tls is not None,
        )

    def reloaded(self) -> None:
        self.door.reloaded()
        for connection in self.connections.values():
            if connection.session.revoked:
                connection.stop()

    def stop(self) -> None:
        """Take nothing new. Messages under way are answered, and their connections then close."""
        if self._accepting:
            self._accepting.cancel()
        for connection in self.connections.values():
            connection.stop()

    async def close(self) -> None:
        tasks = [*self.connections, *filter(None, [self._accepting])]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def _accept(self, listener: socket.socket) -> None:
        while True:
            try:
                sock, (peer, *_) = await asyncio.get_running_loop().sock_accept(listener)
            except ConnectionError:
                continue
            except OSError as error:
                # Most likely out of file descriptors, and trying again at once would spin.
                log.error("sip2_accept_failed", cause=error.strerror)
                await self.door.clock.sleep(1.0)
                continue
            self._take(sock, peer)
            await asyncio.sleep(0)

    def _take(self, sock: socket.socket, peer: str) -> None:
        live = [each for each in self.connections.values() if not each.stopping]
        # Connections that never log in must not be able to keep the terminals out.
        strangers = (each for each in live if each.session.name is None)
        if len(live) >= self.door.settings.max_connections and not _close_idlest(strangers):
            self.door.reject(Rejection.TOO_MANY_CONNECTIONS, peer)
            sock.close()
            return
        connection = Connection(self.door, sock, peer)
        task = connection.start(self._logged_in)
        self.connections[task] = connection
        task.add_done_callback(self.connections.pop)

    def _logged_in(self, new: Connection) -> None:
        """A terminal that lost its network leaves dead connections behind, so the old ones give way."""
        name = new.session.name
        terminal = self.door.settings.terminals.get(name or "")
        own = [each for each in self.connections.values() if each.session.name == name and not each.stopping]
        if terminal and len(own) > terminal.max_connections:
            _close_idlest(own)


def _close_idlest(connections: Iterable[Connection]) -> bool:
    idlest = min((each for each in connections if not each.busy), key=lambda e: e.last_heard, default=None)
    if idlest:
        idlest.session.reject(Rejection.TOO_MANY_CONNECTIONS)
        idlest.stop()
    return idlest is not None
