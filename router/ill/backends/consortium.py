"""Borrowing from another member."""

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from backends.contract import BadRequest, Fault, Records, Refused
from router.core.ids import Id
from router.ill.backends import holds, loans
from router.ill.backends.base import Backend
from router.ill.backends.choice import Offer, choose, lending
from router.ill.backends.lender import Lenders
from router.ill.backends.statuses import LOST, RETURNING, SEEKING, SHIPPED, STATUSES, UNFILLED
from router.ill.errors import Rejected
from router.ill.graph import (
    BORROWER,
    CANCREQ,
    CHK,
    COMP,
    CORE,
    IDLE,
    LENDER,
    PATRON,
    RECEIVED,
    REQ,
    RET,
    Action,
)
from router.ill.model import Report, Request
from router.ill.workflow.change import Change
from router.ill.workflow.errand import Facts
from router.ill.workflow.forms import Form, Wish

if TYPE_CHECKING:
    from router.ill.service import Ill

_CORE = CORE.actions
#: The copy has left the lender, and is not yet on its way back.
_AWAY = (SHIPPED, RECEIVED, CANCREQ, CHK)

GRAPH = CORE.union(
    STATUSES,
    [
        Action("confirm", "Find a lender", BORROWER, (*IDLE, UNFILLED), SEEKING, ("sources",)),
        Action("placed", "Placed at a lender", (), (SEEKING,), REQ),
        Action("unfilled", "No lender is left", (), (SEEKING,), UNFILLED),
        Action("ship", "Check out and ship", LENDER, (REQ,), SHIPPED, ("barcode", "by_hand", "due")),
        Action("decline", "Cannot supply", LENDER, (REQ,), SEEKING, ("reason",)),
        replace(_CORE["receive"], sources=(SHIPPED,), fields=("barcode",)),
        replace(_CORE["check_out"], fields=()),
        Action("renew", "Renew", BORROWER + PATRON, (CHK,), None),
        Action("send_back", "Send back to the lender", BORROWER, (RET, RECEIVED, LOST), RETURNING),
        Action("complete", "Check in and complete", LENDER, (RET, RETURNING, LOST), COMP, ("by_hand",)),
        Action("set_due", "Set the due date", LENDER, _AWAY, None, ("due",), ("due",), rare=True),
        Action("came_back", "It came straight back", LENDER, _AWAY, COMP, ("by_hand",), rare=True),
        Action("lost", "Report it lost", BORROWER + LENDER, (*_AWAY, RET, RETURNING), LOST, rare=True),
        Action("write_off", "Write it off", LENDER, (LOST,), COMP),
        replace(_CORE["migrate"], sources=(*IDLE, UNFILLED)),
        replace(_CORE["revert"], sources=(SEEKING, REQ)),
        replace(_CORE["cancel"], sources=(*IDLE, UNFILLED, SEEKING, REQ)),
        replace(_CORE["ask_to_cancel"], sources=(SHIPPED, RECEIVED)),
        # The copy is still lent to the library, so the request ends when it is home.
        replace(_CORE["grant_cancel"], label="Send it back as the patron asks", target=RETURNING),
    ],
)


