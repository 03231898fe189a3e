"""The status graph. A request's status changes through `Graph.move` and in no other way."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

from router.ill.errors import Rejected
from router.ill.model import Request


class Side(StrEnum):
    BORROWER = "borrower"
    LENDER = "lender"
    PATRON = "patron"


NEW, QUEUED, REQ, REQREV, CANCREQ = "NEW", "QUEUED", "REQ", "REQREV", "CANCREQ"
RECEIVED, CHK, RET, COMP, KILL = "RECEIVED", "CHK", "RET", "COMP", "KILL"
#: As a target: the status that the request had before.
BACK = "(previous)"


@dataclass(frozen=True)
class Status:
    code: str
    name: str
    #: Whose staff have the next step, if anyone's.
    waits_for: Side | None = None
    #: Whether the patron is still waiting for the item, or has it.
    wanted: bool = True
    final: bool = False


@dataclass(frozen=True)
class Action:
    name: str
    label: str
    #: Who may ask for it. With none, it is the router's own.
    sides: tuple[Side, ...]
    sources: tuple[str, ...]
    #: None leaves the status as it is.
    target: str | None
    #: Fields of `Form` that it takes, and those of them that it needs.
    fields: tuple[str, ...] = ()
    required: tuple[str, ...] = ()
    #: Off the usual path, so the pages keep its button out of the way.
    rare: bool = False


class Graph:
    def __init__(self, statuses: Iterable[Status], actions: Iterable[Action]) -> None:
        self.statuses = {status.code: status for status in statuses}
        self.actions = {action.name: action for action in actions}
        for action in self.actions.values():
            if unknown := {*action.sources, action.target} - {*self.statuses, None, BACK}:
                raise ValueError(f"the action {action.name} names unknown statuses: {unknown}")

    def union(self, statuses: Iterable[Status], actions: Iterable[Action]) -> "Graph":
        """With these added. One of the same name is replaced; nothing can be taken away."""
        return Graph([*self.statuses.values(), *statuses], [*self.actions.values(), *actions])

    def require(self, request: Request, name: str) -> Action:
        action = self.actions[name]
        if request.status not in action.sources:
            status = self.statuses[request.status].name
            raise Rejected("not_allowed", f"This cannot be done while the request is at “{status}”")
        return action

    def move(self, request: Request, name: str, now: datetime) -> None:
        action = self.require(request, name)
        request.revision += 1
        target = request.previous if action.target == BACK else action.target
        if target is not None:
            request.previous, request.status, request.since = request.status, target, now
            if self.statuses[target].final:
                request.finished = now


BORROWER, LENDER, PATRON = (Side.BORROWER,), (Side.LENDER,), (Side.PATRON,)
#: No one has been asked to supply it.
IDLE = (NEW, QUEUED, REQREV)

CORE = Graph(
    [
        Status(NEW, "New", Side.BORROWER),
        Status(QUEUED, "Queued: over a limit"),
        Status(REQ, "Requested", Side.LENDER),
        Status(REQREV, "Request reverted", Side.BORROWER),
        Status(CANCREQ, "Cancellation requested", Side.BORROWER),
        Status(RECEIVED, "Ready for the patron"),
        Status(CHK, "On loan to the patron"),
        Status(RET, "Returned by the patron", Side.BORROWER, wanted=False),
        Status(COMP, "Completed", wanted=False, final=True),
        Status(KILL, "Cancelled", wanted=False, final=True),
    ],
    [
        Action("confirm", "Confirm", BORROWER, IDLE, REQ),
        Action("receive", "Receive", BORROWER, (REQ,), RECEIVED, ("barcode", "due")),
        Action("check_out", "Lend to the patron", BORROWER, (RECEIVED,), CHK, ("due",)),
        Action("check_in", "Take back from the patron", BORROWER, (CHK,), RET),
        Action("renew", "Renew", BORROWER, (CHK,), None, ("due",), ("due",)),
        Action("complete", "Complete", BORROWER, (REQ, RECEIVED, RET), COMP),
        Action("keep", "Keep the request", BORROWER, (CANCREQ,), BACK),
        Action("migrate", "Change the supply route", BORROWER, IDLE, NEW, ("backend",), ("backend",)),
        Action("revert", "Revert", BORROWER, (REQ,), REQREV, rare=True),
        Action("cancel", "Cancel the request", BORROWER + PATRON, IDLE, KILL, rare=True),
        Action("ask_to_cancel", "Ask to cancel", PATRON, (REQ, RECEIVED), CANCREQ),
        Action("grant_cancel", "Cancel as the patron asks", BORROWER, (CANCREQ,), KILL),
        Action("admit", "Leave the queue", (), (QUEUED,), NEW),
    ],
)
