"""From a request to what one library may see of it. Staff get nothing that has not come through here."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from router.ill.backends.base import Backend
from router.ill.errors import NoSuchRequest
from router.ill.graph import CANCREQ, CORE, NEW
from router.ill.model import CITATION, Event, Request, Step
from router.ill.staff.shapes import ActionView, BackendView, EdgeView, EventView, RequestView, StepView
from router.ill.workflow import actions

if TYPE_CHECKING:
    from router.ill.service import Ill


def request_view(
    ill: "Ill", request: Request, member: str, history: Sequence[Event] | None = None
) -> RequestView:
    """Built up from what a former lender may see, so that a new field is private until it is added."""
    sides, borrowing = actions.staff_sides(ill, request, member), member == request.borrower
    view = RequestView(
        id=request.id,
        reference=request.reference,
        revision=request.revision,
        side="borrowing" if borrowing else "lending",
        backend=request.backend,
        status=request.status,
        status_name=ill.status(request).name,
        since=request.since,
        title=request.title,
        attributes={name: value for name, value in request.attributes.items() if name in CITATION},
        material=request.material,
        borrower=request.borrower,
        created=request.created,
        finished=request.finished,
        actions=[
            ActionView(each.name, each.label, each.fields, each.required, each.rare)
            for each in actions.offered(ill, request, sides)
        ],
        steps=[
            _step(ill, request, step, member) for step in request.steps if borrowing or step.member == member
        ],
    )
    if sides:
        _add_loan(view, request, "reply_date" in ill.settings.censor)
    if borrowing:
        view.attributes, view.sources, view.label = request.attributes, request.sources, request.label
        view.branch, view.category = request.branch, request.category
        view.patron, view.comment = request.patron, request.comment
        view.moderation = request.status if request.status in (NEW, CANCREQ) else None
    if history is not None:
        seen = (each for each in history if (each.for_borrower if borrowing else each.for_lender == member))
        view.history = [_event(each, member, borrowing) for each in seen]
    return view


def view_if_any(ill: "Ill", request: Request, member: str) -> RequestView | None:
    """A library that settles its last step may have nothing more to do with the request."""
    try:
        return request_view(ill, request, member)
    except NoSuchRequest:
        return None


def _add_loan(view: RequestView, request: Request, censor_reply: bool) -> None:
    view.lender, view.barcode, view.pickup = request.lender, request.barcode, request.pickup
    view.needed_by, view.due, view.renewals = request.needed_by, request.due, request.renewals
    view.replied = None if censor_reply else request.replied
    if supply := request.supply:
        view.record_id, view.standing_card = supply.record_id, supply.card
        view.location, view.callnumber = supply.location or None, supply.callnumber or None


def _step(ill: "Ill", request: Request, step: Step, member: str) -> StepView:
    errand = ill.errands.get(step.kind)
    return StepView(
        id=step.id,
        member=step.member,
        label=errand.label if errand else "To do by hand",
        problem=step.problem,
        answers=actions.answers(ill, request, step, member),
        takes_due=bool(errand and errand.sets_due),
    )


def _event(event: Event, member: str, borrowing: bool) -> EventView:
    own = event.actor.member == member
    return EventView(
        at=event.at,
        action=event.action,
        status=event.status,
        text=event.text,
        by=event.actor.role,
        member=event.actor.member,
        client=event.actor.name if own else None,
        detail=event.detail if own or (borrowing and event.actor.member is None) else None,
    )


def backend_view(backend: Backend) -> BackendView:
    asked = [action for action in backend.graph.actions.values() if action.sides]
    return BackendView(
        name=backend.name,
        label=backend.label,
        unmediated=backend.unmediated,
        statuses={code: status.name for code, status in backend.graph.statuses.items()},
        capabilities={action.name: action.label for action in asked},
        custom_capabilities=[action.name for action in asked if action.name not in CORE.actions],
        graph=[
            EdgeView(each.name, each.label, list(each.sides), each.sources, each.target)
            for each in backend.graph.actions.values()
        ],
    )