class ConsortiumBackend(Backend):
    name = "consortium"
    label = "Another member"
    graph = GRAPH
    unmediated = True

    def __init__(self, ill: "Ill") -> None:
        super().__init__(ill)
        self._lenders = lenders = Lenders(ill)
        self._ship, self._check_in = loans.Ship(ill, lenders), loans.CheckIn(ill, lenders)
        self.errands = [
            holds.Place(ill, lenders),
            holds.Release(ill, lenders),
            loans.Renew(ill, lenders),
            self._ship,
            self._check_in,
        ]

    async def vet(self, request: Request, wish: Wish) -> None:
        consortium = self.ill.consortium
        if not request.sources:
            raise BadRequest("`sources` must name a record of a member")
        if not any(lending(consortium, request)):
            own = all(Id.parse(source).member == request.borrower for source in request.sources)
            message = "This is your own library's" if own else "That library does not lend to yours"
            raise Rejected("unavailable", message)
        choice = await choose(consortium, request)
        for item in choice.items.get(request.sources[0], ()) if wish.item_id else ():
            if item.id == wish.item_id and item.enumeration and "volume" not in request.attributes:
                request.attributes["volume"] = item.enumeration
                choice = await choose(consortium, request)
        if not choice.offers and not choice.doubt:
            raise Rejected("unavailable", "No other library has a copy that it lends")
        if offer := next((each for each in choice.offers if "records" in each.member.capabilities), None):
            await _describe(request, offer)

    async def before(self, request: Request, action: str, form: Form) -> Report | None:
        if action == "ship":
            await self._ship.require_free(request, _barcode(request, form))
            if form.due and not form.by_hand:
                raise Rejected("not_allowed", "Your system sets the due date, unless you lend it by hand")
        return await super().before(request, action, form)

    def perform(self, change: Change, action: str, form: Form) -> None:
        request, lender = change.request, change.request.lender or ""
        by_hand = Facts(due=form.due, remark="by hand, as staff say")
        match action:
            case "confirm":
                request.sources = list(dict.fromkeys(self.ill.sources(form.sources or []) + request.sources))
                if not request.sources:
                    raise Rejected("unavailable", "Give the title's records at other members")
                request.passed = []
                change.move(action)
                change.start(holds.Place.kind, action, request.borrower)
            case "decline":
                request.passed.append(lender)
                reason = f": {form.reason}" if form.reason else ""
                change.move(action, f"{self.ill.name_of(lender)} cannot supply it{reason}")
                self._withdraw(change, action, keep_lender=False)
                change.start(holds.Place.kind, action, request.borrower)
            case "cancel" | "revert":
                change.move(action)
                self._withdraw(change, action, keep_lender=action == "cancel")
            case "ship" if form.by_hand:
                self._ship.record(change, _barcode(request, form), by_hand)
            case "ship":
                change.start(loans.Ship.kind, action, lender, barcode=_barcode(request, form))
            case "renew":
                change.start(loans.Renew.kind, action, lender)
            case "complete" | "came_back" if form.by_hand:
                self._check_in.record(change, action, by_hand)
            case "complete" | "came_back":
                change.start(loans.CheckIn.kind, action, lender)
            case "set_due":
                request.due = form.due
                change.move(action, f"The lender set the due date to {form.due}")
            case "write_off":
                change.move(
                    action, "Written off. The loan in the lender's own system is for its staff to end."
                )
            case _:
                super().perform(change, action, form)

    def _withdraw(self, change: Change, action: str, keep_lender: bool) -> None:
        request = change.request
        for step in request.steps:
            # One that was sent has to be settled first, and then undoes itself.
            if step.kind == holds.Place.kind and not step.settles:
                change.end(step)
        supply = request.supply
        if supply and (supply.hold_id or self._lenders.offers(request.borrower, supply, "place_hold")):
            holds.release(change, supply, action)
        if not keep_lender:
            request.lender = request.supply = request.barcode = None


async def _describe(request: Request, offer: Offer) -> None:
    # Worth a short wait only: the hold may bring the title too.
    deadline = offer.member.clock.monotonic() + offer.member.lookups.deadline
    with suppress(Fault, Refused):
        if record := await offer.member.read(Records, lambda b: b.record(offer.record_id), deadline):
            for name in ("title", "author", "publisher", "year", "isbn"):
                if value := getattr(record, name):
                    request.attributes.setdefault(name, value)
            request.material = request.material or record.material


def _barcode(request: Request, form: Form) -> str:
    barcode = (form.barcode or "").strip() or request.barcode
    if not barcode:
        raise Rejected("barcode_needed", "Please give the barcode of the copy that you are sending")
    return barcode
