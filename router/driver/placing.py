"""Driver methods behind the forms for a new hold or storage request."""

from collections.abc import Sequence
from datetime import UTC, datetime, time

from msgspec import Struct, field

from backends.contract import (
    BadRequest,
    HoldCheck,
    HoldExpiry,
    HoldPlacing,
    HoldRequest,
    PickupPoint,
    PickupPoints,
    Proxies,
    Reason,
    Refused,
    RequestGroups,
    StorageRequests,
)
from router.core.account import Account
from router.core.ids import Id
from router.driver.call import Call
from router.driver.inputs import Nothing, PatronIn, Placing, RequestIn, Token, day_from, given, text
from router.driver.outcomes import Outcome, outcome, refusal_of
from router.driver.table import method
from router.member.member import Member

# VuFind's translation keys.
_HOLD_ELSEWHERE = "ILSMessages::hold_wrong_user_institution"
_STORAGE_ELSEWHERE = "ILSMessages::storage_wrong_user_institution"


class Invalid(Struct):
    valid: bool
    status: str


class PickupRow(Struct):
    id: str = field(name="locationID")
    name: str = field(name="locationDisplay")


class Group(Struct):
    id: str
    name: str


def _request(member: Member, record_id: str | None, form: RequestIn) -> HoldRequest:
    copy = RequestIn() if form.level == "title" else form
    return HoldRequest(
        record_id=record_id,
        item_id=text(copy.item_id),
        holdings_id=text(copy.holdings_id),
        barcode=text(copy.barcode),
        pickup=text(form.pickup),
        needed_by=day_from(member, "requiredBy", form.required_by, form.required_by_ts),
        starts=day_from(member, "startDate", form.start_date, form.start_date_ts),
        comment=text(form.comment),
        group=text(form.group),
        on_behalf_of=text(form.proxied_user),
        volume=text(form.volume),
        issue=text(form.issue),
        year=text(form.year),
    )


def _own_request(
    call: Call, account: Account, id: Token | None, form: RequestIn, elsewhere: str
) -> HoldRequest:
    if id is None or not call.id(id).local:
        raise BadRequest("`id` must name a record")
    call.consortium.route(call.id(id))
    record_id = call.own_record(account, id)
    if record_id is None:
        raise Refused(Reason.OTHER_MEMBER, elsewhere)
    return _request(account.member, record_id, form)


def _validity(refusal: Refused | None) -> bool | Invalid:
    return True if refusal is None else Invalid(False, refusal.message)


@method("checkRequestIsValid", "patron", "place_hold")
async def check_request_is_valid(
    call: Call, id: Token, data: RequestIn | Nothing, patron: PatronIn
) -> bool | Invalid:
    """True, or why a hold would be refused, as far as the member tells in advance."""
    account = await call.account(patron)

    async def check() -> None:
        request = _own_request(call, account, id, given(data) or RequestIn(), _HOLD_ELSEWHERE)
        account.member.backend(HoldPlacing)
        if "check_hold" in account.member.capabilities:
            await account.read(HoldCheck, lambda backend: backend.check_hold(account.patron, request))

    return _validity(await refusal_of(check()))


@method("placeHold", "patron", "place_hold")
async def place_hold(call: Call, hold_details: Placing) -> Outcome:
    """Sent once. If the member's answer is lost, the call fails with `outcome_unknown`."""
    account = await call.account(hold_details.patron)

    async def place() -> None:
        request = _own_request(call, account, hold_details.id, hold_details, _HOLD_ELSEWHERE)
        if request.on_behalf_of is not None:
            allowed = await account.read(Proxies, lambda backend: backend.proxied_users(account.patron))
            if request.on_behalf_of not in allowed:
                raise Refused(Reason.NOT_ALLOWED, "You may not place holds for that patron")
        await account.place_hold(request)

    return outcome(call, await refusal_of(place()))


@method("checkStorageRetrievalRequestIsValid", "patron", "storage_requests")
async def check_storage_request_is_valid(
    call: Call, id: Token, data: RequestIn | Nothing, patron: PatronIn
) -> bool | Invalid:
    """True, or why the request would be refused."""
    account = await call.account(patron)

    async def check() -> None:
        request = _own_request(call, account, id, given(data) or RequestIn(), _STORAGE_ELSEWHERE)
        await account.read(
            StorageRequests, lambda backend: backend.check_storage_request(account.patron, request)
        )

    return _validity(await refusal_of(check()))


