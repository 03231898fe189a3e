"""Holds. SIP2 names one by the barcode of a copy, or by a title where the server lists those."""

from collections import Counter
from collections.abc import Sequence

from backends.contract import (
    Hold,
    HoldCancelling,
    HoldChange,
    HoldPlacing,
    HoldRequest,
    Holds,
    HoldStatus,
    HoldUpdates,
    Patron,
    PickupPoint,
    PickupPoints,
    Reason,
    Refused,
    State,
)
from backends.sip2.base import succeeded
from backends.sip2.codec import Code, Listing, Message, Value
from backends.sip2.items import Row, Sip2Items
from backends.sip2.patrons import Sip2Patrons
from backends.sip2.refusals import refusal

_THIS_COPY = "3"
_NO_SUCH_PICKUP = "Holds cannot be collected there"


class Sip2Holds(Sip2Patrons, Sip2Items, Holds, HoldPlacing, HoldCancelling, HoldUpdates, PickupPoints):
    hold_fields = frozenset({"pickup", "needed_by"})
    hold_update_fields = frozenset({"pickup", "needed_by"})

    async def holds(self, patron: Patron) -> Sequence[Hold]:
        reply, listed = await self.rows(patron, Listing.HOLDS)
        # FOLIO leaves this count blank, and would list cancelled holds if asked.
        count = reply.number(Listing.UNAVAILABLE_HOLDS.count_field)
        queued = (await self.rows(patron, Listing.UNAVAILABLE_HOLDS))[1] if count else []
        # Koha's first list has the holds that are ready; Evergreen's has all, the second list's too.
        others = list((Counter(listed) - Counter(queued)).elements())
        rows = await self.describe(others + queued)
        return [
            _hold(row, ready=place < len(others) and _is_ready(row, told_apart=count is not None))
            for place, row in enumerate(rows)
        ]

    async def place_hold(self, patron: Patron, request: HoldRequest) -> Hold | None:
        # Neither a record's id nor another system's id for the copy: the server would take it for a barcode.
        barcode = request.barcode
        if not barcode or not barcode.strip():
            raise Refused(Reason.NOT_ALLOWED, "This library takes holds on a copy only; please choose one")
        self._check_pickup(request.pickup)
        reply = await self._send(
            patron,
            "+",
            "The hold could not be placed",
            BW=request.needed_by,
            BS=request.pickup,
            BY=_THIS_COPY,
            AB=barcode,
        )
        pickup = reply.text("BS") or request.pickup
        return Hold(
            id=barcode,
            item_id=barcode,
            barcode=barcode,
            title=reply.text("AJ"),
            pickup=pickup,
            pickup_name=self.settings.pickup_points.get(pickup or ""),
            position=reply.number("BR") or None,
            expires=self.when(reply.get("BW")),
        )

    async def cancel_hold(self, patron: Patron, hold: Hold) -> None:
        await self._send(patron, "-", "The hold could not be cancelled", **_naming(hold))

    async def update_hold(self, patron: Patron, hold: Hold, change: HoldChange) -> None:
        self._check_pickup(change.pickup)
        await self._send(
            patron,
            "*",
            "The hold could not be changed",
            BW=change.needed_by,
            BS=change.pickup,
            **_naming(hold),
        )

    async def pickup_points(self, patron: Patron | None, request: HoldRequest) -> Sequence[PickupPoint]:
        return [PickupPoint(code, name) for code, name in self.settings.pickup_points.items()]

    def _check_pickup(self, pickup: str | None) -> None:
        self.require_exact([pickup], Reason.PICKUP, _NO_SUCH_PICKUP)
        if pickup and self.settings.pickup_points and pickup not in self.settings.pickup_points:
            raise Refused(Reason.PICKUP, _NO_SUCH_PICKUP)

    async def _send(self, patron: Patron, mode: str, failure: str, /, **values: Value) -> Message:
        reply = await self.write(Code.HOLD, patron, mode=mode, **values)
        if not succeeded(reply):
            raise refusal(reply, failure)
        return reply


def _naming(hold: Hold) -> dict[str, Value]:
    return {"AB": hold.barcode} if hold.barcode else {"AJ": hold.title}


def _is_ready(row: Row, told_apart: bool) -> bool:
    """The copy's own status outranks the list, so that nobody is sent to fetch what is not there."""
    state = row.details.item.state if row.details else State.UNKNOWN
    return state is State.HOLD_SHELF or (
        told_apart and state is State.UNKNOWN and bool(row.barcode or row.title)
    )


def _hold(row: Row, ready: bool) -> Hold:
    # Until then the copy only stands for its title, and may be on a shelf or a van for somebody else.
    waiting = row.details if ready else None
    return Hold(
        id=row.id,
        status=HoldStatus.READY if ready else HoldStatus.QUEUED,
        item_id=row.barcode,
        barcode=row.barcode,
        title=row.title,
        pickup=waiting.current_location if waiting else None,
        collect_by=waiting.collect_by if waiting else None,
        cancellable=row.nameable,
        updatable=row.nameable and not ready,
    )
