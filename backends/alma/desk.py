"""A copy in hand: looking it up, lending it and taking it back."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime

from msgspec.structs import replace

from backends.alma import items
from backends.alma.base import AlmaBase, account
from backends.alma.client import is_name, is_odd
from backends.alma.errors import NO_COPY, Complaint, Rejected, refusals
from backends.alma.loans import to_loan
from backends.alma.wire import Node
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
    State,
    at_once,
)

_SCANNED_BUT_NOT_SHOWN = "402504"
_WAS_ON_LOAN = ("LOAN", "CLAIM_RETURNED_LOAN", "LOST_LOAN", "LOST_LOAN_AND_PAID")
# `additional_info` is prose that also names the next borrower, so only these parts of it are read.
_DESTINATION = re.compile(r"destination is: (.{1,200}?)\. Request/Process Type:")
_REQUESTER = re.compile(r"Requester ID: *[^. ]")


class AlmaDesk(AlmaBase, ItemLookup, Checkouts, Checkins):
    async def item_by_barcode(self, barcode: str) -> ItemDetails | None:
        found = await items.find_item(self.client, barcode)
        if found is None or items.is_hidden(found):
            return None
        item = items.to_item(found)
        if item.state is State.ON_LOAN and item.due is None:
            with suppress(Rejected):
                answer = await self.client.get(items.path_of(found), {"expand": "due_date"})
                item = items.to_item(items.one_item(answer))
        return ItemDetails(
            item=item,
            record_id=items.record_id(found),
            title=found["bib_data"].text("title"),
            owner=found["item_data"].text("library"),
            current_location=items.shelf_of(found).text("library"),
            magnetic=found["item_data"].flag("is_magnetic"),
        )

    async def check_out(self, patron: Patron, checkout: Checkout) -> CheckedOut:
        barcode, item = checkout.barcode, Node()
        if not is_name(barcode):
            raise Refused(*NO_COPY)
        if not (checkout.place or self.settings.library):
            item = await self._in_hand(barcode)
        library, desk = self._desk(checkout.place, item)
        body = {"library": {"value": library}, "circ_desk": {"value": desk}}
        with refusals():
            path = account(patron, "loans")
            answer = await self.client.post(path, {"item_barcode": barcode}, body, odd=is_odd(barcode))
        return CheckedOut(loan=to_loan(answer), magnetic=item["item_data"].flag("is_magnetic"))

    async def check_in(self, barcode: str, place: str | None, returned: datetime | None) -> CheckedIn:
        """A scan cannot be back-dated."""
        item, libraries = await at_once(self._in_hand(barcode), self.libraries.or_last_known({}))
        library, desk = self._desk(place, item)
        params = {"op": "scan", "library": library, "circ_desk": desk, "register_in_house_use": "false"}
        shown = Node() if items.is_hidden(item) else item
        result = CheckedIn(
            record_id=items.record_id(shown),
            title=shown["bib_data"].text("title"),
            callnumber=items.to_item(shown).callnumber or None,
            home=item["item_data"].text("library"),
            was_on_loan=item["item_data"].code("process_type") in _WAS_ON_LOAN,
            magnetic=item["item_data"].flag("is_magnetic"),
        )
        with refusals():
            try:
                answer = await self.client.post(items.path_of(item), params, odd=is_odd(library + desk))
            except Complaint as error:
                if error.number == _SCANNED_BUT_NOT_SHOWN:
                    return replace(result, routing=Routing.SEE_STAFF)
                raise
        routing, destination = _next_step(items.one_item(answer), libraries)
        return replace(result, routing=routing, destination=destination)

    async def _in_hand(self, barcode: str) -> Node:
        item = await items.find_item(self.client, barcode)
        if item is None:
            raise Refused(*NO_COPY)
        return item

    def _desk(self, place: str | None, item: Node) -> tuple[str, str]:
        """A place is a library's code, or `library/desk`."""
        named, _, desk = (place or "").partition("/")
        library = named or self.settings.library or items.shelf_of(item).text("library")
        if place and not (library and is_name(place)):
            raise Refused(Reason.OTHER, "The library has no such desk")
        if library is None:
            raise BadResponse("the item belongs to no library")
        return library, desk or self.settings.circ_desk


def _next_step(item: Node, libraries: Mapping[str, str]) -> tuple[Routing, str | None]:
    """Where a scanned copy must go: a library's code, or its name where the code is not known."""
    state, prose = items.to_item(item).state, item.text("additional_info") or ""
    wanted = bool(_REQUESTER.search(prose))
    if state is State.IN_TRANSIT:
        shelf, named = items.shelf_of(item), _DESTINATION.search(prose)
        codes = {name: code for code, name in libraries.items()} | {
            shelf.label("library"): shelf.text("library")
        }
        wanted = wanted or bool(item["item_data"].flag("requested"))
        home = None if wanted else shelf.text("library")
        destination = codes.get(named[1], named[1]) if named else home
        return Routing.HOLD_ELSEWHERE if wanted else Routing.TRANSFER, destination
    if state is State.HOLD_SHELF or wanted:
        return Routing.HOLD_HERE, None
    return Routing.SHELVE if state in (State.ON_SHELF, State.RESHELVING) else Routing.SEE_STAFF, None
