"""New holds. Koha's staff API applies the circulation rules; the OPAC's further rules are applied here."""

import asyncio
from collections.abc import Sequence
from weakref import WeakValueDictionary

from backends.contract import (
    Context,
    Hold,
    HoldCheck,
    HoldPlacing,
    HoldRequest,
    Patron,
    PickupPoint,
    PickupPoints,
    Reason,
    Refused,
    at_once,
)
from backends.koha import refusals, states, wire
from backends.koha.client import number_of
from backends.koha.holds import KohaHolds
from backends.koha.patrons import KohaPatrons, home_library
from backends.koha.settings import KohaSettings
from backends.koha.wire import HoldRow, ItemRow

#: A record, and the one copy of it that will do, if any.
Target = tuple[int, int | None]

_UNKNOWN = Reason.UNKNOWN, "This record or item is not known"


class KohaPlacing(KohaHolds, KohaPatrons, HoldPlacing, HoldCheck, PickupPoints):
    def __init__(self, settings: KohaSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._placing: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    async def _target(self, request: HoldRequest) -> Target:
        record, item = number_of(request.record_id), number_of(request.item_id)
        if (request.record_id is not None and not record) or (request.item_id is not None and not item):
            raise Refused(*_UNKNOWN)
        copy = None
        if item is None and request.barcode is not None:
            copy = await self.copy_by_barcode(request.barcode)
        elif record is None:
            copy = (await self.copies_with_titles([item])).get(item)
        else:
            return record, item
        if copy is None or record not in (None, copy.biblio_id):
            raise Refused(*_UNKNOWN)
        return copy.biblio_id, copy.item_id

    async def _vet(self, patron: Patron, request: HoldRequest) -> Target:
        record, item = target = await self._target(request)
        whole_record = item is None or self.settings.on_shelf_holds == "if_all_unavailable"
        blocks, own, records, copies = await at_once(
            self.blocks(patron),
            self.hold_rows(patron),
            self.visible_records([record]),
            self.visible_copies({"me.biblio_id": [record]} if whole_record else {"me.item_id": [item]}),
        )
        if block := next((each for each in blocks if each.stops_holds), None):
            raise Refused(Reason.BLOCKED, block.message)
        copies = [copy for copy in copies if copy.biblio_id == record]
        wanted = [copy for copy in copies if item in (None, copy.item_id)]
        if not records or (item and not wanted):
            raise Refused(*_UNKNOWN)
        if any(_covers(hold, target) for hold in own):
            raise Refused(*refusals.DUPLICATE)
        if not (wanted := [copy for copy in wanted if states.is_holdable(copy)]):
            raise Refused(*refusals.NOT_HOLDABLE)
        if self.settings.item_holds == ("force" if item is None else "forbid"):
            raise Refused(
                Reason.NOT_ALLOWED, "Please request " + ("the title" if item else "a particular copy")
            )
        if request.needed_by and request.needed_by < self.context.today():
            raise Refused(Reason.NOT_ALLOWED, "The day by which it is needed has passed")
        await self._require_out(record, wanted, copies)
        return target

    async def _require_out(self, record: int, wanted: list[ItemRow], copies: list[ItemRow]) -> None:
        """The rule for holds on copies that the patron could take from the shelf."""
        if self.settings.on_shelf_holds == "yes":
            return
        holds = await self.client.every("/holds", HoldRow, "hold_id", where={"me.biblio_id": [record]})
        set_aside = {hold.item_id for hold in holds if hold.status}

        def is_out(copy: ItemRow) -> bool:
            return bool(copy.checked_out_date) or copy.not_for_loan < 0 or copy.item_id in set_aside

        if self.settings.on_shelf_holds == "if_any_unavailable":
            allowed = any(map(is_out, wanted))
        else:
            allowed = all(
                is_out(each) for each in copies if states.is_holdable(each) and not each.damaged_status
            )
        if not allowed:
            raise Refused(Reason.NOT_ALLOWED, "This is on the shelf, and so cannot be requested")

    async def check_hold(self, patron: Patron, request: HoldRequest) -> None:
        target = await self._vet(patron, request)
        if request.pickup is not None:
            await self._pickup(patron, target, request.pickup)

    async def place_hold(self, patron: Patron, request: HoldRequest) -> Hold | None:
        # One at a time for a patron, or both halves of a double click would pass the test for duplicates.
        async with self._placing.setdefault(patron.id, asyncio.Lock()):
            (record, item), labels = await at_once(self._vet(patron, request), self.labels.get())
            later = request.starts and request.starts > self.context.today()
            body = {
                "patron_id": int(patron.id),
                "biblio_id": record,
                "item_id": item,
                "pickup_library_id": await self._pickup(patron, (record, item), request.pickup),
                "expiration_date": request.needed_by,
                "hold_date": request.starts if later else None,
                "notes": request.comment,
            }
            response = await self.client.send("POST", "/holds", json={k: v for k, v in body.items() if v})
        # Koha 25.11 and later check the patron too, and say no with a 409.
        blocked = Reason.BLOCKED, "Your account does not allow another hold"
        refusals.accepted(
            response, refusals.HOLD, blocked if response.status == 409 else refusals.NOT_HOLDABLE
        )
        return self.hold(wire.one(response, HoldRow), labels)

    async def _pickup(self, patron: Patron, target: Target, asked: str | None) -> str:
        codes = [library.library_id for library in await self._libraries_for(patron, target)]
        if not codes:
            raise Refused(*refusals.NOT_HOLDABLE)
        choice = asked or (codes[0] if len(codes) == 1 else home_library(patron))
        if choice is None or choice not in codes:
            raise (
                Refused(*refusals.BAD_PICKUP)
                if asked
                else Refused(Reason.PICKUP, "Please choose a pickup point")
            )
        return choice

    async def _libraries_for(self, patron: Patron, target: Target) -> list[wire.Library]:
        record, item = target
        path = f"/items/{item}" if item else f"/biblios/{record}"
        return await self.pickup_libraries(path, {"patron_id": patron.id})

    async def pickup_points(self, patron: Patron | None, request: HoldRequest) -> Sequence[PickupPoint]:
        if patron and (request.record_id or request.item_id or request.barcode):
            try:
                libraries = await self._libraries_for(patron, await self._target(request))
            except Refused:
                return []
        else:
            libraries = [
                each for each in (await self.labels.get()).libraries.values() if each.pickup_location
            ]
        home = home_library(patron)
        points = (PickupPoint(e.library_id, e.name or e.library_id, e.library_id == home) for e in libraries)
        return sorted(points, key=lambda point: point.name.casefold())


def _covers(hold: HoldRow, target: Target) -> bool:
    """Holds on different copies, such as the issues of a serial, are not duplicates."""
    record, item = target
    on_title = hold.item_id is None or hold.item_level is False
    return hold.biblio_id == record and (item is None or on_title or hold.item_id == item)
