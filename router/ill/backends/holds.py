"""The steps that place a hold on a lender's standing card, and take it off again."""

from collections.abc import Sequence
from contextlib import suppress

import msgspec
from msgspec.structs import replace

from backends.contract import (
    Fault,
    Hold,
    HoldPlacing,
    HoldRequest,
    Reason,
    Refused,
    State,
)
from router.core.account import Account
from router.ill.backends.choice import Offer, choose
from router.ill.backends.lender import AtLender, find_loan, same, until
from router.ill.backends.statuses import SEEKING
from router.ill.errors import Rejected
from router.ill.model import Report, Request, Step, Supply
from router.ill.storage.store import Claimed
from router.ill.workflow.change import CHORE, Change
from router.ill.workflow.errand import ByHand, Facts, Plan
from router.ill.workflow.job import Job, retry_at


def _supply(step: Step) -> Supply:
    return msgspec.convert(step.data["supply"], Supply)


def _is_for(account: Account, hold: Hold, supply: Supply) -> bool | None:
    """Whether it could be the hold for that supply; None if the lender does not say what it is on."""
    # With another system answering for its records, a member's ids need not be those of its holds.
    # And over SIP2, Koha makes it a hold on the title, which it lists under any copy's barcode.
    if account.member.config.availability:
        return (
            any(same(hold.barcode, each) for each in supply.siblings)
            if hold.barcode and supply.siblings
            else None
        )
    if supply.this_copy and hold.barcode and supply.barcode:
        return same(hold.barcode, supply.barcode)
    if supply.this_copy and same(hold.item_id, supply.item_id):
        return True
    canonical = account.member.main.backend.canonical_id
    return canonical(hold.record_id) == supply.record_id if hold.record_id else None


def _in_words(request: Request, supply: Supply) -> str:
    copy = f", copy {supply.barcode}" if supply.this_copy and supply.barcode else ""
    return f"“{request.title}” (record {supply.record_id}{copy}) on the card {supply.card}"


def release(change: Change, supply: Supply, action: str) -> None:
    change.start(Release.kind, action, supply.lender, supply=msgspec.to_builtins(supply))


