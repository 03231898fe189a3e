"""A patron's visit. Each patron is new and writes once, so every write that arrives has one author."""

import asyncio
import json
import time
from dataclasses import dataclass

from tests.soak import pages
from tests.soak.kinds import POPULAR
from tests.soak.policy import PATRON_DEADLINE

_PAYMENT = 50
#: What each write does to an account's holds, renewal and debt.
_EFFECTS = {"hold": (1, 0, 0), "cancel": (-1, 0, 0), "renew": (0, 1, 0), "pay": (0, 0, -_PAYMENT)}


@dataclass(frozen=True)
class Plan:
    write: str
    #: Set for a patron whose card and PIN are also those of a patron of the twin.
    namesake: int | None
    mistypes: bool
    #: Claims another patron's id, and tries to cancel and renew that patron's things.
    intrudes: bool
    reads: list
    browses: list
    #: When the caller hangs up on the write, if it does.
    patience: float | None

    @classmethod
    def draw(cls, random, serial, catalogues):
        return cls(
            write=random.choice(list(_EFFECTS)),
            namesake=serial if random.random() < 0.2 else None,
            mistypes=random.random() < 0.3,
            intrudes=random.random() < 0.15,
            reads=random.sample(["profile", "loans", "holds", "fines"], 1),
            browses=[(member, pages.pick(random)) for member in random.choice(catalogues)],
            patience=random.choice([0.005, 0.02, 0.3]) if random.random() < 0.2 else None,
        )


class Visit:
    def __init__(self, caller, member, namesake=None):
        self.caller, self.member, self.check = caller, member, caller.verdict.check
        self.account, self.writes = member.enrol(namesake)
        self.patron = {"cat_username": f"{member.code}.{self.account.card}", "cat_password": self.account.pin}
        self.before = member.kind.standing(self.account)
        #: As the router listed them.
        self.loan = self.hold = None

    async def run(self, plan, bystander):
        await self.log_in()
        if plan.mistypes:
            await self.log_in(wrong=True)
        if plan.intrudes:
            self.patron["id"] = f"{self.member.code}.{bystander.account.number}"
            await self._intrude(bystander)
        for read in plan.reads:
            await getattr(self, read)()
        await pages.consortial(self.caller, plan.browses, self.patron)
        write = plan.write if plan.write != "pay" or self.member.kind.takes_payments else "hold"
        await self._write(write, plan.patience)
        self.member.remove(self.account)

    async def _call(self, method, params, patience=None):
        reply = await self.caller.call(
            method, params, PATRON_DEADLINE, patience=patience, account=self.account
        )
        if reply and reply.status != 200:
            await self.caller.judge_failure(self.member, reply.body["code"], reply)
        return reply

    async def _read(self, method, is_right, **params):
        reply = await self._call(method, params or {"patron": self.patron})
        if reply and reply.status == 200:
            result = reply.body["result"]
            if self.check("own", is_right(result), lambda: f"{self.member.code} {self.account}: {reply}"):
                return result
        return None

    async def log_in(self, wrong=False):
        def is_right(patron):
            return patron is None if wrong else bool(patron) and patron["lastname"] == self.account.name

        pin = self.account.pin + "x" * wrong
        await self._read("patronLogin", is_right, username=self.patron["cat_username"], password=pin)

    async def profile(self):
        await self._read("getMyProfile", lambda profile: profile["lastname"] == self.account.name)

    async def fines(self):
        await self._read("getMyFines", lambda rows: [row["balance"] for row in rows] == [self.account.cents])

    async def loans(self):
        if listed := await self._read("getMyTransactions", lambda loans: self._is_own(loans["records"], 1)):
            self.loan = listed["records"][0]["renew_details"]

    async def holds(self):
        if listed := await self._read("getMyHolds", lambda holds: self._is_own(holds, 2)):
            self.hold = listed[0]["cancel_details"]

    def _is_own(self, rows, offset):
        # A row whose details the member failed to give has only its own id, which is the account's number.
        names = (self.member.kind.id(self.account.number + offset), str(self.account.number))
        return len(rows) == 1 and any(name in json.dumps(rows) for name in names)

    def _request(self, write, owner):
        patron, kind = self.patron, self.member.kind
        if write == "cancel":
            return "cancelHolds", {"cancelDetails": {"patron": patron, "details": [owner.hold]}}
        if write == "renew":
            return "renewMyItems", {"renewDetails": {"patron": patron, "details": [owner.loan]}}
        if write == "pay":
            return "registerPayment", {"patron": patron, "amount": _PAYMENT, "localPaymentIdentifier": "p"}
        form = {"patron": patron, "id": pages.public(self.member, POPULAR), "pickUpLocation": kind.pickup}
        return "placeHold", {"holdDetails": form if kind.has_titles else form | {"barcode": str(POPULAR)}}

    async def _intrude(self, bystander):
        for write in ("cancel", "renew"):
            reply = await self._call(*self._request(write, bystander))
            untouched = not bystander.writes and not (reply and _outcome(reply) == "success")
            self.check(
                "own", untouched, lambda reply=reply: f"{self.member.code} let in an intruder: {reply}"
            )

    async def _write(self, write, patience):
        if write in ("cancel", "renew"):
            await (self.holds if write == "cancel" else self.loans)()
            if not (self.hold if write == "cancel" else self.loan):
                return
        done = tuple(old + change for old, change in zip(self.before, _EFFECTS[write], strict=True))
        # A payment system sends a payment again whatever it has heard.
        patiences, said = [patience, None] if write == "pay" else [patience], []
        for each in patiences:
            reply = await self._call(*self._request(write, self), each)
            said.append(outcome := _outcome(reply) if reply else "hung up")
            self.caller.verdict.seen[f"writes {outcome}"] += 1
            if outcome == "success":
                self._check("outcome", self._standing() == done, write, said, reply)
            elif reply and reply.status == 200 and outcome != "refused":
                await self.caller.judge_failure(self.member, _part(reply)["error_code"], reply)
        await self._wait_for_stragglers()
        # No member here refuses these writes, so a refusal can only be a failure misread.
        allowed = {self.before} if set(said) == {"failed"} else {self.before, done}
        self._check("outcome", self._standing() in allowed and "refused" not in said, write, said, reply)
        # After a 401 the write goes again with a new token. After another 4xx, only a
        # caller may send it again.
        arrived = [each for each in self.writes if each.status != 401]
        taken = [each for each in arrived if each.status not in (404, 429)]
        self._check("once", len(taken) <= 1 and len(arrived) <= len(said), write, said, reply)

    async def _wait_for_stragglers(self):
        """The router sees a write through after its caller has left, and a hung member acts late."""
        start = time.monotonic()
        await asyncio.sleep(PATRON_DEADLINE)
        await asyncio.sleep(await self.caller.watch.stalled(start, time.monotonic()))
        if self.writes:
            await asyncio.wait([each.task for each in self.writes])

    def _standing(self):
        return self.member.kind.standing(self.account)

    def _check(self, name, holds, write, said, reply):
        self.check(
            name,
            holds,
            lambda: (
                f"{write} at {self.member.code} {said}; the account went from {self.before} to "
                f"{self._standing()}; the member answered {[each.status for each in self.writes]}; {reply}"
            ),
        )


def _part(reply):
    result = reply.body["result"]
    [part] = (result.get("items") or result.get("details") or {"": result}).values()
    return part


def _outcome(reply):
    part = _part(reply) if reply.status == 200 else {"error_code": reply.body["code"]}
    if code := part.get("error_code"):
        return "unknown" if code == "outcome_unknown" else "failed"
    return "success" if part["success"] else "refused"
