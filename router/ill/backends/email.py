"""Borrowing from outside the consortium: staff write to partners, and record what comes of it."""

import re
from dataclasses import replace
from typing import TYPE_CHECKING

from backends.contract import BadRequest
from router.ill.backends.base import Backend
from router.ill.backends.mail import Mail
from router.ill.errors import Rejected
from router.ill.graph import BORROWER, CORE, IDLE, REQ, Action, Side, Status
from router.ill.model import CITATION, Draft, Report, Request
from router.ill.workflow.change import Change
from router.ill.workflow.forms import Form, Wish

if TYPE_CHECKING:
    from router.ill.service import Ill

GENREQ = "GENREQ"
_ORDER = ("supplier", "order_id", "cost", "access_url")

GRAPH = CORE.union(
    [Status(GENREQ, "Requested from partners", Side.BORROWER)],
    [
        Action("confirm", "Write to partners", BORROWER, IDLE, GENREQ, ("partners", "subject", "body")),
        Action("accepted", "A partner will supply it", BORROWER, (GENREQ,), REQ, _ORDER, ("supplier",)),
        *(
            replace(CORE.actions[name], sources=(*CORE.actions[name].sources, GENREQ))
            for name in ("receive", "complete", "revert", "ask_to_cancel")
        ),
    ],
)


class EmailBackend(Backend):
    name = "email"
    label = "Outside partners, by e-mail"
    graph = GRAPH

    def __init__(self, ill: "Ill") -> None:
        super().__init__(ill)
        self.errands = [Mail(ill)]

    def available(self, member: str) -> bool:
        return bool(self.ill.settings.partners)

    async def vet(self, request: Request, wish: Wish) -> None:
        if "title" not in request.attributes:
            raise BadRequest("`attributes` must have a `title`")

    def draft(self, request: Request) -> Draft:
        own, library = self.ill.settings.of(request.borrower), self.ill.name_of(request.borrower)
        if not (own.email and own.address):
            message = (
                f"Partners could not answer: set `email` and `address` under ill.members.{request.borrower}"
            )
            raise Rejected("branch_address_incomplete", message)
        wanted: dict[str, object] = {name: request.attributes.get(name) for name in CITATION}
        wanted |= {"material": request.material, "needed by": request.needed_by}
        lines = [
            "Dear colleagues,",
            "",
            f"{library} would like to borrow the following. Please tell us whether you can supply it.",
            "",
            *(f"{_heading(name)}: {value}" for name, value in wanted.items() if value),
            "",
            f"Please quote {request.reference}, and send it to:",
            "",
            library,
            own.address.strip(),
            own.email,
        ]
        title = " ".join(request.title.split())[:200]
        return Draft(f"Interlibrary loan request {request.reference}: {title}", "\n".join(lines) + "\n")

    async def before(self, request: Request, action: str, form: Form) -> Report | None:
        if action != "confirm":
            return await super().before(request, action, form)
        draft = self.draft(request)
        if not form.given():
            return Report(request=request, draft=draft, message="Edit the draft and choose the partners")
        if not form.partners or not set(form.partners) <= self.ill.settings.partners.keys():
            raise Rejected("no_partner", "Please choose from the partners")
        edited = f"{form.subject or draft.subject}\n{form.body or draft.body}"
        patron = request.patron
        for detail in filter(None, (patron.name, patron.card, patron.email) if patron else ()):
            # The draft may have it by chance: a patron can ask for their own book.
            if _count(detail, edited) > _count(detail, f"{draft.subject}\n{draft.body}"):
                raise Rejected("names_patron", "The message must not tell the partners who the patron is")
        return None

    def perform(self, change: Change, action: str, form: Form) -> None:
        request = change.request
        if action == "confirm":
            draft = self.draft(request)
            message = {"subject": form.subject or draft.subject, "body": form.body or draft.body}
            partners = list(dict.fromkeys(form.partners or []))
            change.start(Mail.kind, action, request.borrower, partners=partners, **message)
        elif action == "accepted":
            request.attributes |= {name: value for name in _ORDER if (value := getattr(form, name))}
            request.replied = change.now
            change.move(action, "A partner will supply it", form.supplier)
        elif action in ("revert", "grant_cancel"):
            name = self.graph.statuses[self.graph.actions[action].target or ""].name
            change.move(action, f"{name}. The router does not tell the partners; please write to them.")
        else:
            super().perform(change, action, form)


def _heading(name: str) -> str:
    return name.upper() if name in ("isbn", "issn") else name.capitalize()


def _count(words: str, text: str) -> int:
    pattern = r"\s+".join(map(re.escape, words.split()))
    return len(re.findall(rf"(?<!\w){pattern}(?!\w)", text, re.IGNORECASE))
