"""The steps that mirror a loan at the lender: checkout, renewal and checkin, all on the standing card."""

from contextlib import suppress
from datetime import timedelta

from backends.contract import Checkout, Fault, Loan, Reason, Refused
from router.core import desk
from router.core.account import Account
from router.ill.backends import holds
from router.ill.backends.choice import spelling
from router.ill.backends.lender import AtLender, find_loan, same, until
from router.ill.errors import Rejected
from router.ill.graph import CHK
from router.ill.model import Report, Request, Step, Supply
from router.ill.workflow.change import Change
from router.ill.workflow.errand import ByHand, Facts, Plan
from router.ill.workflow.job import Job

_ALREADY = "it had been done in the lender's system"
#: A checkin that cannot be checked first is not sent later than this: the copy may be someone else's loan.
_FRESH = timedelta(minutes=1)


def _supply(request: Request) -> Supply:
    assert request.supply is not None
    return request.supply


def _due_text(request: Request) -> str:
    return f"due {request.due}" if request.due else "with no due date given"


class _OfLoan(AtLender):
    def _offers(self, request: Request, capability: str) -> bool:
        return self._lenders.offers(request.borrower, _supply(request), capability)

    async def _account(self, request: Request, capability: str, otherwise: str = "") -> Account:
        return await self._lenders.account(request.borrower, _supply(request), capability, otherwise)

    async def _loan(self, job: Job) -> tuple[Account, Loan | None]:
        """Raises `ByHand` if the lender's system cannot tell whether the copy is on the card."""
        request, supply = job.request, _supply(job.request)
        barcode = job.step.data.get("barcode", request.barcode)
        item_id = job.step.data.get("item_id") or (supply.item_id if same(barcode, supply.barcode) else None)
        account = await self._account(request, "loans")
        return account, await find_loan(account, barcode, item_id)


class Ship(_OfLoan):
    kind = "ship"
    label = "Checking the copy out at the lender"
    sets_due = True

    async def prepare(self, job: Job) -> Plan | Facts:
        request, supply = job.request, _supply(job.request)
        await self._identify(job)
        barcode = job.step.data["barcode"]
        await job.claim(supply.lender, "copy", barcode)
        # Again, under the claim: the loan below might otherwise be that of a request shipped since.
        await self.require_free(request, barcode)
        with suppress(ByHand):
            account, loan = await self._loan(job)
            # Most systems would take a second checkout for a renewal.
            if loan is not None:
                return Facts(due=account.member.day(loan.due), title=loan.title, remark=_ALREADY)
        then = _then(self._offers(request, "loans"))
        manual = f"Check {barcode} out to the card {supply.card} in your own system. {then}"
        account = await self._account(request, "checkout", manual)

        async def send(deadline: float) -> Facts:
            loan = (await until(account, deadline).check_out(Checkout(barcode=barcode))).loan
            return Facts(due=account.member.day(loan.due), title=loan.title)

        return Plan(send, account.member.policy.patron_deadline)

    async def require_free(self, request: Request, barcode: str) -> None:
        lender = _supply(request).lender
        for other in await self._ill.db.read(lambda store: store.supplied_by(lender, barcode)):
            if other.id != request.id and (other.label or barcode != request.barcode):
                raise Rejected("barcode_in_use", f"This copy belongs to the request {other.reference}")

    async def _identify(self, job: Job) -> None:
        supply, data = _supply(job.request), job.step.data
        member = self._ill.consortium.members.get(supply.lender)
        if member is None or "item_lookup" not in member.capabilities:
            return
        found = await desk.find_item(member, data["barcode"])
        if found is None:
            raise Rejected("unknown_item", "Your system does not know this barcode")
        record = found.record_id and member.main.backend.canonical_id(found.record_id)
        other = record and not member.config.availability and record != supply.record_id
        # A copy that is bound with other titles may belong to one of those.
        if other and not same(data["barcode"], supply.barcode):
            raise Rejected("wrong_item", f"This barcode belongs to another title: {found.title or record}")
        volume = job.request.attributes.get("volume")
        if volume and spelling(found.item.enumeration) not in ("", spelling(volume)):
            raise Rejected("wrong_item", f"This is {found.item.enumeration}, and {volume} was asked for")
        data["item_id"] = found.item.id

    async def ask(self, job: Job) -> Facts | None:
        account, loan = await self._loan(job)
        return Facts(due=account.member.day(loan.due), title=loan.title) if loan else None

    def question(self, request: Request, step: Step) -> str:
        card = _supply(request).card
        return f"Look in your own system: is {step.data['barcode']} checked out to the card {card}?"

    def done(self, change: Change, step: Step, facts: Facts) -> None:
        self.record(change, step.data["barcode"], facts)

    def record(self, change: Change, barcode: str, facts: Facts) -> None:
        request, supply = change.request, _supply(change.request)
        request.barcode = request.label = barcode
        request.due = facts.due
        if facts.title:
            request.attributes.setdefault("title", facts.title)
        change.move("ship", facts.told(f"Shipped: {barcode}, {_due_text(request)}"))
        # A checkout normally fills the hold, but not one on another copy.
        other_copy = supply.this_copy and not same(barcode, supply.barcode)
        checkable = supply.hold_id and self._offers(request, "holds")
        if self._offers(request, "place_hold") and (other_copy or checkable):
            holds.release(change, supply, "ship")


