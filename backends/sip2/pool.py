"""The connections that nobody is using just now."""

from backends.contract import Clock, Timer
from backends.sip2.connection import Connection


class Pool:
    def __init__(self, clock: Clock, idle_timeout: float) -> None:
        self._clock = clock
        self._idle_timeout = idle_timeout
        self._idle: dict[Connection, Timer] = {}
        self._closed = False

    def take(self) -> Connection | None:
        """The readiest, and of those the latest, so that a quiet spell lets the others run out."""
        for connection in [each for each in self._idle if not each.open]:
            self._drop(connection)
        best = min(reversed(self._idle), key=lambda each: len(each.greetings), default=None)
        if best is not None:
            self._idle.pop(best).cancel()
        return best

    def has_ready(self) -> bool:
        return any(each.open and not each.greetings for each in self._idle)

    def put(self, connection: Connection) -> None:
        if self._closed or not connection.open:
            connection.close()
        else:
            self._idle[connection] = self._clock.call_later(
                self._idle_timeout, lambda: self._drop(connection)
            )

    def drop_older(self, than: float) -> None:
        """A restart or a firewall that ended one connection unnoticed has ended these too."""
        for connection in [each for each in self._idle if each.heard <= than]:
            self._drop(connection)

    def close(self) -> None:
        self._closed = True
        self.drop_older(float("inf"))

    def _drop(self, connection: Connection) -> None:
        self._idle.pop(connection).cancel()
        connection.close()