class Place(AtLender):
    """Goes from lender to lender. In `data`: `supply` is the one being tried, `before` its holds until
    then, `away` the lenders that could not be reached this round, and `retry` one to ask the other way.
    """

    kind = "place"
    label = "Placing a hold at a lender"
    attended = False
    allows = frozenset({"cancel", "revert"})

    async def prepare(self, job: Job) -> Plan | Facts:
        request, data = job.request, job.step.data
        if request.status != SEEKING:
            raise Rejected("withdrawn", "")
        if "supply" not in data:
            await self._pick(job)
        supply = _supply(job.step)
        if not self._lenders.offers(request.borrower, supply, "place_hold"):
            return Facts(remark="no hold can be placed in its system, so staff fetch it by hand")
        job.step.member = supply.lender
        account = await self._lenders.account(request.borrower, supply, "place_hold")
        if "holds" in account.member.capabilities:
            holds = await account.holds()
            if "before" not in data:
                job.step.data["before"] = [h.id for h in holds if _is_for(account, h, supply) is not False]
            elif found := self._new(job, account, holds):
                return found
        wanted = await self._hold_request(request, account, supply)

        async def send(deadline: float) -> Facts:
            try:
                hold = await until(account, deadline).place_hold(wanted)
            except Refused:
                # A duplicate of the first try, should that have been carried out after all.
                if job.step.sends > 1 and (found := await self.ask(job)):
                    return found
                raise
            if hold is not None:
                return Facts(hold_id=hold.id, title=hold.title)
            with suppress(Fault, Refused):
                return await self.ask(job) or Facts()
            return Facts()

        return Plan(send, account.member.policy.patron_deadline)

    async def _claim_offer(self, job: Job) -> Offer:
        """The best one with whose title no other request is busy."""
        request, data = job.request, job.step.data
        away = data.get("away", [])
        choice = await choose(self._ill.consortium, request, [*request.passed, *away])
        for offer in sorted(choice.offers, key=lambda offer: offer.member.code != data.get("retry")):
            with suppress(Claimed):
                await job.claim(offer.member.code, "record", offer.record_id)
                return offer
        raise Rejected("wait" if choice.offers or choice.doubt or away else "unavailable", "")

    async def _pick(self, job: Job) -> None:
        request, data = job.request, job.step.data
        # The claim comes first, or another request could take the copy once it has been picked.
        offer = await self._claim_offer(job)
        retry = offer.member.code == data.get("retry")
        # Availability may be some seconds old, and not every system counts holds.
        barcodes = [copy.barcode for copy in offer.copies[:200] if copy.barcode]
        busy = await self._ill.db.read(lambda store: store.supplied_by(offer.member.code, *barcodes))
        taken = {other.barcode for other in busy}
        copy = next((each for each in offer.copies if each.barcode not in taken), None)
        on_shelf = copy is not None and copy.state is State.ON_SHELF
        copy = copy or offer.copies[0]
        # A copy on the shelf is asked for by name; otherwise whichever comes back first will do.
        named = bool(copy.id or copy.barcode)
        fixed = "volume" in request.attributes or bool(offer.member.config.availability) or not named
        data["supply"] = msgspec.to_builtins(offer.supply(copy, named if fixed else on_shelf != retry))
        data["last_way"] = fixed or retry

    async def _hold_request(self, request: Request, account: Account, supply: Supply) -> HoldRequest:
        member = account.member
        fields = member.backend(HoldPlacing).hold_fields
        wanted = HoldRequest(record_id=supply.record_id)
        if supply.this_copy:
            wanted = replace(
                wanted, item_id=supply.item_id, holdings_id=supply.holdings_id, barcode=supply.barcode
            )
        pickup = self._ill.settings.of(member.code).pickup
        if pickup is None and "pickup" in fields and "pickup_points" in member.capabilities:
            points = await account.pickup_points(wanted)
            pickup = next((point.id for point in sorted(points, key=lambda point: not point.default)), None)
        comment = f"Interlibrary loan {request.reference} for {self._ill.name_of(request.borrower)}"
        return replace(wanted, pickup=pickup, comment=comment if "comment" in fields else None)

    def _new(self, job: Job, account: Account, holds: Sequence[Hold]) -> Facts | None:
        """The claim keeps other requests from placing a hold on the title, so a new one is this one's."""
        supply = _supply(job.step)
        new = [(h, _is_for(account, h, supply)) for h in holds if h.id not in job.step.data["before"]]
        ours = [hold for hold, verdict in new if verdict]
        if len(ours) == 1:
            return Facts(hold_id=ours[0].id, title=ours[0].title)
        if ours or any(verdict is None for _, verdict in new):
            raise ByHand("it lists holds that the router cannot tell apart")
        return None

    async def ask(self, job: Job) -> Facts | None:
        supply = _supply(job.step)
        account = await self._lenders.account(job.request.borrower, supply, "holds")
        if "before" not in job.step.data:
            raise ByHand
        if found := self._new(job, account, await account.holds()):
            return found
        if supply.this_copy and "loans" in account.member.capabilities:
            # In a long outage, the lender's staff may have filled the hold already.
            with suppress(ByHand):
                return Facts() if await find_loan(account, supply.barcode, supply.item_id) else None
        return None

    def question(self, request: Request, step: Step) -> str:
        return f"Look in your own system: is there a new hold for {_in_words(request, _supply(step))}?"

    def overdue(self, request: Request, step: Step) -> str:
        return "No lender that may have a copy could be reached so far. The router keeps trying."

    def done(self, change: Change, step: Step, facts: Facts) -> None:
        request, supply = change.request, replace(_supply(step), hold_id=facts.hold_id)
        if request.status != SEEKING:
            release(change, supply, step.action)
            return
        request.lender, request.supply, request.replied = supply.lender, supply, change.now
        request.barcode = supply.barcode if supply.this_copy else None
        request.lenders = list(dict.fromkeys([*request.lenders, supply.lender]))
        if facts.title:
            request.attributes.setdefault("title", facts.title)
        change.move("placed", facts.told(f"Requested from {self._ill.name_of(supply.lender)}"))

    def failed(self, change: Change, step: Step, error: Refused | Fault, watched: bool) -> Report | None:
        request, data = change.request, step.data
        tried = _supply(step) if "supply" in data else None
        step.member, step.sends, step.due = request.borrower, 0, change.now + change.lease
        step.data = {"away": data.get("away", []), "logged": data.get("logged", [])}
        if request.status != SEEKING:
            change.end(step)
        elif tried is not None:
            self._move_on(change, step, tried.lender, error, data["last_way"])
            return None
        elif isinstance(error, Rejected) and error.status == "unavailable":
            change.end(step)
            request.replied = change.now
            change.move("unfilled", "No member can supply it")
        else:
            step.data["away"], step.due = [], retry_at(step, change.now)
        return Report(request=request)

    def _move_on(self, change: Change, step: Step, lender: str, error: Refused | Fault, last: bool) -> None:
        name, borrower = self._ill.name_of(lender), change.request.borrower
        if isinstance(error, Fault):
            step.data["away"].append(lender)
            if lender not in step.data["logged"]:
                step.data["logged"].append(lender)
                change.log(step.action, f"{name} could not be asked: {error.text}", only=borrower)
        elif error.reason is Reason.NOT_ALLOWED and not last and not isinstance(error, Rejected):
            # Some systems take holds on titles only, and some on copies only.
            step.data["retry"] = lender
        else:
            change.request.passed.append(lender)
            change.log(step.action, f"{name} refused the hold: {error.message}", only=borrower)


