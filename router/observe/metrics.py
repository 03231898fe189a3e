"""The Prometheus families. Their names and labels are public; docs/metrics.md lists them."""

import asyncio
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import accumulate
from typing import TYPE_CHECKING

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from router.observe.stats import BUCKETS, Latency

if TYPE_CHECKING:
    from router.member.member import Member
    from router.service import Service

Samples = Iterable[tuple[tuple[str, ...], float]]
#: The `member` of ids that name none. No member code can look like it.
NO_MEMBER = "(none)"


def counter(name: str, text: str, labels: list[str], samples: Samples) -> Metric:
    family = CounterMetricFamily(f"router_{name}", text, labels=labels)
    for values, count in samples:
        family.add_metric(values, count)
    return family


def gauge(name: str, text: str, labels: list[str], samples: Samples) -> Metric:
    family = GaugeMetricFamily(f"router_{name}", text, labels=labels)
    for values, count in samples:
        family.add_metric(values, count)
    return family


def _histogram(
    name: str, text: str, labels: list[str], series: Iterable[tuple[tuple[str, ...], Latency]]
) -> Metric:
    family = HistogramMetricFamily(f"router_{name}", text, labels=labels)
    bounds = [*map(str, BUCKETS), "+Inf"]
    for values, latency in series:
        family.add_metric(values, list(zip(bounds, accumulate(latency.counts), strict=True)), latency.total)
    return family


class RouterCollector(Collector):
    def __init__(self, service: "Service") -> None:
        self._service = service

    def collect(self) -> Iterator[Metric]:
        service = self._service
        doors = service.door_stats
        labels = ["door", "method"]
        yield counter("calls", "Calls answered.", [*labels, "outcome"], doors.calls.items())
        yield _histogram("call_duration_seconds", "Time to answer a call.", labels, doors.latency.items())
        yield gauge("calls_in_flight", "Calls being answered.", [], [((), doors.in_flight)])
        yield gauge("tasks", "Tasks on the event loop.", [], [((), len(asyncio.all_tasks()))])
        yield gauge(
            "config_last_reload_successful",
            "0 if the last reload was refused.",
            [],
            [((), service.reload_ok)],
        )
        yield gauge(
            "config_loaded_timestamp_seconds",
            "When the configuration in use was loaded.",
            [],
            [((), service.loaded_at.timestamp())],
        )
        links = [service.link] if service.link else []
        yield gauge(
            "redis_up", "0 while the replica carries on without Redis.", [], [((), each.up) for each in links]
        )
        yield counter(
            "redis_errors", "Failed exchanges with Redis.", [], [((), each.errors) for each in links]
        )
        yield from self._ids()
        yield from _member_calls(service.consortium.members)
        yield from _member_states(service.consortium.members)

    def _ids(self) -> Iterator[Metric]:
        consortium = self._service.consortium
        stats = {code: member.stats for code, member in consortium.members.items()}
        yield counter(
            "cache_lookups",
            "Ids looked up in the cache.",
            ["member", "result"],
            (
                ((code, result), count)
                for code, each in stats.items()
                for result, count in (("hit", each.cache_hits), ("miss", each.cache_misses))
            ),
        )
        stats[NO_MEMBER] = consortium.unrouted
        yield counter(
            "ids",
            "Ids answered: fresh, stale or failed.",
            ["member", "answer"],
            (
                ((code, answer), count)
                for code, each in stats.items()
                for answer, count in (
                    ("fresh", each.fresh),
                    ("stale", each.stale),
                    ("failed", each.failed.total()),
                )
            ),
        )
        yield counter(
            "id_errors",
            "Ids answered with an error entry.",
            ["member", "code"],
            (((code, error), count) for code, each in stats.items() for error, count in each.failed.items()),
        )


def _each(members: Mapping[str, "Member"], read: Callable[["Member"], float | None]) -> Samples:
    return [((code,), value) for code, member in members.items() if (value := read(member)) is not None]


def _member_calls(members: Mapping[str, "Member"]) -> Iterator[Metric]:
    yield counter(
        "member_calls",
        "Calls for a member; a batch with its retries is one.",
        ["member", "operation", "outcome"],
        (((code, *key), count) for code, each in members.items() for key, count in each.stats.calls.items()),
    )
    yield _histogram(
        "member_call_duration_seconds",
        "Time a member took, with retries and without queueing.",
        ["member"],
        (((code,), member.stats.latency) for code, member in members.items()),
    )
    counters: list[tuple[str, str, Callable[[Member], float]]] = [
        ("member_requests", "Requests sent on the wire.", lambda m: m.stats.requests),
        ("member_retries", "Reads tried again.", lambda m: m.stats.retries),
        (
            "member_logins_throttled",
            "Logins refused for too many failures.",
            lambda m: m.stats.logins_throttled,
        ),
    ]
    for name, text, read in counters:
        yield counter(name, text, ["member"], _each(members, read))


def _member_states(members: Mapping[str, "Member"]) -> Iterator[Metric]:
    yield gauge(
        "member_info",
        "Always 1.",
        ["member", "kind"],
        (((code, member.config.main.kind_name), 1) for code, member in members.items()),
    )
    gauges: list[tuple[str, str, Callable[[Member], float | None]]] = [
        ("up", "0 if the member's last call failed; absent until it has had one.", lambda m: m.up),
        ("maintenance", "1 while the member is under maintenance.", lambda m: m.config.options.maintenance),
        (
            "breaker_state",
            "0 closed, 1 half open, 2 open.",
            lambda m: max(c.breaker.state for c in m.channels),
        ),
        ("in_flight", "Requests on the wire.", lambda m: sum(c.limiter.on_wire for c in m.channels)),
        (
            "queued",
            "Calls and requests held back by a limit.",
            lambda m: sum(c.limiter.queued for c in m.channels),
        ),
        ("cache_items", "Rows in the cache.", lambda m: m.lookups.cache.weight),
        ("deadline_seconds", "The deadline for availability.", lambda m: m.lookups.deadline),
        ("quota_remaining", "Requests left today, where the member tells.", lambda m: m.stats.quota),
    ]
    for name, text, read in gauges:
        yield gauge(f"member_{name}", text, ["member"], _each(members, read))
