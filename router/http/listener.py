"""Takes every waiting connection at once.

uvloop takes one for each turn of the event loop. Under load, callers that connect for each call, as PHP
does, would then wait in the kernel's queue, where they can neither share a batch nor be told `overloaded`.
"""

import asyncio
import errno
import socket
from collections.abc import Callable
from contextlib import suppress

from backends.contract import HostPort
from router.observe.logs import log

_BACKLOG = 4096
_PAUSE = 0.1


class Listener:
    def __init__(self, address: HostPort, protocol: Callable[[], asyncio.Protocol]) -> None:
        """Raises `OSError`. A name such as `localhost` is listened on at each address that this host has."""
        self._protocol = protocol
        self._sockets: list[socket.socket] = []
        found = socket.getaddrinfo(*address, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE)
        failure = None
        for family, where in dict.fromkeys((each[0], each[4]) for each in found):
            try:
                self._sockets.append(socket.create_server(where, family=family, backlog=_BACKLOG))
            except OSError as error:
                if error.errno not in (errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT):
                    raise
                failure = error
        if failure and not self._sockets:
            raise failure
        self.address = HostPort(*self._sockets[0].getsockname()[:2])
        self._accepting = [asyncio.create_task(self._accept(each)) for each in self._sockets]
        self._opening: set[asyncio.Task[None]] = set()

    async def close(self) -> None:
        for task in self._accepting:
            task.cancel()
        await asyncio.gather(*self._accepting, return_exceptions=True)
        for each in self._sockets:
            with suppress(OSError):
                self._take_waiting(each)
            each.close()
        await asyncio.gather(*self._opening)

    async def _accept(self, listening: socket.socket) -> None:
        listening.setblocking(False)
        while True:
            try:
                self._take((await asyncio.get_running_loop().sock_accept(listening))[0])
                self._take_waiting(listening)
            except ConnectionError:
                continue  # The caller gave up first.
            except OSError as error:
                log.error("accept_failed", cause=error.strerror)
                await asyncio.sleep(_PAUSE)

    def _take_waiting(self, listening: socket.socket) -> None:
        with suppress(BlockingIOError):
            for _ in range(_BACKLOG):
                self._take(listening.accept()[0])

    def _take(self, connection: socket.socket) -> None:
        task = asyncio.create_task(self._open(connection))
        self._opening.add(task)
        task.add_done_callback(self._opening.discard)

    async def _open(self, connection: socket.socket) -> None:
        try:
            connection.setblocking(False)
            await asyncio.get_running_loop().connect_accepted_socket(self._protocol, connection)
        except OSError:
            connection.close()
