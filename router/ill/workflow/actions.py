"""What staff, patrons and kiosks can do to a request that exists."""

from collections.abc import Collection
from typing import TYPE_CHECKING

from backends.contract import BadRequest
from router.errors import UnknownMethod
from router.ill.errors import NoSuchRequest, Rejected
from router.ill.graph import KILL, QUEUED, Action, Side
from router.ill.model import Actor, Report, Request, Step
from router.ill.workflow import job
from router.ill.workflow.change import Change
from router.ill.workflow.errand import Facts
from router.ill.workflow.forms import Form, Verdict
from router.ill.workflow.limits import Limits

if TYPE_CHECKING:
    from router.ill.service import Ill

_CANCELLING = ("cancel", "ask_to_cancel")


def staff_sides(ill: "Ill", request: Request, member: str | None) -> set[Side]:
    """Empty for a member that was its lender once. Raises for one that has nothing to do with it."""
    if member == request.borrower:
        # Someone must be able to finish a request whose lender has left the consortium.
        orphaned = request.lender is not None and request.lender not in ill.consortium.members
        return {Side.BORROWER, Side.LENDER} if orphaned else {Side.BORROWER}
    if member is not None and member == request.lender:
        return {Side.LENDER}
    if member in request.lenders or any(step.member == member and step.problem for step in request.steps):
        return set()
    raise NoSuchRequest


def _obstacle(ill: "Ill", request: Request, action: Action, sides: Collection[Side]) -> Rejected | None:
    if not set(action.sides) & set(sides):
        return Rejected(
            "not_allowed", "This is for the other library to do" if sides else "This is not yours"
        )
    try:
        ill.backends[request.backend].graph.require(request, action.name)
    except Rejected as rejection:
        return rejection
    for step in request.steps:
        errand = ill.errands.get(step.kind)
        if errand and errand.allows is not None and action.name not in errand.allows:
            return Rejected("busy", f"Something else must be settled first: {errand.label.lower()}")
    if action.name == "migrate" and len(ill.backends_for(request.borrower)) < 2:
        return Rejected("not_allowed", "There is no other supply route")
    return None


def offered(ill: "Ill", request: Request, sides: Collection[Side]) -> list[Action]:
    actions = ill.backends[request.backend].graph.actions.values()
    return [action for action in actions if _obstacle(ill, request, action, sides) is None]


def cancellation(ill: "Ill", request: Request) -> str | None:
    """The action by which the patron can withdraw it now, or else ask for that."""
    names = {action.name for action in offered(ill, request, [Side.PATRON])}
    return next((name for name in _CANCELLING if name in names), None)


async def perform(
    ill: "Ill", id: int, actor: Actor, name: str, form: Form, *, patron_id: str | None = None
) -> Report:
    """For a patron of `actor.member` if `patron_id` is given, else for that member's staff."""

    def check(request: Request) -> None:
        if patron_id is None:
            sides = staff_sides(ill, request, actor.member)
        elif (request.borrower, request.patron_id) == (actor.member, patron_id):
            sides = {Side.PATRON}
        else:
            raise NoSuchRequest
        action = ill.backends[request.backend].graph.actions.get(name)
        if action is None:
            raise UnknownMethod("the request's backend has no such action")
        if form.revision not in (None, request.revision):
            raise Rejected("changed", "The request has changed in the meantime. Please look at it again.")
        if rejection := _obstacle(ill, request, action, sides):
            raise rejection
        _check_fields(action, form)

    async def act(change: Change) -> str:
        request = change.request
        check(request)
        ill.backends[request.backend].perform(change, name, form)
        # Staff who take a queued request further overrule the limit, and it counts from then on.
        if request.status != KILL and (request.status != QUEUED or name == "confirm"):
            await Limits(ill.consortium, ill.settings, request, change.now).admit(change.store)
        return request.events[-1].text if request.events else ""

    request = await ill.get(id)
    try:
        check(request)
        if report := await ill.backends[request.backend].before(request, name, form):
            return report
        change, message = await ill.change(
            id, actor, act, borrower=None if request.admitted else request.borrower
        )
    except Rejected as rejection:
        return await _refusal(ill, id, rejection)
    return await ill.jobs.see_through(change, Report(request=change.request, message=message))


def _check_fields(action: Action, form: Form) -> None:
    for name in sorted(form.given() - set(action.fields)):
        raise BadRequest(f"the action `{action.name}` does not take `{name}`")
    for name in sorted(set(action.required) - form.given()):
        raise BadRequest(f"the action `{action.name}` needs `{name}`")


async def _refusal(ill: "Ill", id: int, rejection: Rejected) -> Report:
    return Report(request=await ill.get(id), error=True, status=rejection.status, message=rejection.message)


async def add_note(ill: "Ill", id: int, actor: Actor, text: str) -> Report:
    """For the staff of the writer's own library."""
    if not text.strip():
        raise BadRequest("`text` must not be empty")

    async def note(change: Change) -> None:
        staff_sides(ill, change.request, actor.member)
        if change.request.patron_id is None:
            raise Rejected("not_allowed", "This request is closed for good, and takes no more notes")
        change.log("note", "Note", text.strip(), only=actor.member)

    try:
        change, _ = await ill.change(id, actor, note)
    except Rejected as rejection:
        return await _refusal(ill, id, rejection)
    return Report(request=change.request, message="The note was added")


def answers(ill: "Ill", request: Request, step: Step, member: str | None) -> list[bool]:
    """The verdicts with which that member's staff can settle the step."""
    orphaned = member == request.borrower and step.member not in ill.consortium.members
    if step.problem is None or not (member == step.member or orphaned):
        return []
    if step.settles:
        return [True, False]
    # Staff can do it for the router, unless the request's status hangs on what the router learns by it.
    errand = ill.errands.get(step.kind)
    return [True] if errand is None or errand.allows is None else []


async def settle(ill: "Ill", id: int, actor: Actor, step_id: str, verdict: Verdict) -> Report:
    """Staff say whether a step that the router could not settle has been carried out."""

    async def apply(change: Change) -> None:
        request = change.request
        staff_sides(ill, request, actor.member)
        step = request.step(step_id)
        if step is None or step.problem is None:
            raise Rejected("changed", "This has been settled in the meantime")
        if verdict.done not in answers(ill, request, step, actor.member):
            raise Rejected("not_allowed", "This step cannot be settled in that way, or not by your library")
        errand = ill.errands.get(step.kind)
        step.turn += 1
        if errand and verdict.done:
            job.finish(errand, change, step, Facts(due=verdict.due, remark="as staff say"))
        elif errand:
            if job.unsend(errand, change, step, True) is None:
                change.started.append(step)
        else:
            change.end(step)
            change.log("settle", f"Dealt with: {step.problem}", only=actor.member)

    try:
        change, _ = await ill.change(id, actor, apply)
    except Rejected as rejection:
        return await _refusal(ill, id, rejection)
    return await ill.jobs.see_through(change, Report(request=change.request, message="Settled"))
