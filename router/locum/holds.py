"""`patron_holds` and `update_holds`."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date
from typing import TypeVar

from msgspec import Struct, field

from backends.contract import (
    BadRequest,
    Fault,
    Hold,
    HoldChange,
    HoldRequest,
    HoldStatus,
    HoldUpdates,
    OutcomeUnknown,
    PickupPoint,
    Reason,
    Refused,
)
from router.core.account import Account
from router.locum.call import Call, Card, function
from router.locum.numbers import bnum_of, stand_in
from router.locum.text import own_place, place, plain, varname
from router.member.member import Member

T = TypeVar("T")


class UpdateParams(Card):
    """A hold is named by its `varname` or its `bnum`; SOPAC's versions differ in that."""

    cancel: list[str] = field(default_factory=list)
    freeze: dict[str, bool] = field(default_factory=dict)
    pickup: dict[str, str] = field(default_factory=dict)
    #: Days as month/day/year.
    suspend_from: dict[str, str] = field(default_factory=dict)
    suspend_to: dict[str, str] = field(default_factory=dict)


class LocumPickup(Struct):
    selectid: str
    options: dict[str, str]
    selected: str


class LocumHold(Struct, kw_only=True):
    varname: str
    bnum: int
    title: str
    ill: int
    status: str
    is_frozen: int
    can_freeze: int
    pickuploc: LocumPickup
    start_suspend: str
    end_suspend: str


class LocumUpdate(Struct):
    success: bool
    #: By the name that the caller gave the hold.
    errors: dict[str, str]


def _american(when: date | None) -> str:
    """The only form that SOPAC's suspension form takes."""
    return f"{when.month}/{when.day}/{when.year}" if when else ""


def _read_day(name: str, text: str | None) -> date | None:
    if not text:
        return None
    if match := re.fullmatch(r"([0-9]{1,2})/([0-9]{1,2})/(?:20)?([0-9]{2})", text):
        with suppress(ValueError):
            return date(2000 + int(match[3]), int(match[1]), int(match[2]))
    raise BadRequest(f"`{name}` must hold days such as 12/31/2030")


def _status(member: Member, hold: Hold) -> str:
    if hold.status is HoldStatus.READY:
        # SOPAC highlights a hold by the word "Ready".
        last = member.day(hold.collect_by)
        return f"Ready for pickup until {last}" if last else "Ready for pickup"
    if hold.status is HoldStatus.IN_TRANSIT:
        return "In transit"
    if hold.frozen:
        last = member.day(hold.frozen_through)
        return f"Frozen through {last}" if last else "Frozen"
    return f"Number {hold.position} in the queue" if hold.position else "Requested"


def _changeable(member: Member) -> frozenset[str]:
    offered = "update_hold" in member.capabilities
    return member.backend(HoldUpdates).hold_update_fields if offered else frozenset()


async def pickup_points(account: Account, request: HoldRequest) -> Sequence[PickupPoint]:
    return await account.pickup_points(request) if "pickup_points" in account.member.capabilities else ()


def options(member: Member, points: Sequence[PickupPoint]) -> dict[str, str]:
    return {place(member, point.id): plain(point.name) for point in points}


def _row(call: Call, member: Member, hold: Hold, points: Sequence[PickupPoint]) -> LocumHold:
    name, bnum = varname("hold", hold.id), bnum_of(call.door, member, hold.record_id)
    selected = place(member, hold.pickup)
    # SOPAC looks the present point's name up among the options, so it is always one of them.
    choices = {selected: plain(hold.pickup_name or hold.pickup or member.name)}
    through = member.day(hold.frozen_through) if hold.frozen else None
    return LocumHold(
        varname=name,
        bnum=bnum or stand_in(hold.id),
        title=plain(hold.title),
        ill=int(bnum is None),
        status=_status(member, hold),
        is_frozen=int(hold.frozen),
        can_freeze=int(hold.updatable and "frozen" in _changeable(member)),
        pickuploc=LocumPickup(name, choices | options(member, points if hold.updatable else ()), selected),
        # SOPAC's form takes no end without a start.
        start_suspend=_american(through and min(through, member.today())),
        end_suspend=_american(through),
    )


