"""Plain counters for the hot path. `metrics` turns them into Prometheus families when scraped."""

from bisect import bisect_left
from collections import Counter
from datetime import datetime
from typing import NamedTuple

BUCKETS = (0.005, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.0, 3.0, 5.0, 10.0, 20.0)


class Latency:
    __slots__ = ("counts", "total")

    def __init__(self) -> None:
        self.counts = [0] * (len(BUCKETS) + 1)
        self.total = 0.0

    def observe(self, seconds: float) -> None:
        self.counts[bisect_left(BUCKETS, seconds)] += 1
        self.total += seconds


class LastError(NamedTuple):
    at: datetime
    code: str
    detail: str


class MemberStats:
    """Outlives a reload, so that counters never fall."""

    def __init__(self) -> None:
        #: By operation and outcome.
        self.calls: Counter[tuple[str, str]] = Counter()
        self.latency = Latency()
        self.requests = 0
        self.retries = 0
        self.cache_hits = 0
        self.cache_misses = 0
        self.fresh = 0
        self.stale = 0
        #: Failed ids by code.
        self.failed: Counter[str] = Counter()
        self.logins_throttled = 0
        self.quota: int | None = None
        self.last_error: LastError | None = None


class DoorStats:
    """Calls made to the router. Every label comes from a fixed list."""

    def __init__(self) -> None:
        self.in_flight = 0
        self.calls: Counter[tuple[str, str, str]] = Counter()
        self.latency: dict[tuple[str, str], Latency] = {}

    def observe(self, door: str, method: str, outcome: str, seconds: float) -> None:
        self.calls[door, method, outcome] += 1
        latency = self.latency.get((door, method))
        if latency is None:
            latency = self.latency[door, method] = Latency()
        latency.observe(seconds)
