"""Each member's state, from what this replica has seen. Nothing here calls a member."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import Enum

from router.core.consortium import Consortium
from router.diagnosis.findings import duration
from router.member.breaker import BreakerState
from router.member.member import Member
from router.observe.stats import LastError

#: How long an error keeps a member that answers again among the troubled ones.
_RECENT = timedelta(minutes=5)


class Health(Enum):
    """The worst first."""

    DOWN = "Down"
    FAILING = "Failing"
    UNSTEADY = "Unsteady"
    SLOW = "Slow"
    MAINTENANCE = "Maintenance"
    UNKNOWN = "Not asked yet"
    UP = "Up"


_RANK = {health: rank for rank, health in enumerate(Health)}


@dataclass(frozen=True)
class Row:
    code: str
    name: str | None
    kinds: str
    health: Health
    note: str
    latency: str | None
    error: LastError | None
    error_age: str


def rows(consortium: Consortium) -> list[Row]:
    now = consortium.clock.now()
    listed = (_row(member, now) for member in consortium.members.values())
    return sorted(listed, key=lambda row: (_RANK[row.health], row.code.casefold()))


def _row(member: Member, now: datetime) -> Row:
    health, note = _health(member, now)
    error = member.stats.last_error
    # It is an average of good calls, which for a member that is out would tell of better days.
    out = health in (Health.DOWN, Health.FAILING, Health.MAINTENANCE)
    known = [
        each.limiter.typical_seconds for each in member.channels if each.limiter.typical_seconds is not None
    ]
    return Row(
        code=member.code,
        name=member.config.options.name,
        kinds=" + ".join(each.connection.kind_name for each in member.channels),
        health=health,
        note=note,
        latency=duration(max(known)) if known and not out else None,
        error=error,
        error_age=age(now - error.at) if error else "",
    )


def _health(member: Member, now: datetime) -> tuple[Health, str]:
    if member.config.options.maintenance:
        return Health.MAINTENANCE, ""
    if failing := [each for each in member.channels if each.up is False]:
        resting = any(each.breaker.state is not BreakerState.CLOSED for each in failing)
        note = "breaker open" if resting else ""
        if len(failing) < len(member.channels):
            note = "its main system" if failing[0] is member.main else "its availability system"
        return Health.DOWN if resting else Health.FAILING, note
    if (error := member.stats.last_error) and now - error.at < _RECENT:
        return Health.UNSTEADY, ""
    typical = member.lookups.channel.limiter.typical_seconds or 0.0
    if "availability" in member.capabilities and typical > member.lookups.deadline / 2:
        return Health.SLOW, f"deadline {duration(member.lookups.deadline)}"
    return Health.UP if member.up else Health.UNKNOWN, ""


def age(since: timedelta) -> str:
    seconds = max(0, int(since.total_seconds()))
    for unit, size in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= (2 * size if unit != "min" else size):
            return f"{seconds // size} {unit} ago"
    return f"{seconds} s ago"
