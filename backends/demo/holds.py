"""The demo library's holds and storage requests."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta

from msgspec.structs import replace

from backends.contract import (
    Hold,
    HoldCancelling,
    HoldChange,
    HoldCheck,
    HoldExpiry,
    HoldPlacing,
    HoldRequest,
    Holds,
    HoldUpdates,
    Patron,
    PickupPoint,
    PickupPoints,
    Reason,
    Refused,
    RequestGroups,
    State,
    StorageRequests,
)
from backends.demo.base import DemoBase
from backends.demo.library import BRANCHES, Card, Copy, Placed
from backends.demo.patrons import name

_GROUPS = {"all": "All libraries", "centre": "Town centre only"}


def _pickup(code: str | None) -> str:
    if (code or "main") not in BRANCHES:
        raise Refused(Reason.PICKUP, "Holds cannot be collected there")
    return code or "main"


class DemoHolds(
    DemoBase,
    Holds,
    HoldPlacing,
    HoldCheck,
    HoldCancelling,
    HoldUpdates,
    HoldExpiry,
    PickupPoints,
    RequestGroups,
    StorageRequests,
):
    hold_fields = frozenset({"pickup", "needed_by", "starts", "on_behalf_of"})
    hold_update_fields = frozenset({"pickup", "frozen", "frozen_through", "needed_by"})

    async def holds(self, patron: Patron) -> Sequence[Hold]:
        card = await self.card(patron)
        return [self._shown(placed) for placed in self.library.holds.values() if placed.card is card]

    def _shown(self, placed: Placed) -> Hold:
        if placed.copy is not None:
            return replace(placed.hold, barcode=placed.copy.barcode, updatable=False)
        queue = [
            e for e in self.library.holds.values() if e.hold.record_id == placed.hold.record_id and not e.copy
        ]
        return replace(placed.hold, position=queue.index(placed) + 1)

    def _copies(self, card: Card, request: HoldRequest) -> list[Copy]:
        """Those that could fill the request."""
        self.library.require_unblocked(card)
        if barcode := request.item_id or request.barcode:
            copies = [self.library.copy(barcode)]
        else:
            copies = self.library.copies_of.get(request.record_id or "", [])
        if not copies or request.record_id not in (None, copies[0].title.id):
            raise Refused(Reason.UNKNOWN, "This record or item is not known")
        if lendable := [copy for copy in copies if copy.state is State.ON_SHELF]:
            return lendable
        raise Refused(Reason.NOT_ALLOWED, "This item cannot be requested")

    def _new(self, prefix: str, copy: Copy, request: HoldRequest) -> Hold:
        barcode = copy.barcode if request.item_id or request.barcode else None
        return Hold(
            id=self.library.new_id(prefix),
            record_id=copy.title.id,
            item_id=barcode,
            barcode=barcode,
            title=copy.title.title,
            volume=request.volume,
            issue=request.issue,
            year=request.year,
            pickup=_pickup(request.pickup),
            pickup_name=BRANCHES[_pickup(request.pickup)],
            placed=self.library.now(),
            expires=request.needed_by,
        )

    def _check(self, card: Card, request: HoldRequest) -> Copy:
        copy = self._copies(card, request)[0]
        wanted = copy.barcode if request.item_id or request.barcode else None
        for placed in self.library.holds.values():
            same_copy = wanted is None or placed.hold.item_id in (None, wanted)
            if placed.card is card and placed.hold.record_id == copy.title.id and same_copy:
                raise Refused(Reason.DUPLICATE, "You already have a hold on this")
        return copy

    async def check_hold(self, patron: Patron, request: HoldRequest) -> None:
        self._check(await self.card(patron), request)

    async def place_hold(self, patron: Patron, request: HoldRequest) -> Hold | None:
        caller = await self.card(patron, write=True)
        self.library.require_unblocked(caller)
        card = self.library.cards[request.on_behalf_of or caller.number]
        hold = self._new("H", self._check(card, request), request)
        if card is not caller:
            hold = replace(hold, placed_by=name(caller))
        if request.starts and request.starts > self.context.today():
            hold = replace(hold, frozen=True, frozen_through=request.starts - timedelta(1))
        self.library.holds[hold.id] = Placed(card, hold)
        return self._shown(self.library.holds[hold.id])

    async def _placed(self, hold: Hold) -> Placed:
        placed = (await self.reach(write=True)).holds.get(hold.id)
        if placed is None:
            raise Refused(Reason.UNKNOWN, "This hold no longer exists")
        return placed

    async def cancel_hold(self, patron: Patron, hold: Hold) -> None:
        del self.library.holds[(await self._placed(hold)).hold.id]

    async def update_hold(self, patron: Patron, hold: Hold, change: HoldChange) -> None:
        placed = await self._placed(hold)
        pickup = _pickup(change.pickup or placed.hold.pickup)
        expires = change.needed_by or placed.hold.expires
        placed.hold = replace(placed.hold, pickup=pickup, pickup_name=BRANCHES[pickup], expires=expires)
        if change.frozen is not None:
            placed.hold = replace(placed.hold, frozen=change.frozen, frozen_through=change.frozen_through)

    async def default_hold_expiry(self, patron: Patron) -> date | None:
        return min((await self.card(patron)).expires, self.context.today() + timedelta(180))

    async def pickup_points(self, patron: Patron | None, request: HoldRequest) -> Sequence[PickupPoint]:
        await self.reach()
        points = [PickupPoint(code, label, default=code == "main") for code, label in BRANCHES.items()]
        return points[:1] if request.group == "centre" else points

    async def request_groups(self, patron: Patron, record_id: str | None) -> Mapping[str, str]:
        await self.reach()
        return _GROUPS

    async def storage_requests(self, patron: Patron) -> Sequence[Hold]:
        return list((await self.card(patron)).storage_requests.values())

    def _from_storage(self, card: Card, request: HoldRequest) -> Copy:
        copy = self._copies(card, request)[0]
        if not copy.in_storage:
            raise Refused(Reason.NOT_ALLOWED, "This item is on the open shelves")
        if any(each.record_id == copy.title.id for each in card.storage_requests.values()):
            raise Refused(Reason.DUPLICATE, "You have already asked for this")
        return copy

    async def check_storage_request(self, patron: Patron, request: HoldRequest) -> None:
        self._from_storage(await self.card(patron), request)

    async def place_storage_request(self, patron: Patron, request: HoldRequest) -> None:
        card = await self.card(patron, write=True)
        placed = self._new("S", self._from_storage(card, request), request)
        card.storage_requests[placed.id] = placed

    async def cancel_storage_request(self, patron: Patron, request: Hold) -> None:
        if (await self.card(patron, write=True)).storage_requests.pop(request.id, None) is None:
            raise Refused(Reason.UNKNOWN, "This request no longer exists")
