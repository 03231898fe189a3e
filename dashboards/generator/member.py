"""One member, for finding out why it is at fault."""

from grafana_foundation_sdk.models.dashboard import Dashboard

from dashboards.generator import queries as q
from dashboards.generator.panels import (
    ANSWER_COLOURS,
    MEMBER_UID,
    Panel,
    frame,
    graph,
    named,
    stat,
    timeline,
    variable,
)

its = q.Scope('member="$member"')
_BREAKER = {0: ("Closed", "green"), 1: ("Half open", "orange"), 2: ("Open", "red")}


def dashboard() -> Dashboard:
    rows = {
        "$member": [*_headlines(), *_answers()],
        "Errors": _errors(),
        "Limits and cache": _limits(),
        "Self-check kiosks (SIP2)": _kiosks(),
        "Interlibrary loan": _loans(),
    }
    board = frame(MEMBER_UID, "Consortium router: member", "How one member is doing, and why.", rows)
    return board.with_variable(variable("member", "Member", 'router_member_info{job="$job"}')).build()


def _headlines() -> list[Panel]:
    return [
        stat("State", "As in the overview's timeline.", "none", q.health(its))
        .mappings(named(q.HEALTH))
        .span(6),
        stat(
            "Calls failed",
            "Share of the last 15 minutes' calls, probes included.",
            "percentunit",
            q.or_zero(f"sum({q.failed_share(its, q.RECENT)})"),
            orange=0.01,
            red=0.1,
        ).span(6),
        stat(
            "Ids answered fresh",
            "Share of the last 15 minutes' ids. 0 if none was asked about.",
            "percentunit",
            q.id_share(its, "fresh", q.RECENT),
        ).span(6),
        stat(
            "95th percentile",
            "Of the member's calls in the last 15 minutes.",
            "s",
            q.percentile(0.95, its("router_member_call_duration_seconds_bucket"), window=q.RECENT),
        )
        .no_value("No calls")
        .span(6),
    ]


def _answers() -> list[Panel]:
    buckets = its("router_member_call_duration_seconds_bucket")
    return [
        graph(
            "Latency",
            "Time that the member took, with retries and without queueing. The deadline is that for "
            "availability; patrons' calls have a longer one.",
            "s",
            {f"p{n}": q.percentile(n / 100, buckets) for n in (50, 95, 99)}
            | {"deadline": f"max({its('router_member_deadline_seconds')})"},
            colours={"deadline": "red"},
        ),
        graph(
            "Ids answered",
            "Fresh: current. Stale: an older answer stood in for a failed call. Failed: an error entry.",
            "cps",
            {"{{answer}}": q.split("answer", q.rate(its("router_ids_total")))},
            stacked=True,
            colours=ANSWER_COLOURS,
        ),
        graph(
            "Calls by operation",
            "A batch of ids with its retries is one call. `probe` is the check on an idle member.",
            "reqps",
            {"{{operation}}": q.split("operation", q.event_rate(its("router_member_calls_total")))},
            stacked=True,
        ),
    ]


def _errors() -> list[Panel]:
    errors = its("router_member_calls_total", 'outcome!~"ok|refused|cancelled"')
    return [
        graph(
            "Failed calls by code",
            "With `circuit_open`, `overloaded` and `maintenance`, the router did not ask the member.",
            "reqps",
            {"{{outcome}}": q.split("outcome", q.event_rate(errors))},
            stacked=True,
        ).span(12),
        graph(
            "Failed ids by code",
            "The errors that patrons saw, since no stale answer could stand in.",
            "cps",
            {"{{code}}": q.split("code", q.event_rate(its("router_id_errors_total")))},
            stacked=True,
        ).span(12),
        graph(
            "Requests and retries",
            "Requests on the wire, which are what `rate_limit` counts, and reads that were tried again.",
            "reqps",
            {name: f"sum({q.rate(its(f'router_member_{name}_total'))})" for name in ("requests", "retries")},
        ),
        timeline(
            "Breaker",
            "Each replica has its own. Open: the member is left alone. Half open: one call may try it.",
            _BREAKER,
            "{{instance}}",
            f"max_over_time({its('router_member_breaker_state')}[{q.STEP.duration}])",
        ),
        graph(
            "Logins throttled",
            "Logins that the router refused, because the card had too many wrong PINs.",
            "cps",
            {"throttled": f"sum({q.rate(its('router_member_logins_throttled_total'))})"},
        ),
    ]


def _limits() -> list[Panel]:
    hits, lookups = its("router_cache_lookups_total", 'result="hit"'), its("router_cache_lookups_total")
    panels = [
        graph(
            "Queue",
            "Requests on the wire, and work held back by `max_concurrency` or `rate_limit`, at each scrape.",
            "short",
            {
                "on the wire": f"sum({its('router_member_in_flight')})",
                "queued": f"sum({its('router_member_queued')})",
            },
        ),
        graph(
            "Quota left today",
            "Requests that the member says are left. Only Alma tells.",
            "short",
            # Each replica holds the figure that it was last told. A 0 in place of none would read as spent.
            {"left": f"min({its('router_member_quota_remaining')})"},
        ).no_value("Not reported"),
        graph(
            "Cache hits",
            "Share of ids that were answered without asking the member.",
            "percentunit",
            {"hits": q.share(q.rate(hits), q.rate(lookups))},
        ).max(1),
        graph(
            "Cache size",
            "Rows in the fullest replica's cache. `cache.max_items` is the limit for each replica.",
            "short",
            {"rows": f"max({its('router_member_cache_items')})"},
        ),
    ]
    return [panel.span(6) for panel in panels]


def _kiosks() -> list[Panel]:
    messages = q.event_rate(its("router_sip2_messages_total"))
    return [
        graph(
            "Kiosks connected",
            "Connections of this member's terminals that have logged in.",
            "short",
            {"connections": q.or_zero(f"sum({its('router_sip2_connections')})")},
        ),
        graph(
            "Kiosk messages",
            "What this member's terminals asked.",
            "reqps",
            {"{{message}}": q.split("message", messages)},
            stacked=True,
        ),
        graph(
            "Kiosk outcomes",
            "`refused` is the library saying no. `replayed` is a write that the kiosk sent again. "
            "An error code means that the kiosk got no real answer.",
            "reqps",
            {"{{outcome}}": q.split("outcome", messages)},
            stacked=True,
            colours={"ok": "green"},
        ),
    ]


def _loans() -> list[Panel]:
    # Every replica reports the same database, so these take the maximum and never the sum.
    return [
        graph(
            "Requests by status",
            "Requests that this member has made as the borrower.",
            "short",
            {"{{status}}": q.split("status", its("router_ill_requests"), merge="max")},
        ),
        graph(
            "Needing staff",
            "Requests that the router cannot settle, and this member's staff must.",
            "short",
            {"requests": q.or_zero(f"max({its('router_ill_needs_attention')})")},
        ),
        graph(
            "Longest wait",
            "The longest that a request has been waiting for this member's next step.",
            "s",
            {"oldest": q.or_zero(f"max({its('router_ill_oldest_waiting_seconds')})")},
        ),
    ]