class Release(AtLender):
    """The request has moved on without it, so nothing waits for this step."""

    kind = "release"
    label = "Cancelling the hold at the lender"
    attended = False
    allows = None

    async def _standing(self, job: Job) -> tuple[Account, Hold | None]:
        supply = _supply(job.step)
        account = await self._lenders.account(job.request.borrower, supply, "holds")
        holds = await account.holds()
        own = next((hold for hold in holds if hold.id == supply.hold_id), None)
        if own or (supply.hold_id is not None and not account.member.config.availability):
            return account, own
        # Without an id to go by, a hold on the title could be another request's.
        if any(_is_for(account, hold, supply) is not False for hold in holds):
            raise ByHand
        return account, None

    async def prepare(self, job: Job) -> Plan | Facts:
        account, hold = await self._standing(job)
        if hold is None:
            return Facts()
        if "cancel_hold" not in account.member.capabilities or not hold.cancellable:
            raise ByHand

        async def send(deadline: float) -> Facts:
            [attempt] = await until(account, deadline).cancel_holds([hold], [hold.id])
            if attempt.error is not None:
                raise attempt.error
            return Facts(hold_id=hold.id)

        return Plan(send, account.member.policy.patron_deadline)

    async def ask(self, job: Job) -> Facts | None:
        return None if (await self._standing(job))[1] else Facts()

    def question(self, request: Request, step: Step) -> str:
        return f"Look in your own system: has the hold for {_in_words(request, _supply(step))} gone?"

    def overdue(self, request: Request, step: Step) -> str:
        hold = _in_words(request, _supply(step))
        return f"If your own system still has this request's hold for {hold}, cancel it there."

    def done(self, change: Change, step: Step, facts: Facts) -> None:
        if facts.hold_id or facts.remark:
            text = facts.told(f"The hold at {self._ill.name_of(step.member)} was removed")
            current = step.member == change.request.lender
            change.log(step.action, text, only=None if current else change.request.borrower)

    def failed(self, change: Change, step: Step, error: Refused | Fault, watched: bool) -> Report | None:
        if isinstance(error, Fault):
            step.due = retry_at(step, change.now)
        else:
            change.end(step)
            change.tell(step.member, self.overdue(change.request, step), CHORE)
        return Report(request=change.request)
