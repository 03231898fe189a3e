"""A copy in hand: looking it up, lending it and taking it back."""

from datetime import datetime
from decimal import Decimal

import msgspec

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
    Response,
    Routing,
    State,
    Unsupported,
    at_once,
)
from backends.koha import refusals, states, wire
from backends.koha.availability import KohaAvailability
from backends.koha.client import checked
from backends.koha.labels import Labels
from backends.koha.loans import KohaLoans
from backends.koha.wire import CheckinRow, CheckoutRow, ItemRow

#: What Koha asks staff to confirm and a patron may: having borrowed the title before, and a rental fee.
#: Confirming anything else would override a rule, or take the copy from another borrower.
_PATRON_CONFIRMS = frozenset({"PREVISSUE", "RENTALCHARGE"})
_UNKNOWN = Reason.UNKNOWN, "This item is not known"
_NOT_HERE = Reason.NOT_ALLOWED, "This item cannot be returned here; please take it to the desk"


class KohaDesk(KohaAvailability, KohaLoans, ItemLookup, Checkouts, Checkins):
    async def item_by_barcode(self, barcode: str) -> ItemDetails | None:
        row = await self.copy_by_barcode(barcode)
        if row is None:
            return None
        visible, labels, asked, dues = await at_once(
            self.is_visible(row),
            self.labels.get(),
            self.transfers.ask([row], with_holds=True),
            self.due_times([row]),
        )
        closer = asked.get(row.item_id)
        if not visible or closer is None:
            return None
        if not isinstance(closer, ItemRow):
            raise closer
        hold = closer.first_hold
        item = states.item(closer, hold, labels, self.context.timezone)
        destination = hold.pickup_library_id if hold else None
        if closer.transfer:
            destination = closer.transfer.destination
        return ItemDetails(
            item=msgspec.structs.replace(item, due=dues.get(row.item_id, item.due)) if item.due else item,
            record_id=str(row.biblio_id),
            title=row.biblio.full_title if row.biblio else None,
            owner=row.home_library_id,
            current_location=row.holding_library_id,
            destination=destination if item.state is State.IN_TRANSIT else None,
            collect_by=self.when(hold.expiration_date) if hold and item.state is State.HOLD_SHELF else None,
        )

    async def check_out(self, patron: Patron, checkout: Checkout) -> CheckedOut:
        copy = await self.copy_by_barcode(checkout.barcode)
        if copy is None:
            raise Refused(*_UNKNOWN)
        ids = {"patron_id": int(patron.id), "item_id": copy.item_id}
        response, visible, labels = await at_once(
            self.client.send("GET", "/checkouts/availability", query=ids),
            self.is_visible(copy),
            self.labels.get(),
        )
        verdict = checked(response).json(wire.Verdict)
        if verdict.blockers:
            raise refusals.explain(verdict.blockers, refusals.CHECKOUT, refusals.SEE_STAFF)
        # Koha only warns of a lost copy, and knows nothing here of what the OPAC hides.
        if copy.lost_status or not visible:
            raise Refused(*refusals.SEE_STAFF)
        fee = _fee(verdict, checkout.fee_accepted)
        if "RENEW_ISSUE" in verdict.confirms:
            return await self._renew_in_hand(patron, copy, labels, fee)
        token = verdict.confirmation_token if verdict.confirms else None
        response = await self.client.send(
            "POST", "/checkouts", query={"confirmation": token} if token else None, json=ids
        )
        row = wire.one(refusals.accepted(response, refusals.CHECKOUT, refusals.SEE_STAFF), CheckoutRow)
        return CheckedOut(loan=self.loan(row, copy, labels), fee=fee)

    async def _renew_in_hand(
        self, patron: Patron, copy: ItemRow, labels: Labels, fee: Decimal | None
    ) -> CheckedOut:
        row = next((row for row in await self.checkouts(patron) if row.item_id == copy.item_id), None)
        if row is None:
            raise Refused(*refusals.SEE_STAFF)
        return CheckedOut(loan=await self.renew(patron, self.loan(row, copy, labels)), renewed=True, fee=fee)

    async def check_in(self, barcode: str, place: str | None, returned: datetime | None) -> CheckedIn:
        copy, labels = await at_once(self.copy_by_barcode(barcode), self.labels.get())
        if copy is None:
            raise Refused(*_UNKNOWN)
        visible = await self.is_visible(copy)
        # A kiosk's name for its place need not be a library's code. Koha then takes the account's library.
        body = {"item_id": copy.item_id, **({"library_id": place} if place in labels.libraries else {})}
        response = await self._return(body, None)
        # A 412 means that nothing was done. A copy that was not on loan is still to be routed.
        if response.status == 412:
            verdict = response.json(wire.Verdict)
            if verdict.confirms.keys() == {"NotIssued"} and verdict.confirmation_token:
                response = await self._return(body, verdict.confirmation_token)
        row = wire.one(refusals.accepted(response, {}, _NOT_HERE), CheckinRow)
        routing, destination = _routing(row, copy)
        return CheckedIn(
            record_id=str(copy.biblio_id) if visible else None,
            title=copy.biblio.full_title if visible and copy.biblio else None,
            callnumber=copy.callnumber if visible else None,
            home=copy.home_library_id,
            was_on_loan=row.checkout_id is not None,
            routing=routing,
            destination=destination,
        )

    async def _return(self, body: object, token: str | None) -> Response:
        response = await self.client.send(
            "POST",
            "/checkins",
            query={"confirmation": token} if token else None,
            embed="hold,transfer",
            json=body,
        )
        if response.status == 404 and wire.problem(response).errors:
            raise Unsupported("`checkin` is set, but this Koha has no route for it")
        return response


def _fee(verdict: wire.Verdict, accepted: bool) -> Decimal | None:
    """The rental fee, if any. Refuses whatever else Koha wants confirmed."""
    # Keys in lower case are details of those in capitals.
    asked = {key for key in verdict.confirms if key.isupper()} - {"RENEW_ISSUE"}
    if not asked <= _PATRON_CONFIRMS:
        raise refusals.explain(asked, refusals.CHECKOUT, refusals.SEE_STAFF)
    if "RENTALCHARGE" not in asked:
        return None
    try:
        fee = msgspec.json.decode(verdict.confirms["RENTALCHARGE"], type=Decimal)
    except msgspec.DecodeError:
        raise BadResponse("a rental fee is not an amount") from None
    if not accepted:
        raise Refused(Reason.FEE_REQUIRED, f"Borrowing this item costs {fee:.2f}")
    return fee


def _routing(row: CheckinRow, copy: ItemRow) -> tuple[Routing, str | None]:
    if row.hold and row.hold.pickup_library_id:
        here = row.hold.pickup_library_id == row.library_id
        return Routing.HOLD_HERE if here else Routing.HOLD_ELSEWHERE, row.hold.pickup_library_id
    # Koha can answer 200 without having ended the loan.
    still_lent = bool(copy.checked_out_date) and row.checkout_id is None
    if (
        row.hold_id
        or row.recall_id
        or still_lent
        or copy.withdrawn
        or copy.lost_status
        or copy.damaged_status
    ):
        return Routing.SEE_STAFF, None
    if row.transfer_id:
        return Routing.TRANSFER, row.transfer.destination if row.transfer else None
    # Without AutomaticItemReturn, Koha leaves the transfer to staff and its answer does not say so.
    if row.library_id and copy.home_library_id not in (None, row.library_id):
        return Routing.SEE_STAFF, copy.home_library_id
    return Routing.SHELVE, None