@function("patron")
async def patron_holds(call: Call, params: Card) -> list[LocumHold]:
    """The patron's holds."""
    account = await call.account(params)
    member, holds = account.member, await account.holds()
    points: Sequence[PickupPoint] = ()
    if "pickup" in _changeable(member) and any(hold.updatable for hold in holds):
        try:
            points = await pickup_points(account, HoldRequest())
        except (Fault, Refused):
            call.outcome = "partial"  # The holds can be shown without other places to move them to.
    return [_row(call, member, hold, points) for hold in holds]


def _find(call: Call, member: Member, holds: Sequence[Hold], name: str) -> Hold:
    def names(hold: Hold) -> tuple[str, str]:
        return varname("hold", hold.id), str(bnum_of(call.door, member, hold.record_id) or stand_in(hold.id))

    found = [hold for hold in holds if name in names(hold)]
    if len(found) > 1:
        raise Refused(Reason.OTHER, "You have several holds on this title, so none was changed")
    if not found:
        raise Refused(Reason.UNKNOWN, "This is not on your account")
    return found[0]


def _change(member: Member, hold: Hold, params: UpdateParams, names: Sequence[str]) -> HoldChange:
    """Only what differs: SOPAC also sends values that the patron left alone."""

    def given(values: Mapping[str, T]) -> T | None:
        return next((values[name] for name in names if name in values), None)

    pickup, frozen = own_place(member, given(params.pickup)), given(params.freeze)
    start = _read_day("suspend_from", given(params.suspend_from))
    through = _read_day("suspend_to", given(params.suspend_to))
    if frozen is False and hold.frozen:
        through = None  # Thawed, with the old days still in the form.
    elif start and start > member.today():
        raise Refused(Reason.NOT_ALLOWED, "A hold can only be frozen from today")
    elif start or through:
        frozen = True
    if through == member.day(hold.frozen_through) and hold.frozen:
        through = None
    return HoldChange(
        pickup=None if pickup == hold.pickup else pickup,
        frozen=None if frozen == hold.frozen and not through else frozen,
        frozen_through=through,
    )


async def _carry_out(account: Account, hold: Hold, change: HoldChange | None) -> Refused | Fault | None:
    if change is None:
        [attempt] = await account.cancel_holds([hold], [hold.id])
    elif change == HoldChange():
        return None
    elif not _changeable(account.member):
        return Refused(Reason.NOT_ALLOWED, "This library cannot change holds")
    else:
        [attempt] = await account.update_holds([hold], [hold.id], change)
    return attempt.error


@function("patron")
async def update_holds(call: Call, params: UpdateParams) -> LocumUpdate:
    """Cancel, freeze, thaw and move holds. One that is refused does not stop the others."""
    asked = (params.cancel, params.freeze, params.pickup, params.suspend_from, params.suspend_to)
    call.limit(*asked)
    account = await call.account(params)
    member, holds = account.member, await account.holds()
    errors: dict[str, Refused | Fault] = {}
    # A hold may have come under both its names.
    named: dict[Hold, list[str]] = {}
    for name in dict.fromkeys(name for names in asked for name in names):
        try:
            named.setdefault(_find(call, member, holds, name), []).append(name)
        except Refused as refusal:
            errors[name] = refusal
    # Nothing is sent until all has been read. None cancels.
    plan: list[tuple[str, Hold, HoldChange | None]] = []
    for hold, names in named.items():
        try:
            change = None if names[0] in params.cancel else _change(member, hold, params, names)
            plan.append((names[0], hold, change))
        except Refused as refusal:
            errors[names[0]] = refusal
    for name, hold, change in plan:
        if error := await _carry_out(account, hold, change):
            errors[name] = error
    # Locum gets only true or false, and false would say that the change was not made.
    if doubt := next((each for each in errors.values() if isinstance(each, OutcomeUnknown)), None):
        raise doubt
    return LocumUpdate(not errors, {name: call.explain(error) for name, error in errors.items()})
