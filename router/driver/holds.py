"""Driver methods about the holds and storage requests that a patron has."""

from collections import Counter
from collections.abc import Sequence
from datetime import date

from msgspec import Struct, field

from backends.contract import BadRequest, Hold, HoldCancelling, HoldChange, HoldStatus, HoldUpdates
from router.core.account import Account, Attempt
from router.driver.call import Call
from router.driver.inputs import (
    AnyPatron,
    Nothing,
    PatronIn,
    RowIn,
    Selection,
    Timestamp,
    Token,
    Tokens,
    day_from,
    given,
    text,
)
from router.driver.outcomes import Outcome, outcome
from router.driver.table import method


class HoldRow(Struct, kw_only=True, omit_defaults=True):
    id: str | None = None
    member: str
    item_id: str
    reqnum: str
    type: str
    available: bool
    in_transit: bool
    frozen: bool
    cancel_details: str
    update_details: str = field(name="updateDetails")
    location: str | None = None
    title: str | None = None
    volume: str | None = None
    issue: str | None = None
    year: str | None = None
    publication_year: str | None = None
    position: int | None = None
    create: date | None = None
    expire: date | None = None
    last_pickup_date: date | None = None
    frozen_through: date | None = field(default=None, name="frozenThrough")
    proxied_by: str | None = field(default=None, name="proxiedBy")
    proxied_for: str | None = field(default=None, name="proxiedFor")


class CancelResult(Struct):
    count: int
    items: dict[str, Outcome]


class ChangeIn(Struct):
    """The fields that the patron changed."""

    pickup: Token | None = field(default=None, name="pickUpLocation")
    frozen: bool | None = None
    frozen_through: str | None = field(default=None, name="frozenThrough")
    frozen_through_ts: Timestamp | None = field(default=None, name="frozenThroughTS")
    required_by: str | None = field(default=None, name="requiredBy")
    required_by_ts: Timestamp | None = field(default=None, name="requiredByTS")
    start_date: str | None = field(default=None, name="startDate")


def _item_ids(call: Call, account: Account, holds: Sequence[Hold]) -> dict[str, str]:
    """VuFind matches a cancellation's result to its row by `item_id`, which a title hold lacks."""
    uses = Counter(hold.item_id for hold in holds)
    local = {
        hold.id: hold.item_id if hold.item_id and uses[hold.item_id] == 1 else f"hold-{hold.id}"
        for hold in holds
    }
    return {id: call.public(account, item_id) or item_id for id, item_id in local.items()}


def _rows(
    call: Call, account: Account, holds: Sequence[Hold], *, cancel: bool, update: bool
) -> list[HoldRow]:
    member, item_ids = account.member, _item_ids(call, account, holds)
    return [
        HoldRow(
            id=call.public(account, hold.record_id),
            member=member.code,
            item_id=item_ids[hold.id],
            reqnum=hold.id,
            type="recall" if hold.recall else "hold",
            available=hold.status is HoldStatus.READY,
            in_transit=hold.status is HoldStatus.IN_TRANSIT,
            frozen=hold.frozen,
            cancel_details=hold.id if cancel and hold.cancellable else "",
            update_details=hold.id if update and hold.updatable else "",
            location=hold.pickup_name or hold.pickup,
            title=hold.title,
            volume=hold.volume,
            issue=hold.issue,
            year=hold.year,
            publication_year=hold.year,
            position=hold.position,
            create=member.day(hold.placed),
            expire=member.day(hold.expires),
            last_pickup_date=member.day(hold.collect_by),
            frozen_through=member.day(hold.frozen_through),
            proxied_by=hold.placed_by,
            proxied_for=hold.placed_for,
        )
        for hold in holds
    ]


def _cancelled(
    call: Call, account: Account, holds: Sequence[Hold], attempts: list[Attempt[Hold]], status: str
) -> CancelResult:
    item_ids = _item_ids(call, account, holds)
    items = {
        item_ids.get(each.id, each.id): outcome(call, each.error, f"{status}_success", f"{status}_fail")
        for each in sorted(attempts, key=lambda attempt: attempt.row is not None)
    }
    return CancelResult(sum(each.error is None for each in attempts), items)


@method("getMyHolds", "patron", "holds")
async def get_my_holds(call: Call, patron: PatronIn) -> list[HoldRow]:
    """The patron's holds, each with its tokens for cancelling and updating."""
    account = await call.account(patron)
    offered = account.member.capabilities
    holds = await account.holds()
    return _rows(call, account, holds, cancel="cancel_hold" in offered, update="update_hold" in offered)


@method("getCancelHoldDetails", "patron", "cancel_hold")
async def get_cancel_hold_details(call: Call, hold: RowIn, patron: AnyPatron | Nothing = None) -> str:
    """The row's own `cancel_details`."""
    return text(hold.cancel_details) or ""


@method("cancelHolds", "patron", "cancel_hold")
async def cancel_holds(call: Call, cancel_details: Selection) -> CancelResult:
    """Each hold has its own outcome, under its `item_id`."""
    ids = call.tokens(cancel_details.details)
    account = await call.account(cancel_details.patron)
    account.member.backend(HoldCancelling)
    holds = await account.holds()
    return _cancelled(call, account, holds, await account.cancel_holds(holds, ids), "hold_cancel")


@method("updateHolds", "patron", "update_hold")
async def update_holds(
    call: Call, holds_details: Tokens, fields: ChangeIn | Nothing, patron: PatronIn
) -> dict[str, Outcome]:
    """Each hold has its own outcome, under its `reqnum`."""
    ids = call.tokens(holds_details)
    account = await call.account(patron)
    member, asked = account.member, given(fields) or ChangeIn()
    member.backend(HoldUpdates)
    if asked.start_date:
        raise BadRequest("`startDate` cannot be changed; freeze the hold with `frozenThrough`")
    through = day_from(member, "frozenThrough", asked.frozen_through, asked.frozen_through_ts)
    change = HoldChange(
        pickup=text(asked.pickup),
        frozen=True if through and asked.frozen is None else asked.frozen,
        frozen_through=None if asked.frozen is False else through,
        needed_by=day_from(member, "requiredBy", asked.required_by, asked.required_by_ts),
    )
    attempts = await account.update_holds(await account.holds(), ids, change)
    return {each.id: outcome(call, each.error, None, "hold_error_update_failed") for each in attempts}


@method("getMyStorageRetrievalRequests", "patron", "storage_requests")
async def get_my_storage_retrieval_requests(call: Call, patron: PatronIn) -> list[HoldRow]:
    """The patron's requests from closed stacks."""
    account = await call.account(patron)
    return _rows(call, account, await account.storage_requests(), cancel=True, update=False)


@method("getCancelStorageRetrievalRequestDetails", "patron", "storage_requests")
async def get_cancel_storage_details(call: Call, details: RowIn, patron: AnyPatron | Nothing = None) -> str:
    """The row's own `cancel_details`."""
    return text(details.cancel_details) or ""


@method("cancelStorageRetrievalRequests", "patron", "storage_requests")
async def cancel_storage_retrieval_requests(call: Call, cancel_details: Selection) -> CancelResult:
    """Each request has its own outcome, under its `item_id`."""
    ids = call.tokens(cancel_details.details)
    account = await call.account(cancel_details.patron)
    requests = await account.storage_requests()
    attempts = await account.cancel_storage_requests(requests, ids)
    return _cancelled(call, account, requests, attempts, "storage_retrieval_request_cancel")
