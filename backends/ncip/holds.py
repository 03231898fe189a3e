"""Holds, storage requests and pickup points."""

from collections.abc import Sequence
from contextlib import suppress

from msgspec.structs import replace

from backends.contract import (
    Context,
    Fault,
    Hold,
    HoldCancelling,
    HoldChange,
    HoldPlacing,
    HoldRequest,
    Holds,
    HoldUpdates,
    Patron,
    PickupPoint,
    PickupPoints,
    Reason,
    Refused,
    StorageRequests,
    Table,
)
from backends.ncip.base import NcipBase, user_id
from backends.ncip.protocol.agency import read_pickup_points
from backends.ncip.protocol.outcomes import read_done, read_placed
from backends.ncip.protocol.problems import Cause, ProblemAnswer, fault
from backends.ncip.protocol.requests import BLOCKS, REQUESTS, sendable
from backends.ncip.protocol.users import STORAGE, RequestedItem
from backends.ncip.protocol.values import Identifier
from backends.ncip.settings import NcipSettings

_FIELDS = frozenset({"pickup", "needed_by", "starts"})
_NAMES_SECONDS = 2.0


class NcipHolds(NcipBase, Holds, HoldPlacing, HoldCancelling, HoldUpdates, PickupPoints, StorageRequests):
    hold_fields = _FIELDS
    hold_update_fields = frozenset({"pickup", "needed_by"})

    def __init__(self, settings: NcipSettings, context: Context) -> None:
        super().__init__(settings, context)
        self.listed_points = Table(context.clock, self._ask_agency)

    async def holds(self, patron: Patron) -> Sequence[Hold]:
        return await self._complete((await self.account(patron, REQUESTS, "RequestedItem")).holds)

    async def place_hold(self, patron: Patron, request: HoldRequest) -> Hold | None:
        return await self._place(patron, "Hold", request)

    async def cancel_hold(self, patron: Patron, hold: Hold) -> None:
        request = self.writer.cancel(user_id(patron), *_naming(hold))
        await self.write(request, lambda data: read_done(data, request.service))

    async def update_hold(self, patron: Patron, hold: Hold, change: HoldChange) -> None:
        self._check_pickup(change.pickup)
        request = self.writer.update(user_id(patron), *_naming(hold), change)
        await self.write(request, lambda data: read_done(data, request.service))

    async def storage_requests(self, patron: Patron) -> Sequence[Hold]:
        return await self._complete((await self.account(patron, REQUESTS, "RequestedItem")).storage_requests)

    async def check_storage_request(self, patron: Patron, request: HoldRequest) -> None:
        """NCIP has no dry run, so only a block can be told in advance."""
        self._check(request)
        for block in (await self.account(patron, BLOCKS)).blocks:
            if block.stops_holds:
                raise Refused(Reason.BLOCKED, block.message)

    async def place_storage_request(self, patron: Patron, request: HoldRequest) -> None:
        await self._place(patron, STORAGE, request)

    async def cancel_storage_request(self, patron: Patron, request: Hold) -> None:
        await self.cancel_hold(patron, request)

    async def pickup_points(self, patron: Patron | None, request: HoldRequest) -> Sequence[PickupPoint]:
        if self.settings.pickup_points:
            return [PickupPoint(id, name) for id, name in self.settings.pickup_points.items()]
        try:
            return await self.listed_points.get()
        except ProblemAnswer as answer:
            raise fault(answer.problem, "LookupAgency") from None

    async def _ask_agency(self) -> Sequence[PickupPoint]:
        try:
            points = await self.client.call(self.writer.lookup_agency(), read_pickup_points)
        except ProblemAnswer as answer:
            if answer.problem.cause is Cause.UNSUPPORTED:
                self._offer(())
            raise
        self._offer(points)
        return points

    def _offer(self, points: Sequence[PickupPoint]) -> None:
        # A form that asks for a pickup point and has none to choose from cannot be sent.
        self.hold_fields = _FIELDS if points or self.settings.pickup_points else _FIELDS - {"pickup"}

    async def _complete(self, holds: Sequence[RequestedItem]) -> list[RequestedItem]:
        names: dict[str | None, str] = {}
        offered = "pickup_points" not in self.lacks and "pickup" in self.hold_fields
        if offered and any(hold.pickup for hold in holds):
            with suppress(Fault), self.context.clock.timeout(_NAMES_SECONDS):
                names = {point.id: point.name for point in await self.pickup_points(None, HoldRequest())}
        return [replace(hold, pickup_name=names.get(hold.pickup)) for hold in await self.with_titles(holds)]

    async def _place(self, patron: Patron, kind: str, request: HoldRequest) -> Hold | None:
        self._check(request)
        message = self.writer.request_item(user_id(patron), kind, request)
        return await self.write(message, lambda data: read_placed(data, kind, request))

    def _check(self, request: HoldRequest) -> None:
        ids = [id for id in (request.record_id, request.item_id, request.barcode) if id]
        if not ids or not all(map(sendable, ids)):
            raise Refused(Reason.UNKNOWN, "The library has no such item")
        self._check_pickup(request.pickup)

    def _check_pickup(self, pickup: str | None) -> None:
        configured = self.settings.pickup_points
        if pickup and (not sendable(pickup) or (configured and pickup not in configured)):
            raise Refused(Reason.PICKUP, "That is not one of the library's pickup points")


def _naming(hold: Hold) -> tuple[str, Identifier | None, Identifier | None]:
    """A request's type, id and item, as the server knows them."""
    assert isinstance(hold, RequestedItem)
    return hold.type, hold.request, hold.item
