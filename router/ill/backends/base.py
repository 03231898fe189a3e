"""What an interlibrary loan backend is, and how the core graph's actions work unless it says otherwise."""

from typing import TYPE_CHECKING, ClassVar

from backends.contract import Fault, ItemDetails
from router.core import desk
from router.ill.errors import Rejected
from router.ill.graph import CANCREQ, CHK, CORE, RECEIVED, Graph
from router.ill.model import Report, Request
from router.ill.workflow.change import Change
from router.ill.workflow.errand import Errand
from router.ill.workflow.forms import Form, Wish

if TYPE_CHECKING:
    from router.ill.service import Ill


class Backend:
    name: ClassVar[str]
    label: ClassVar[str]
    graph: ClassVar[Graph] = CORE
    #: Whether it can confirm a request without staff.
    unmediated: ClassVar[bool] = False

    def __init__(self, ill: "Ill") -> None:
        self.ill = ill
        self.errands: list[Errand] = []

    def available(self, member: str) -> bool:
        return True

    async def vet(self, request: Request, wish: Wish) -> None:
        """Add to a request that is about to be made, or raise `Rejected`."""

    async def before(self, request: Request, action: str, form: Form) -> Report | None:
        """Checks that need no lock. A report ends the action here, as the first of two stages."""
        members = self.ill.consortium.members
        # The lender may be asking for a borrower that has left the consortium.
        if form.due and form.due < (members.get(request.borrower) or members[request.lender or ""]).today():
            raise Rejected("date_passed", "The due date has passed")
        if action == "receive":
            await self._check_label(request, form)
        return None

    def perform(self, change: Change, action: str, form: Form) -> None:
        """Under the request's lock, so with no call to anyone. The graph allows the action."""
        request, text = change.request, None
        request.due = form.due or request.due
        match action:
            case "receive":
                request.label = _label(request, form)
                # The lender sees this line, and what was scanned may be the patron's card by mistake.
                text = "Received, and ready for the patron"
            case "check_out":
                request.lent = change.now
                text = "Lent to the patron" + (f", due {request.due}" if request.due else "")
            case "renew":
                request.renewals += 1
                text = f"Renewed until {request.due}"
            case "keep":
                text = "The request is kept although the patron asked to cancel"
            case "migrate":
                other = self.ill.backend_for(request.borrower, form.backend or "")
                if other is self:
                    raise Rejected("not_allowed", "The request is on that route already")
                request.backend, text = other.name, f"Moved to the route “{other.label}”"
        change.move(action, text)

    async def _check_label(self, request: Request, form: Form) -> None:
        """A kiosk goes by the barcode alone, and libraries' barcodes can coincide."""
        label = _label(request, form)
        others = await self.ill.db.read(lambda store: store.labelled(request.borrower, label))
        for other in others:
            if other.id != request.id and other.status in (RECEIVED, CHK, CANCREQ):
                raise Rejected("barcode_in_use", f"{other.reference} has this barcode. Please give another.")
        if form.barcode is None and await self._own_item(request.borrower, label):
            message = (
                f"Your own system has an item with the barcode {label}. Give another, or that one again."
            )
            raise Rejected("barcode_in_use", message)

    async def _own_item(self, code: str, barcode: str) -> ItemDetails | None:
        member = self.ill.consortium.members[code]
        try:
            return await desk.find_item(member, barcode, member.clock.monotonic() + member.policy.deadline)
        except Fault:
            return None  # A precaution must not keep a parcel waiting.


def _label(request: Request, form: Form) -> str:
    return (form.barcode or "").strip() or request.barcode or request.reference
