"""One locked change to a request."""

import secrets
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from router.ill.graph import Graph
from router.ill.model import Actor, Event, Request, Step
from router.ill.storage.store import Store

#: The kinds of step that only hold a problem. A notice goes when the request moves on; a chore stays.
NOTICE, CHORE = "notice", "chore"


@dataclass
class Change:
    store: Store
    request: Request
    graph: Graph
    actor: Actor
    now: datetime
    #: How long other replicas leave a step to the one that has taken it up.
    lease: timedelta
    #: Steps for this replica to run once the change is stored.
    started: list[Step] = field(default_factory=list)

    def move(self, action: str, text: str | None = None, detail: str | None = None) -> None:
        """Follow an edge of the graph, and write it in the history."""
        self.graph.move(self.request, action, self.now)
        self.request.steps = [step for step in self.request.steps if step.kind != NOTICE]
        self.log(action, text or self.graph.statuses[self.request.status].name, detail)

    def log(self, action: str, text: str, detail: str | None = None, *, only: str | None = None) -> None:
        """With `only`, for the eyes of that member alone."""
        request = self.request
        event = Event(
            at=self.now,
            actor=self.actor,
            action=action,
            status=request.status,
            text=text,
            detail=detail,
            for_borrower=only in (None, request.borrower),
            for_lender=request.lender if only is None else None if only == request.borrower else only,
        )
        request.events.append(event)

    def start(self, kind: str, action: str, member: str, **data: Any) -> None:
        self.started.append(self._add(kind, action, member, self.now + self.lease, data))

    def tell(self, member: str, problem: str, kind: str = NOTICE) -> None:
        """Put it before that member's staff."""
        if not any((step.member, step.problem) == (member, problem) for step in self.request.steps):
            self._add(kind, kind, member, None, {}).problem = problem

    def end(self, step: Step) -> None:
        self.request.steps = [each for each in self.request.steps if each.id != step.id]

    def _add(self, kind: str, action: str, member: str, due: datetime | None, data: dict[str, Any]) -> Step:
        step = Step(
            id=secrets.token_hex(8),
            kind=kind,
            member=member,
            actor=self.actor,
            action=action,
            created=self.now,
            due=due,
            data=data,
        )
        self.request.steps.append(step)
        return step
