"""The whole consortium. Only the paged timeline grows with the number of members."""

from grafana_foundation_sdk.models.dashboard import Dashboard

from dashboards.generator import queries as q
from dashboards.generator.panels import (
    ANSWER_COLOURS,
    OVERVIEW_UID,
    Panel,
    frame,
    graph,
    stat,
    timeline,
    to_member,
    worst,
)

every = q.Scope()


def dashboard() -> Dashboard:
    rows = {
        "Are patrons getting answers?": [*_headlines(), *_answers()],
        "Which member is at fault?": [*_worst_members(), _health()],
        "Calls": _calls(),
        "Replicas": _replicas(),
    }
    text = "Whether patrons are getting answers, and which members are at fault."
    return frame(OVERVIEW_UID, "Consortium router: overview", text, rows).build()


def _headlines() -> list[Panel]:
    down = f"max by (member) ({every('router_member_up')}) == 0 unless {q.maintenance(every)}"
    return [
        stat(
            "Fresh",
            "Ids of the last 15 minutes that got a current answer. 0 if none was asked about.",
            "percentunit",
            q.id_share(every, "fresh", q.RECENT),
        ),
        stat(
            "Stale",
            "Ids of the last 15 minutes that got an older answer, because the member failed.",
            "percentunit",
            q.id_share(every, "stale", q.RECENT),
            yellow=0.01,
        ),
        stat(
            "Failed",
            "Ids of the last 15 minutes that got an error, mistaken ids and maintenance included.",
            "percentunit",
            q.id_share(every, "failed", q.RECENT),
            orange=0.01,
            red=0.06,
        ),
        stat(
            "Members down",
            "Members whose last call failed at every replica, but for those under maintenance.",
            "none",
            q.or_zero(f"count({down})"),
            red=1,
        ),
        stat(
            "Under maintenance",
            "Members with `maintenance: true`. They are not called and raise no alert.",
            "none",
            q.or_zero(f"count({q.maintenance(every)})"),
            blue=1,
        ),
        stat(
            "Loans needing staff",
            "Interlibrary loan requests that the router cannot settle by itself.",
            "none",
            q.or_zero(f"sum(max by (member) ({every('router_ill_needs_attention')}))"),
            orange=1,
        ),
    ]


def _answers() -> list[Panel]:
    buckets = every("router_call_duration_seconds_bucket")
    return [
        graph(
            "Share of ids answered",
            "Fresh: current. Stale: an older answer stood in for a failed member. Failed: an error entry.",
            "percentunit",
            {answer: q.id_share(every, answer) for answer in ANSWER_COLOURS},
            stacked=True,
            colours=ANSWER_COLOURS,
        ).max(1),
        graph(
            "Time to answer",
            "What clients wait for a call, at every door. Estimated from histogram buckets.",
            "s",
            {f"p{n}": q.percentile(n / 100, buckets) for n in (50, 95, 99)},
        ),
        graph(
            "Failed ids by code",
            "Why ids got an error. `unknown_member` and `not_found` point at the index, not at a member.",
            "cps",
            {"{{code}}": q.split("code", q.event_rate(every("router_id_errors_total")))},
            stacked=True,
        ),
    ]


def _worst_members() -> list[Panel]:
    missed = every("router_ids_total", 'answer!="fresh"')
    buckets = every("router_member_call_duration_seconds_bucket")
    return [
        worst(
            "Most failing",
            "Share of each member's calls that failed in the last 15 minutes, probes included.",
            "percentunit",
            f"{q.failed_share(every, q.RECENT)} or 0 * max by (member) ({every('router_member_info')})",
        ).max(1),
        worst(
            "Most ids stale or failed",
            "Where patrons noticed most in the last 15 minutes. `(none)` has the ids that name no member.",
            "short",
            f"sum by (member) (increase({missed}[{q.RECENT.duration}]))",
        ).decimals(0),
        worst(
            "Slowest",
            "95th percentile of each member's calls in the last 15 minutes.",
            "s",
            q.percentile(0.95, buckets, "member", q.RECENT),
        ),
    ]


def _health() -> Panel:
    lately = f"[{q.RECENT.duration}] @ end()"
    failed = every("router_member_calls_total", f'outcome=~"{q.FAILED}|maintenance"')
    troubled = f"min_over_time({every('router_member_up')}{lately}) == 0 or increase({failed}{lately}) > 0"
    panel = timeline(
        "Health of each member",
        "Members with a failed call in the last 15 minutes come first. Down: the last call failed at every "
        "replica. Failing: at some replica or for some of the time, or over a tenth of the calls failed.",
        q.HEALTH,
        "{{member}}",
        *(f"({q.health(every)}) {keep} on (member) ({troubled})" for keep in ("and", "unless")),
    )
    return panel.per_page(20).max_data_points(300).data_links([to_member()]).height(16).span(24)


def _calls() -> list[Panel]:
    calls = q.event_rate(every("router_calls_total"))
    return [
        graph(
            "Calls by outcome",
            "`partial`: some ids or members failed. `refused`: the library said no, which is no fault.",
            "reqps",
            {"{{outcome}}": q.split("outcome", calls)},
            stacked=True,
            colours={"ok": "green", "partial": "orange"},
        ),
        graph(
            "Calls by door",
            "Calls from discovery layers, kiosks and staff, by the door that they came in at.",
            "reqps",
            {"{{door}}": q.split("door", calls)},
            stacked=True,
        ),
        graph(
            "Kiosks turned away",
            "SIP2 connections and messages that the router rejected, by reason.",
            "cps",
            {"{{reason}}": q.split("reason", q.event_rate(every("router_sip2_rejected_total")))},
            stacked=True,
        ),
    ]


def _replicas() -> list[Panel]:
    alive = every("router_calls_in_flight")
    calls = f"sum by (instance) ({q.event_rate(every('router_calls_total'))})"
    return [
        stat("Replicas", "Replicas that Prometheus can scrape.", "none", f"count({alive})").span(6),
        stat(
            "Refused a reload",
            "Replicas that still run an old configuration, because the new one had a mistake.",
            "none",
            q.or_zero(f"count({every('router_config_last_reload_successful')} == 0)"),
            red=1,
        ).span(6),
        stat(
            "Without Redis",
            "Replicas that have `redis` set and are carrying on without it.",
            "none",
            q.or_zero(f"count({every('router_redis_up')} == 0)"),
            orange=1,
        ).span(6),
        stat(
            "Without the loan database",
            "Replicas that have `ill` set and cannot use its database.",
            "none",
            q.or_zero(f"count({every('router_ill_database_up')} == 0)"),
            red=1,
        ).span(6),
        graph(
            "Calls by replica",
            "How evenly the load balancer spreads calls.",
            "reqps",
            {"{{instance}}": f"{calls} or 0 * sum by (instance) ({alive})"},
        ),
        graph(
            "Processor",
            "Share of one core. A replica cannot use more than one, so add another before 70%.",
            "percentunit",
            {"{{instance}}": q.rate(every("process_cpu_seconds_total"))},
        ),
        graph(
            "Memory",
            "Resident memory. It grows until the members' caches are full.",
            "bytes",
            {"{{instance}}": every("process_resident_memory_bytes")},
        ),
    ]