class Renew(_OfLoan):
    kind = "renew"
    label = "Renewing the loan at the lender"
    sets_due = True
    # A renewal need not move the due date, so no trace is no proof.
    tries = 1
    allows = frozenset({"check_in"})

    async def prepare(self, job: Job) -> Plan | Facts:
        if job.request.status != CHK:
            raise Rejected("not_allowed", "The item has been returned")
        if not self._offers(job.request, "renew"):
            raise ByHand
        account, loan = await self._loan(job)
        if loan is None:
            raise ByHand
        job.step.data["before"] = _state(account, loan)

        async def send(deadline: float) -> Facts:
            [attempt] = await until(account, deadline).renew([loan], [loan.id])
            if attempt.error is not None:
                raise attempt.error
            due = account.member.day(attempt.row.due) if attempt.row else None
            if due is None:
                with suppress(Fault, Refused):
                    return await self.ask(job) or Facts()
            return Facts(due=due)

        return Plan(send, account.member.policy.patron_deadline)

    async def ask(self, job: Job) -> Facts | None:
        account, loan = await self._loan(job)
        if loan is None or _state(account, loan) == [None, None]:
            raise ByHand
        changed = _state(account, loan) != job.step.data["before"]
        return Facts(due=account.member.day(loan.due)) if changed else None

    def question(self, request: Request, step: Step) -> str:
        return f"Look in your own system: has the loan of {request.barcode} been renewed, and until when?"

    def done(self, change: Change, step: Step, facts: Facts) -> None:
        request = change.request
        request.due = facts.due
        request.renewals += 1
        text = facts.told(f"Renewed, {_due_text(request)}")
        (change.move if request.status == CHK else change.log)("renew", text)

    def failed(self, change: Change, step: Step, error: Refused | Fault, watched: bool) -> Report | None:
        if isinstance(error, Refused) and not isinstance(error, Rejected):
            # Its words are addressed to the holder of the standing card, not to the patron.
            why = "" if error.reason is Reason.BLOCKED else f": {error.message}"
            error = Refused(error.reason, f"The lending library did not renew it{why}")
        if not isinstance(error, ByHand):
            return super().failed(change, step, error, watched)
        request, supply = change.request, _supply(change.request)
        change.end(step)
        change.log(step.action, "The lender is asked to renew by hand")
        change.tell(
            supply.lender,
            f"A renewal is asked for. If you agree, renew {request.barcode} on the card {supply.card} in "
            "your own system and set the new due date here.",
        )
        message = "The lending library has been asked. The due date stays as it is until it agrees."
        return Report(request=request, error=True, status="lender_asked", message=message)


def _state(account: Account, loan: Loan) -> list[object]:
    due = account.member.day(loan.due)
    return [due and due.isoformat(), loan.renewals]


class CheckIn(_OfLoan):
    kind = "check_in"
    label = "Checking the copy in at the lender"

    async def prepare(self, job: Job) -> Plan | Facts:
        request, barcode, listed = job.request, job.request.barcode or "", False
        with suppress(ByHand):
            if (await self._loan(job))[1] is None:
                return Facts(remark=_ALREADY)
            listed = True
        member = self._ill.consortium.members.get(_supply(request).lender)
        late = not listed and self._ill.clock.now() - job.step.created > _FRESH
        if member is None or "checkin" not in member.capabilities or late:
            raise ByHand(f"Check {barcode} in at your own system. {_then(listed)}")

        async def send(deadline: float) -> Facts:
            return Facts(checked_in=await desk.check_in(member, barcode, deadline=deadline))

        return Plan(send, member.policy.patron_deadline)

    async def ask(self, job: Job) -> Facts | None:
        return None if (await self._loan(job))[1] else Facts()

    def question(self, request: Request, step: Step) -> str:
        return f"Look in your own system: has {request.barcode} been checked in?"

    def done(self, change: Change, step: Step, facts: Facts) -> None:
        self.record(change, step.action, facts)

    def record(self, change: Change, action: str, facts: Facts) -> None:
        text = facts.told("Back at the lender and checked in")
        if (result := facts.checked_in) and result.routing != "shelve":
            where = f" ({result.destination})" if result.destination else ""
            text += f". Do not shelve it: {result.routing.replace('_', ' ')}{where}"
        change.move(action, text)


def _then(checkable: bool) -> str:
    if checkable:
        return "The router cannot do that there. Then do this again: it will look, and go on."
    return "The router can neither do nor see that there. Then do this again, marked as done by hand."
