"""The interlibrary loan gauges. They come from the database, so every replica reports the same."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime

from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from backends.contract import Clock
from router.observe.metrics import gauge


@dataclass
class Figures:
    """What the background work last found. A scrape never asks the database."""

    #: None with no `ill` section. The rest keeps its values in an outage, so that no alert resolves itself.
    database_up: bool | None = None
    #: By borrowing member and status.
    requests: Mapping[tuple[str, str], int] = field(default_factory=dict)
    needs_attention: Mapping[str, int] = field(default_factory=dict)
    waiting_since: Mapping[str, datetime | None] = field(default_factory=dict)


class IllCollector(Collector):
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.figures = Figures()

    def collect(self) -> Iterator[Metric]:
        return _families(self.figures, self._clock.now())


def _families(figures: Figures, now: datetime) -> Iterator[Metric]:
    yield gauge(
        "ill_requests",
        "Interlibrary loan requests, by borrowing member and status.",
        ["member", "status"],
        figures.requests.items(),
    )
    yield gauge(
        "ill_needs_attention",
        "Requests with something that the router cannot settle and the member's staff must.",
        ["member"],
        (((code,), count) for code, count in figures.needs_attention.items()),
    )
    yield gauge(
        "ill_oldest_waiting_seconds",
        "The longest that a request has been waiting for the member's next step; 0 if none is.",
        ["member"],
        (
            ((code,), max(0.0, (now - since).total_seconds()) if since else 0.0)
            for code, since in figures.waiting_since.items()
        ),
    )
    yield gauge(
        "ill_database_up",
        "0 while the replica cannot use the interlibrary loan database.",
        [],
        [] if figures.database_up is None else [((), figures.database_up)],
    )
