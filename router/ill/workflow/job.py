"""Runs one step. The rules:

- A step is stored before anyone is called, and marked as sent before its write leaves.
- A worker changes a step only under the request's lock, and only if `turn` is as it last saw it. So of
  several that take up the same step, one marks it as sent, and only that one writes.
- A step that is marked as sent is not sent again. Its member is asked instead. Only when the member shows
  no trace of it, well after the last moment at which it could have left, is it an unsent step once more.
- What cannot be found out goes to staff.
"""

import hashlib
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, TypeVar

import msgspec
from msgspec.structs import replace

from backends.contract import Fault, OutcomeUnknown, Refused
from router.errors import Internal
from router.ill.errors import DatabaseDown, Rejected
from router.ill.model import ROUTER, Actor, Report, Request, Step
from router.ill.workflow.change import Change
from router.ill.workflow.errand import ByHand, Errand, Facts, Plan
from router.observe.logs import describe, log

if TYPE_CHECKING:
    from router.ill.service import Ill

T = TypeVar("T")

#: For a member to finish a write whose connection has gone, and for replicas' clocks to differ.
GRACE = timedelta(seconds=60)
#: After this long, staff hear of a step that is still under way.
OVERDUE = timedelta(minutes=15)
_UNKNOWN = "It is not yet known whether this worked. The router is finding out; do not do it again."


class _Overtaken(Exception):
    """Another worker, or staff, dealt with the step."""


def retry_at(step: Step, now: datetime) -> datetime:
    return now + min(max((now - step.created) / 2, timedelta(seconds=5)), timedelta(minutes=10))


def finish(errand: Errand, change: Change, step: Step, facts: Facts) -> Report:
    change.end(step)
    errand.done(change, step, facts)
    message = change.request.events[-1].text if change.request.events else ""
    return Report(request=change.request, message=message, checked_in=facts.checked_in)


def unsend(errand: Errand, change: Change, step: Step, watched: bool) -> Report | None:
    """The write is known not to have been carried out."""
    step.settles = step.problem = None
    if step.sends >= errand.tries:
        step.claim = None
        error = Rejected("not_carried_out", "It was sent, but not carried out.")
        return errand.failed(change, step, error, watched)
    change.log(step.action, f"{errand.label}: it was not carried out, so it is tried again", only=step.member)
    step.due = change.now + change.lease
    return None


class Job:
    def __init__(self, ill: "Ill", request: Request, step: Step, *, watched: bool) -> None:
        self.ill = ill
        self.request = request
        self.step = step
        self.errand = ill.errands[step.kind]
        #: Whether someone is waiting for the report.
        self.watched = watched

    async def run(self) -> Report:
        try:
            while True:
                if report := await (self._recover() if self.step.settles else self._attempt()):
                    return report
        except _Overtaken:
            return self.pending()

    def pending(self) -> Report:
        if self.step.settles:
            return Report(request=self.request, error=True, status="outcome_unknown", message=_UNKNOWN)
        message = "This is taking a while. The router will see it through; do not do it again."
        return Report(request=self.request, error=True, status="pending", message=message)

    async def claim(self, *names: str) -> None:
        """Keep other steps off the same thing until this one is settled. Raises `Claimed`."""
        claim = hashlib.sha256(msgspec.json.encode(names)).hexdigest()
        if claim != self.step.claim:
            await self._change(lambda _, step: setattr(step, "claim", claim))

    async def _attempt(self) -> Report | None:
        try:
            outcome = await self.errand.prepare(self)
            if isinstance(outcome, Plan):
                # Fixed first: a replica that stalls below must find its time gone, not send late.
                deadline = self.ill.clock.monotonic() + outcome.seconds
                last = self.ill.clock.now() + timedelta(seconds=outcome.seconds)
                await self._change(lambda _, step: self._mark_sent(step, last))
                outcome = await outcome.send(deadline)
        except OutcomeUnknown:
            return None
        except (DatabaseDown, _Overtaken):
            raise
        except (Refused, Fault) as error:
            return await self._fail(error)
        except Exception as error:
            # A mistake of ours. The step must not block its request for ever.
            log.error("ill_step_failed", **describe(error))
            return None if self.step.settles else await self._fail(Internal())
        return await self._finish(outcome)

    def _mark_sent(self, step: Step, last: datetime) -> None:
        step.sends += 1
        step.member, step.problem = self.step.member, None
        step.due, step.settles = last, last + GRACE

    async def _recover(self) -> Report | None:
        asked, settles = self.ill.clock.now(), self.step.settles
        assert settles is not None
        try:
            facts = await self.errand.ask(self)
        except ByHand:
            return await self._change(self._park)
        except DatabaseDown:
            raise
        except (Refused, Fault):
            return await self._wait(retry_at(self.step, self.ill.clock.now()))
        if facts is not None:
            return await self._finish(replace(facts, remark="the answer was lost, so the router asked"))
        if asked < settles:
            return await self._wait(settles)
        return await self._change(lambda change, step: unsend(self.errand, change, step, self.watched))

    def _park(self, change: Change, step: Step) -> Report:
        step.due, step.problem = None, self.errand.question(change.request, step)
        change.log(step.action, f"{self.errand.label}: the answer was lost, and staff must find out")
        message = "It is not known whether this worked, and the router cannot find out. Staff must check."
        return Report(request=change.request, error=True, status="outcome_unknown", message=message)

    async def _wait(self, until: datetime) -> Report:
        await self._change(lambda _, step: setattr(step, "due", until))
        return self.pending()

    async def _finish(self, facts: Facts) -> Report:
        return await self._change(
            lambda change, step: finish(self.errand, change, step, facts),
            self.step.actor if self.errand.attended else ROUTER,
        )

    async def _fail(self, error: Refused | Fault) -> Report | None:
        def fail(change: Change, step: Step) -> Report | None:
            step.settles, step.claim, step.sends = None, None, 0
            return self.errand.failed(change, step, error, self.watched)

        return await self._change(fail)

    async def _change(self, edit: Callable[[Change, Step], T], actor: Actor = ROUTER) -> T:
        async def checked(change: Change) -> T:
            step = change.request.step(self.step.id)
            if step is None or step.turn != self.step.turn:
                self.request = change.request
                raise _Overtaken
            step.data, settles = self.step.data, step.settles
            result = edit(change, step)
            # Waiting for a sent step is no new turn: its sender may yet come with the member's answer.
            if settles is None or step.settles != settles:
                step.turn += 1
            return result

        change, result = await self.ill.change(self.request.id, actor, checked)
        self.request = change.request
        self.step = change.request.step(self.step.id) or self.step
        self.ill.jobs.start(change)
        return result