@method("placeStorageRetrievalRequest", "patron", "storage_requests")
async def place_storage_retrieval_request(call: Call, details: Placing) -> Outcome:
    """Ask for a copy from closed stacks."""
    account = await call.account(details.patron)

    async def place() -> None:
        await account.place_storage_request(
            _own_request(call, account, details.id, details, _STORAGE_ELSEWHERE)
        )

    return outcome(call, await refusal_of(place()))


async def _pickup_points(call: Call, patron: PatronIn | None, form: RequestIn) -> Sequence[PickupPoint]:
    record = call.id(form.id) if text(form.id) and form.id is not None else None
    if patron is None:
        member = call.consortium.route(record or Id(None, ""))
        request = _request(member, record.local if record else None, RequestIn() if form.reqnum else form)
        return await member.read(PickupPoints, lambda backend: backend.pickup_points(None, request))
    account = await call.account(patron)
    if record and call.consortium.find(record) is not account.member:
        return []
    if form.reqnum is None:
        request = _request(account.member, record.local if record else None, form)
    else:
        # A row of `getMyHolds`, whose `item_id` is not the member's own.
        hold = next((each for each in await account.holds() if each.id == str(form.reqnum)), None)
        request = HoldRequest(record_id=hold.record_id, item_id=hold.item_id) if hold else HoldRequest()
    return await account.pickup_points(request)


@method("getPickUpLocations", "patron", "pickup_points")
async def get_pick_up_locations(
    call: Call, patron: PatronIn | Nothing = None, hold_details: RequestIn | Nothing = None
) -> list[PickupRow]:
    """Where a hold can be collected; none for a record of another member."""
    points = await _pickup_points(call, given(patron), given(hold_details) or RequestIn())
    return [PickupRow(point.id, point.name) for point in points]


@method("getDefaultPickUpLocation", "patron", "pickup_points")
async def get_default_pick_up_location(
    call: Call, patron: PatronIn | Nothing = None, hold_details: RequestIn | Nothing = None
) -> str | bool:
    """A `locationID`, or false if the patron must choose."""
    points = await _pickup_points(call, given(patron), given(hold_details) or RequestIn())
    return next((point.id for point in points if point.default or len(points) == 1), False)


async def _groups(call: Call, patron: PatronIn, id: Token | None) -> list[Group]:
    account = await call.account(patron)
    record_id = None if id is None else call.own_record(account, id)
    if id is not None and record_id is None:
        return []
    groups = await account.read(
        RequestGroups, lambda backend: backend.request_groups(account.patron, record_id)
    )
    return [Group(id, name) for id, name in groups.items()]


@method("getRequestGroups", "patron", "request_groups")
async def get_request_groups(
    call: Call, id: Token | None, patron: PatronIn, hold_details: RequestIn | Nothing = None
) -> list[Group]:
    """Groups of pickup points. An `id` goes back as `requestGroupId`."""
    return await _groups(call, patron, id)


@method("getDefaultRequestGroup", "patron", "request_groups")
async def get_default_request_group(
    call: Call, patron: PatronIn, hold_details: RequestIn | Nothing = None
) -> str | bool:
    """A group's `id`, or false."""
    groups = await _groups(call, patron, (given(hold_details) or RequestIn()).id)
    return groups[0].id if groups else False


@method("getHoldDefaultRequiredDate", "patron", "hold_expiry")
async def get_hold_default_required_date(
    call: Call, patron: PatronIn, hold_info: RequestIn | Nothing = None
) -> int | None:
    """A Unix time, as VuFind wants it: noon of that day, so that nearby zones see the same day."""
    account = await call.account(patron)
    member = account.member
    expiry = await account.read(HoldExpiry, lambda backend: backend.default_hold_expiry(account.patron))
    last = member.day(expiry)
    return int(datetime.combine(last, time(12), member.policy.timezone or UTC).timestamp()) if last else None
