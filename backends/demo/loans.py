"""The demo library's loans, and its circulation desk."""

from collections.abc import Sequence
from datetime import datetime

from msgspec.structs import replace

from backends.contract import (
    CheckedIn,
    CheckedOut,
    Checkins,
    Checkout,
    Checkouts,
    History,
    HistoryPurge,
    ItemDetails,
    ItemLookup,
    ItemUpdates,
    Loan,
    LoanHistory,
    Loans,
    OfflineLoans,
    Patron,
    Reason,
    Refused,
    Renewals,
    Routing,
    State,
)
from backends.demo.base import DemoBase
from backends.demo.catalogue import item
from backends.demo.library import BRANCHES, LOAN_DAYS, Card, Copy


class DemoLoans(
    DemoBase,
    Loans,
    Renewals,
    LoanHistory,
    HistoryPurge,
    ItemLookup,
    ItemUpdates,
    Checkouts,
    Checkins,
    OfflineLoans,
):
    async def loans(self, patron: Patron) -> Sequence[Loan]:
        card = await self.card(patron)
        return [
            self._with_renewability(card, loan)
            for holder, loan in self.library.loans.values()
            if holder is card
        ]

    def _with_renewability(self, card: Card, loan: Loan) -> Loan:
        refusal = self.library.renewal_refusal(card, loan)
        return replace(loan, renewable=refusal is None, message=refusal.message if refusal else None)

    async def renew(self, patron: Patron, loan: Loan) -> Loan:
        card = await self.card(patron, write=True)
        return self._with_renewability(card, self.library.renew(card, loan.barcode or ""))

    async def loan_history(self, patron: Patron, offset: int, limit: int, oldest_first: bool) -> History:
        history = (await self.card(patron)).history
        ordered = sorted(
            history, key=lambda loan: loan.borrowed or self.library.now(), reverse=not oldest_first
        )
        return History(len(ordered), tuple(ordered[offset : offset + limit]))

    async def purge_history(self, patron: Patron, loans: Sequence[Loan] | None) -> None:
        card = await self.card(patron, write=True)
        card.history = [loan for loan in card.history if loans is not None and loan not in loans]

    def _details(self, copy: Copy) -> ItemDetails:
        placed = self.library.set_aside_for(copy)
        travelling = self.library.state_of(copy) is State.IN_TRANSIT
        return ItemDetails(
            item=item(self.library, copy),
            record_id=copy.title.id,
            title=copy.title.title,
            owner=copy.branch,
            current_location=placed.hold.pickup if placed and not travelling else copy.branch,
            destination=placed.hold.pickup if placed and travelling else None,
            collect_by=placed.hold.collect_by if placed else None,
            media_type="002" if copy.title.serial else "001",
            security_marker="02",
            magnetic=False,
            properties=copy.properties,
        )

    async def item_by_barcode(self, barcode: str) -> ItemDetails | None:
        copy = (await self.reach()).copies.get(barcode)
        return self._details(copy) if copy else None

    async def set_item_properties(self, barcode: str, properties: str) -> ItemDetails:
        copy = (await self.reach(write=True)).copy(barcode)
        copy.properties = properties
        return self._details(copy)

    async def check_out(self, patron: Patron, checkout: Checkout) -> CheckedOut:
        card, library = await self.card(patron, write=True), self.library
        copy = library.copy(checkout.barcode)
        library.require_unblocked(card)
        if copy.barcode in library.loans:
            if library.loans[copy.barcode][0] is not card:
                raise Refused(Reason.NOT_ALLOWED, "This item is on loan to someone else")
            return CheckedOut(loan=library.renew(card, copy.barcode), renewed=True, magnetic=False)
        if copy.state is not State.ON_SHELF:
            raise Refused(Reason.NOT_ALLOWED, "This item cannot be borrowed")
        if (placed := library.set_aside_for(copy)) and placed.card is not card:
            raise Refused(Reason.REQUESTED_BY_OTHERS, "This item is on hold for someone else")
        return CheckedOut(
            loan=library.lend(card, copy, library.now(), library.due_in(LOAN_DAYS)), magnetic=False
        )

    async def record_offline_loan(
        self, patron: Patron, checkout: Checkout, at: datetime, due: datetime | None
    ) -> CheckedOut:
        card, library = await self.card(patron, write=True), self.library
        copy = library.copy(checkout.barcode)
        due = due or library.due_in(LOAN_DAYS)
        holder, loan = library.loans.get(copy.barcode, (None, None))
        if holder is card and loan is not None:
            loan = replace(loan, due=due, renewals=(loan.renewals or 0) + 1)
            library.loans[copy.barcode] = (card, loan)
            return CheckedOut(loan=loan, renewed=True, magnetic=False)
        return CheckedOut(loan=library.lend(card, copy, at, due), magnetic=False)

    async def check_in(self, barcode: str, place: str | None, returned: datetime | None) -> CheckedIn:
        library = await self.reach(write=True)
        copy = library.copy(barcode)
        here = place if place in BRANCHES else copy.branch
        was_on_loan = library.take_back(copy, returned or library.now())
        routing, destination = Routing.SHELVE, None
        if placed := library.set_aside(copy, here):
            destination = placed.hold.pickup
            routing = Routing.HOLD_HERE if destination == here else Routing.HOLD_ELSEWHERE
        elif copy.state not in (State.ON_SHELF, State.LIBRARY_USE):
            routing = Routing.SEE_STAFF
        elif here != copy.branch:
            routing, destination = Routing.TRANSFER, copy.branch
        return CheckedIn(
            record_id=copy.title.id,
            title=copy.title.title,
            callnumber=copy.title.callnumber,
            home=copy.branch,
            was_on_loan=was_on_loan,
            routing=routing,
            destination=destination,
            magnetic=False,
        )
