"""A copy in hand: looking it up, lending it and taking it back.

FOLIO's circulation puts a barcode into a query unescaped, so `12*` would lend or return some other copy.
Every write therefore starts with a look-up that matches exactly.
"""

from collections.abc import Mapping
from datetime import datetime

from backends.contract import (
    BadResponse,
    CheckedIn,
    CheckedOut,
    Checkins,
    Checkout,
    Checkouts,
    ItemDetails,
    ItemLookup,
    Patron,
    Reason,
    Refused,
    Routing,
    Unsupported,
    at_once,
)
from backends.folio import copies
from backends.folio.base import FolioBase, find_point, optional
from backends.folio.loans import loan_from, written_loan
from backends.folio.refusals import carried_out
from backends.folio.wire import Row, timestamp

_ROUTING = {"Available": Routing.SHELVE, "Awaiting pickup": Routing.HOLD_HERE, "In transit": Routing.TRANSFER}


def _code(points: Mapping[str, Row], id: str | None) -> str | None:
    return points.get(id or "", Row()).text("code")


class FolioDesk(FolioBase, ItemLookup, Checkouts, Checkins):
    async def item_by_barcode(self, barcode: str) -> ItemDetails | None:
        item, locations, points = await at_once(
            self.item(barcode=barcode), self.locations.get(), self.service_points.or_last_known({})
        )
        if item is None or item.hidden:
            return None
        (holding, instance), due = await at_once(self.parents(item), optional(lambda: self.due_dates([item])))
        if holding.hidden or instance.hidden:
            return None
        shelf = copies.from_holding(holding, locations)
        copy = copies.from_item(item, shelf, locations, (due or {}).get(item.id))
        return ItemDetails(
            item=copy,
            record_id=self.record_id_of(instance),
            title=item.text("title") or instance.text("title"),
            owner=_code(points, copies.location_of(item, locations).text("primaryServicePoint")),
            destination=_code(points, item.text("inTransitDestinationServicePointId")),
        )

    async def check_out(self, patron: Patron, checkout: Checkout) -> CheckedOut:
        if patron.card is None:
            raise Refused(Reason.NOT_ALLOWED, "Your account has no library card number")
        item, desk, record_id = await self._prepare(checkout.barcode, checkout.place)
        route = "/circulation/check-out-by-barcode"
        body = {"itemBarcode": item.fields["barcode"], "userBarcode": patron.card, "servicePointId": desk}
        row = written_loan(Row.of(carried_out(await self.client.send("POST", route, json=body), route)))
        return CheckedOut(loan=loan_from(row, record_id or self.record_id_in(row["item"])))

    async def check_in(self, barcode: str, place: str | None, returned: datetime | None) -> CheckedIn:
        (before, desk, record_id), points = await at_once(
            self._prepare(barcode, place), self.service_points.or_last_known({})
        )
        route = "/circulation/check-in-by-barcode"
        now = self.context.clock.now()
        body = {
            "itemBarcode": before.fields["barcode"],
            "servicePointId": desk,
            "checkInDate": timestamp(min(returned or now, now)),
        }
        answer = Row.of(carried_out(await self.client.send("POST", route, json=body), route))
        item = answer["item"] or answer["loan"]["item"]
        if not (item or answer["loan"]):
            raise BadResponse("the answer to a check-in names no item")
        routing = _ROUTING.get(item["status"].text("name") or "", Routing.SEE_STAFF)
        slip = answer["staffSlipContext"]
        if routing is Routing.TRANSFER and (slip["request"] or slip["requester"]):
            routing = Routing.HOLD_ELSEWHERE
        bound_for = desk if routing is Routing.HOLD_HERE else item.text("inTransitDestinationServicePointId")
        return CheckedIn(
            record_id=record_id or self.record_id_in(item),
            title=item.text("title"),
            callnumber=item.text("callNumber"),
            home=item["location"].text("name"),
            was_on_loan=bool(answer["loan"]),
            routing=routing,
            destination=_code(points, bound_for) or item["inTransitDestinationServicePoint"].text("name"),
        )

    async def _prepare(self, barcode: str, place: str | None) -> tuple[Row, str, str | None]:
        """The item, the service point, and the hrid, which not every release repeats in its answer."""
        item, desk = await at_once(self.item(barcode=barcode), self._desk(place))
        if item is None:
            raise Refused(Reason.UNKNOWN, "The library has no item with this barcode")
        desk = desk or copies.location_of(item, await self.locations.get()).text("primaryServicePoint")
        if desk is None:
            raise Unsupported("the item's location has no service point; set the member's `service_point`")
        parents = await optional(lambda: self.parents(item)) if self.by_hrid else None
        return item, desk, parents[1].text("hrid") if parents else None

    async def _desk(self, place: str | None) -> str | None:
        if place and (point := find_point(await self.service_points.get(), place)):
            return point.id
        desk = await self.configured_desk()
        if place and desk is None:
            # A guess could mark a copy as back on a shelf in another building.
            raise Refused(Reason.OTHER, "This desk is not one of the library's service points")
        return desk
