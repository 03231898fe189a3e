"""PromQL that both dashboards use. It reads the router's own metrics, so it needs no recording rule.

Counts are summed over replicas before they are divided or turned into a percentile. Where nothing has
happened a query gives 0, but only while a replica is being scraped: a dead router must not look calm.
"""

from typing import NamedTuple

#: Outcomes of a member call that left its caller without an answer, through no fault of the caller's.
FAILED = (
    "unreachable|member_error|bad_response|member_auth|timeout|outcome_unknown"
    "|circuit_open|rate_limited|overloaded"
)
_REPLICAS = 'job="$job", instance=~"$instance"'
_ALIVE = f"router_calls_in_flight{{{_REPLICAS}}}"
_ZERO = f"0 * sum({_ALIVE})"


class Window(NamedTuple):
    duration: str
    seconds: str


STEP = Window("$__rate_interval", "($__rate_interval_ms / 1000)")
RECENT = Window("15m", "900")


class Scope:
    """Selects metrics by the dashboard's variables."""

    def __init__(self, *matchers: str) -> None:
        self._matchers = matchers

    def __call__(self, metric: str, *matchers: str) -> str:
        return f"{metric}{{{', '.join((_REPLICAS, *self._matchers, *matchers))}}}"


def rate(series: str, window: Window = STEP) -> str:
    return f"rate({series}[{window.duration}])"


def event_rate(series: str, window: Window = STEP) -> str:
    """For a counter that appears with its first event, a step that `rate` cannot see.

    A series that is new in the window counts whole. It is known to be new, and not merely unscraped,
    if its replica was scraped when the window began or has started since.
    """
    back = f"offset {window.duration}"
    young = f"process_start_time_seconds{{{_REPLICAS}}} > time() - {window.seconds}"
    new = f"({series} unless {series} {back}) and on (instance) ({_ALIVE} {back} or {young})"
    return f"(({new}) / {window.seconds} or {rate(series, window)})"


def or_zero(expression: str) -> str:
    return f"{expression} or {_ZERO}"


def split(label: str, expression: str, merge: str = "sum") -> str:
    """A series for each value of the label, or a single 0 named "none"."""
    return f'{merge} by ({label}) ({expression}) or on () label_replace({_ZERO}, "{label}", "none", "", "")'


def share(part: str, whole: str) -> str:
    return or_zero(f"sum({part}) / (sum({whole}) > 0)")


def id_share(scope: Scope, answer: str, window: Window = STEP) -> str:
    ids = scope("router_ids_total", f'answer="{answer}"'), scope("router_ids_total")
    return share(rate(ids[0], window), rate(ids[1], window))


def percentile(fraction: float, buckets: str, by: str = "", window: Window = STEP) -> str:
    """With no calls there is no latency, so this leaves a gap and not a 0."""
    labels = f"{by}, le" if by else "le"
    return f"histogram_quantile({fraction}, sum by ({labels}) ({rate(buckets, window)})) >= 0"


def failed_share(scope: Scope, window: Window = STEP) -> str:
    """Of each member's calls, probes included. Members with no failure are left out."""
    failed = scope("router_member_calls_total", f'outcome=~"{FAILED}"')
    every = scope("router_member_calls_total", 'outcome!~"maintenance|cancelled"')
    return (
        f"sum by (member) ({event_rate(failed, window)})"
        f" / (sum by (member) ({event_rate(every, window)}) > 0)"
    )


def maintenance(scope: Scope) -> str:
    return f"max by (member) ({scope('router_member_maintenance')}) == 1"


#: The values of `health`, with their names and colours.
HEALTH = {
    0: ("Down", "red"),
    1: ("Failing", "orange"),
    2: ("Up", "green"),
    3: ("Maintenance", "blue"),
    4: ("Not called yet", "gray"),
}


def health(scope: Scope) -> str:
    """One value for each member: the first of these that applies."""
    up = scope("router_member_up")
    states = [
        f"3 * ({maintenance(scope)})",
        f"max by (member) ({up}) == 0",
        # One replica's view is enough, and so is a part of the step.
        f"1 + (min by (member) (min_over_time({up}[{STEP.duration}])) == 0)",
        f"1 + 0 * ({failed_share(scope)} > 0.1)",
        f"2 * max by (member) ({up})",
        f"4 * max by (member) ({scope('router_member_info')})",
    ]
    return " or ".join(states)
