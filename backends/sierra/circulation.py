"""A copy in hand: looking it up, lending it and taking it back.

The copy and its title are read before a write, so that little is left to go wrong after it.
"""

from collections.abc import Awaitable
from datetime import datetime
from typing import TypeVar

from msgspec.structs import replace

from backends.contract import (
    CheckedIn,
    CheckedOut,
    Checkins,
    Checkout,
    Checkouts,
    Fault,
    ItemDetails,
    ItemLookup,
    Patron,
    Reason,
    Refused,
    Routing,
    State,
    segment,
)
from backends.sierra.base import TITLE_FIELDS, Titles
from backends.sierra.fields import call_number
from backends.sierra.ids import last_segment
from backends.sierra.items import copy, is_lent, location_code
from backends.sierra.loans import SierraLoans
from backends.sierra.wire import BibRow, CheckoutRow, ItemRow, read_row, text

T = TypeVar("T")

_NO_COPY = "The library has no copy with this barcode"
#: Were the call's own deadline to end a look-up after a write, the write's outcome would count as unknown.
_AFTERWARDS_SECONDS = 2.0


class SierraCirculation(SierraLoans, ItemLookup, Checkouts, Checkins):
    async def item_by_barcode(self, barcode: str) -> ItemDetails | None:
        row = await self.find_item(barcode)
        if row is None or not row.public:
            return None
        # Not optional here: the record may be suppressed.
        bibs = await self.client.by_ids("bibs", BibRow, row.bibs, TITLE_FIELDS)
        what = Titles(self.settings.id_form, {text(row.id): row}, bibs).of(text(row.id))
        if row.bibs and what.record_id is None:
            return None
        shelved_at = next((call_number(bib.call_number) for bib in bibs.values() if bib.public), "")
        return ItemDetails(
            item=copy(row, self.context.timezone, shelved_at),
            record_id=what.record_id,
            title=what.title,
            owner=location_code(row) or None,
            destination=_destination(row),
        )

    async def check_out(self, patron: Patron, checkout: Checkout) -> CheckedOut:
        if patron.card is None:
            raise Refused(Reason.NOT_ALLOWED, "Your account has no card to borrow with")
        item = await self._in_hand(checkout.barcode)
        item_id, titles = text(item.id), await self._titles_for(item)
        body = {"patronBarcode": patron.card, "itemBarcode": checkout.barcode}
        if patron.password and self.settings.login_method == "native":
            body["patronPin"] = patron.password
        response = await self.client.write("POST", "patrons/checkout", body, unknown=_NO_COPY)
        row = read_row(response.body, CheckoutRow)
        if row is None or not row.due_date:
            listed = await self._afterwards(self.checkouts(patron)) or []
            row = next((each for each in listed if last_segment(each.item) == item_id), row)
        loan = self.loan(replace(row or CheckoutRow(item_id), item=item_id), titles)
        return CheckedOut(loan=loan, renewed=is_lent(item) and bool(loan.renewals))

    async def check_in(self, barcode: str, place: str | None, returned: datetime | None) -> CheckedIn:
        before = await self._in_hand(barcode)
        what = (await self._titles_for(before)).of(text(before.id))
        await self.client.write("DELETE", f"items/checkouts/{segment(barcode)}", unknown=_NO_COPY)
        # Sierra only says yes; where the copy must go shows in its new status.
        after = await self._afterwards(self.item(text(before.id)))
        routing = self._routing(after) if after else Routing.SEE_STAFF
        return CheckedIn(
            record_id=what.record_id,
            title=what.title if before.public and what.record_id else None,
            callnumber=call_number(before.call_number) or None if before.public else None,
            home=location_code(before) or None,
            was_on_loan=is_lent(before),
            routing=routing,
            destination=_destination(after) if after else None,
            message="Please hand this to the staff" if routing is Routing.SEE_STAFF else None,
        )

    def _routing(self, row: ItemRow) -> Routing:
        state = copy(row, self.context.timezone).state
        if state is State.IN_TRANSIT:
            for_hold = row.transit_info and row.transit_info.for_hold
            return Routing.HOLD_ELSEWHERE if for_hold else Routing.TRANSFER
        if state is State.HOLD_SHELF:
            return Routing.HOLD_HERE
        return Routing.SHELVE if state in (State.ON_SHELF, State.LIBRARY_USE) else Routing.SEE_STAFF

    async def _in_hand(self, barcode: str) -> ItemRow:
        row = await self.find_item(barcode)
        if row is None:
            raise Refused(Reason.UNKNOWN, _NO_COPY)
        return row

    async def _titles_for(self, row: ItemRow) -> Titles:
        return await self.titles_of({text(row.id): row})

    async def _afterwards(self, work: Awaitable[T]) -> T | None:
        try:
            with self.context.clock.timeout(_AFTERWARDS_SECONDS):
                return await work
        except (Fault, Refused):
            return None


def _destination(row: ItemRow) -> str | None:
    return text(row.transit_info.to.code) or None if row.transit_info and row.transit_info.to else None
