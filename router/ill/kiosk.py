"""Interlibrary items at a self-check kiosk, and among a patron's loans.

A method answers None when the barcode is not that of an interlibrary item at the member, and raises `Refused`
when it is but the step is not allowed. Any of them raises `DatabaseDown`, at once, during an outage.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

from backends.contract import (
    CheckedIn,
    CheckedOut,
    Item,
    ItemDetails,
    Loan,
    OutcomeUnknown,
    Reason,
    Refused,
    Routing,
    State,
)
from router.core.account import Account
from router.ill.backends.statuses import RETURNING, SHIPPED
from router.ill.graph import CHK, RECEIVED, RET, Side
from router.ill.model import Actor, Report, Request
from router.ill.workflow import actions
from router.ill.workflow.forms import Form
from router.ill.workflow.intake import require_unblocked
from router.member.member import Member

if TYPE_CHECKING:
    from router.ill.service import Ill

By = Literal["kiosk", "patron"]

_STATES = {RECEIVED: State.HOLD_SHELF, CHK: State.ON_LOAN} | dict.fromkeys(
    (SHIPPED, RET, RETURNING), State.IN_TRANSIT
)
_SEE_STAFF = "Please take this interlibrary loan to the desk"
_NOTE = "Interlibrary loan"


class Kiosk:
    def __init__(self, ill: "Ill") -> None:
        self._ill = ill

    async def item(self, member: Member, barcode: str) -> ItemDetails | None:
        """At the borrower. The lender's own system knows its copy best."""
        request = await self._borrowed(member, barcode)
        if request is None:
            return None
        state = _STATES.get(request.status, State.UNAVAILABLE)
        item = Item(
            availability=state.availability,
            state=state,
            status=state.label,
            location=_NOTE,
            callnumber=request.supply.callnumber if request.supply else "",
            barcode=barcode,
            due=request.due if request.status == CHK else None,
        )
        return ItemDetails(
            item=item,
            title=request.title,
            owner=request.lender,
            current_location=request.branch,
            destination=request.lender if request.status in (RET, RETURNING) else None,
            message=_NOTE,
        )

    async def lend(self, account: Account, barcode: str) -> CheckedOut | None:
        request = await self._borrowed(account.member, barcode)
        if request is None:
            return None
        if request.patron_id != account.patron.id:
            raise Refused(Reason.REQUESTED_BY_OTHERS, "This item was borrowed for someone else")
        # A second scan is the same loan, and no renewal.
        if request.status != CHK:
            await require_unblocked(account, lambda block: block.stops_loans)
            request = (await self._do(account.member, request, "check_out")).request
        return CheckedOut(loan=self._loan(request), message=_NOTE)

    async def renew(self, account: Account, barcode: str, by: By = "kiosk") -> Loan | None:
        request = await self._borrowed(account.member, barcode)
        if request is None:
            return None
        if request.patron_id != account.patron.id or request.status != CHK:
            raise Refused(Reason.UNKNOWN, "This item is not on loan to you")
        await require_unblocked(account, lambda block: block.stops_renewals)
        return self._loan((await self._do(account.member, request, "renew", account.patron.id, by)).request)

    async def take_back(self, member: Member, barcode: str) -> CheckedIn | None:
        """The patron's return at the borrower, or the copy's arrival home at the lender."""
        if request := await self._borrowed(member, barcode):
            was_on_loan = request.status not in (RET, RETURNING)
            if was_on_loan:
                await self._do(member, request, "check_in")
            return CheckedIn(
                title=request.title,
                was_on_loan=was_on_loan,
                routing=Routing.TRANSFER if request.lender else Routing.SEE_STAFF,
                destination=request.lender,
                message=_NOTE,
            )
        supplied = await self._ill.db.read(lambda store: store.supplied_by(member.code, barcode))
        request = next((each for each in supplied if each.label is not None), None)
        if request is None:
            return None
        report = await self._do(member, request, "came_back" if request.status == CHK else "complete")
        return report.checked_in or CheckedIn(title=request.title, routing=Routing.SEE_STAFF, message=_NOTE)

    async def loans(self, account: Account) -> Sequence[Loan]:
        own = await self._ill.db.read(lambda store: store.of_patron(account.member.code, account.patron.id))
        return [self._loan(request) for request in own if request.status == CHK]

    async def _borrowed(self, member: Member, barcode: str) -> Request | None:
        found = await self._ill.db.read(lambda store: store.labelled(member.code, barcode))
        # Two lenders may use the same barcode. `receive` lets only one such copy onto the shelf.
        return min(
            found, key=lambda each: (each.status not in (RECEIVED, CHK), each.status != RET), default=None
        )

    async def _do(
        self, member: Member, request: Request, action: str, patron_id: str | None = None, by: By = "kiosk"
    ) -> Report:
        actor = Actor(by, member.code)
        report = await actions.perform(self._ill, request.id, actor, action, Form(), patron_id=patron_id)
        if report.status in ("outcome_unknown", "pending"):
            raise OutcomeUnknown
        if report.error:
            # The other messages are written for staff.
            for_patron = report.status in ("refused", "lender_asked")
            raise Refused(Reason.NOT_ALLOWED, report.message if for_patron else _SEE_STAFF)
        return report

    def _loan(self, request: Request) -> Loan:
        possible = actions.offered(self._ill, request, [Side.PATRON])
        return Loan(
            id=f"ill:{request.id}",
            item_id=f"ill:{request.id}",
            barcode=request.label,
            title=request.title,
            volume=request.attributes.get("volume"),
            year=request.attributes.get("year"),
            branch=request.pickup,
            borrowed=request.lent,
            due=request.due,
            renewals=request.renewals,
            renewable=None if any(action.name == "renew" for action in possible) else False,
            message=_NOTE,
        )
