"""The SIP2 server's families. They are declared whether or not there is a `sip2` section."""

from collections import Counter
from collections.abc import Iterable, Iterator
from enum import StrEnum

from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from router.observe.metrics import counter, gauge


class Rejection(StrEnum):
    TOO_MANY_CONNECTIONS = "too_many_connections"
    TLS = "tls"
    LOGIN_FAILED = "login_failed"
    LOGIN_THROTTLED = "login_throttled"
    NOT_LOGGED_IN = "not_logged_in"
    BAD_CHECKSUM = "bad_checksum"
    MALFORMED = "malformed"
    TOO_LONG = "too_long"
    INCOMPLETE = "incomplete"


class Sip2Metrics(Collector):
    def __init__(self) -> None:
        #: Logged in, by member.
        self.connections: Counter[str] = Counter()
        #: By member, message and outcome.
        self.messages: Counter[tuple[str, str, str]] = Counter()
        self.rejected: Counter[Rejection] = Counter()
        self._members: frozenset[str] = frozenset()

    def expect(self, members: Iterable[str]) -> None:
        """Start the series at 0, so that a first event shows as a rise."""
        self._members = frozenset(members)
        self.rejected.update(dict.fromkeys(Rejection, 0))

    def collect(self) -> Iterator[Metric]:
        yield gauge(
            "sip2_connections",
            "Connections of terminals that have logged in.",
            ["member"],
            (((code,), self.connections[code]) for code in sorted(self._members.union(+self.connections))),
        )
        yield counter(
            "sip2_messages",
            "Messages answered for terminals.",
            ["member", "message", "outcome"],
            self.messages.items(),
        )
        yield counter(
            "sip2_rejected",
            "Connections, logins and messages that were turned away.",
            ["reason"],
            (((reason.value,), count) for reason, count in self.rejected.items()),
        )
