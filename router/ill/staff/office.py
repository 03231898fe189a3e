"""What the staff of one library can do, for the API and the pages alike."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import msgspec

from backends.contract import BadRequest, Reason
from router.core.account import Account
from router.ill.errors import NoSuchRequest, Rejected
from router.ill.graph import Side
from router.ill.model import Actor, Report
from router.ill.staff import views
from router.ill.staff.shapes import BackendView, IllResult, NewRequest, QueueQuery, QueueView, RequestView
from router.ill.storage.store import QueueFilter, Store
from router.ill.workflow import actions, intake
from router.ill.workflow.forms import Form, Note, Verdict
from router.member.member import Member

if TYPE_CHECKING:
    from router.ill.service import Ill


def request_id(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) <= 10):
        raise NoSuchRequest
    return int(text)


def queue_query(values: Mapping[str, str]) -> QueueQuery:
    try:
        given = {name: value.strip() for name, value in values.items() if value.strip()}
        return msgspec.convert(given, QueueQuery, strict=False)
    except (msgspec.ValidationError, UnicodeError) as error:
        raise BadRequest(str(error).replace("`$.", "`")) from None


class Office:
    def __init__(self, ill: "Ill", member: Member, client: str | None) -> None:
        self.ill = ill
        self.member = member
        self._actor = Actor("staff", member.code, client)

    def backends(self) -> list[BackendView]:
        return [views.backend_view(backend) for backend in self.ill.backends_for(self.member.code)]

    async def queue(self, query: QueueQuery) -> QueueView:
        if query.show not in (choices := ["open", "finished", "attention", *self.ill.statuses]):
            raise BadRequest(f"`show` must be one of {', '.join(choices)}")
        wanted = QueueFilter(
            member=self.member.code,
            side=Side.BORROWER if query.side == "borrowing" else Side.LENDER,
            show=query.show,
            find=query.find,
            before=query.before,
            limit=query.limit + 1,
        )
        found = await self.ill.db.read(lambda store: store.queue(wanted))
        page = found[: query.limit]
        shown = (views.view_if_any(self.ill, request, self.member.code) for request in page)
        return QueueView(list(filter(None, shown)), page[-1].id if len(found) > len(page) else None)

    async def request(self, id: int) -> RequestView:
        async def read(store: Store) -> RequestView:
            request = await store.get(id)
            return views.request_view(self.ill, request, self.member.code, (await store.history(id))[id])

        return await self.ill.db.read(read)

    async def create(self, new: NewRequest) -> IllResult:
        try:
            report = await intake.create(self.ill, await self._account(new), new, self._actor)
        except Rejected as no:
            return IllResult(error=1, status=no.status, message=no.message, value=None, method="create")
        return self._result("create", report)

    async def _account(self, new: NewRequest) -> Account:
        patrons = self.ill.service.patrons
        if new.pin:
            account = await patrons.login(self.member, new.patron, new.pin)
        elif "patron_lookup" in self.member.capabilities:
            account = await patrons.look_up(self.member, new.patron)
        else:
            raise Rejected("pin_needed", "Your system finds a patron only with the PIN")
        if account is None:
            raise Rejected("unknown_patron", "The card, or its PIN, is not known", Reason.UNKNOWN)
        return account

    async def act(self, id: int, action: str, form: Form) -> IllResult:
        return self._result(action, await actions.perform(self.ill, id, self._actor, action, form))

    async def note(self, id: int, note: Note) -> IllResult:
        return self._result("note", await actions.add_note(self.ill, id, self._actor, note.text))

    async def settle(self, id: int, step: str, verdict: Verdict) -> IllResult:
        return self._result("settle", await actions.settle(self.ill, id, self._actor, step, verdict))

    def _result(self, method: str, report: Report) -> IllResult:
        return IllResult(
            error=1 if report.error else 0,
            status=report.status,
            message=report.message,
            value=views.view_if_any(self.ill, report.request, self.member.code),
            method=method,
            stage="draft" if report.draft else "commit",
            draft=report.draft,
        )
