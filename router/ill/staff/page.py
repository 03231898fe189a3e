"""What all the staff pages share: the visitor, the posted form, and drawing a template."""

import re
from collections.abc import Awaitable, Callable
from datetime import datetime
from functools import wraps
from typing import TYPE_CHECKING, Any, TypeVar
from urllib.parse import parse_qsl

import msgspec
from aiohttp import web
from multidict import MultiDict

from backends.contract import BadRequest, Fault
from router.errors import Forbidden
from router.http.exchange import begin, read_body
from router.http.problems import STATUS
from router.http.templates import templates_of
from router.ill.staff.office import Office
from router.ill.staff.sessions import Visitor

if TYPE_CHECKING:
    from router.ill.service import Ill

T = TypeVar("T")
Handler = Callable[[web.Request, "Ill"], Awaitable[web.Response]]

LABELS = {
    "barcode": "Barcode",
    "due": "Due date",
    "by_hand": "Done by hand: only record it",
    "reason": "Reason, for the borrowing library",
    "backend": "Supply route",
    "sources": "Records at other members, one a line",
    "supplier": "Supplier",
    "order_id": "Order number",
    "cost": "Cost",
    "access_url": "Address of an electronic copy",
    "patron": "Patron's card",
    "pin": "Patron's PIN",
    "needed_by": "Needed by",
    "text": "Note",
    "isbn": "ISBN",
    "issn": "ISSN",
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; form-action 'self'; "
    "frame-ancestors 'none'; base-uri 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def label(name: str) -> str:
    return LABELS.get(name) or name.replace("_", " ").capitalize()


_templates = templates_of("router.ill.staff")
_templates.globals["label"] = label


def redirect(path: str) -> web.Response:
    return web.Response(status=303, headers={"Location": f"/ill/{path}"})


def filled(kind: type[T], values: dict[str, Any]) -> T:
    """From a form, whose blank fields are not given."""
    try:
        return msgspec.convert({name: value for name, value in values.items() if value}, kind, strict=False)
    except msgspec.ValidationError as error:
        found = re.search(r"`\$\.(\w+)|field `(\w+)`", str(error))
        name = label(found[1] or found[2]) if found else "A field"
        raise BadRequest(f"{name}: this is missing, too long, or not in the right form.") from None


class Page:
    def __init__(self, request: web.Request, ill: "Ill") -> None:
        self.request = request
        self.ill = ill
        self.visitor = Visitor(request, ill)
        self.posted = request.method == "POST"
        self.form: MultiDict[str] = MultiDict()

    async def read_form(self) -> None:
        body = (await read_body(self.request)).decode(errors="replace")
        self.form = MultiDict(parse_qsl(body, keep_blank_values=True))
        if not self.visitor.sent(self.form.pop("csrf", "")):
            raise Forbidden("This form is out of date or not from these pages. Go back and load it again.")

    async def draw(self, template: str, status: int = 200, **values: Any) -> web.Response:
        """With the notice that the last action left, and the numbers for the menu."""
        session, member = self.visitor.session, self.visitor.member
        if session and session.notice:
            await self.visitor.remember(notice=None)
            values["notice"] = session.notice
        if member:
            values["attention"] = await self.ill.db.read(lambda store: store.attention(member.code))
        return self.draw_plainly(template, status, **values)

    def draw_plainly(self, template: str, status: int, **values: Any) -> web.Response:
        member = self.visitor.member

        def when(moment: datetime) -> str:
            return f"{member.local(moment) if member else moment:%Y-%m-%d %H:%M %Z}"

        shared = {"member": member, "visitor": self.visitor, "name_of": self.ill.name_of, "when": when}
        empty: dict[str, Any] = {"notice": None, "error": None, "attention": {}, "here": None}
        text = _templates.get_template(template).render(shared | empty | values, typed=self.form)
        body = text.encode(errors="replace")
        return web.Response(body=body, status=status, content_type="text/html", charset="utf-8")


def for_anyone(handler: Callable[[Page], Awaitable[web.Response]]) -> Handler:
    @wraps(handler)
    async def handle(request: web.Request, ill: "Ill") -> web.Response:
        page, exchange = Page(request, ill), begin("ill_pages", handler.__name__)
        try:
            await page.visitor.load()
            exchange.client = page.visitor.session.client if page.visitor.session else None
            if page.posted:
                await page.read_form()
            response = await handler(page)
        except Fault as fault:
            exchange.outcome = fault.code
            response = page.draw_plainly("failed.html", STATUS[fault.code], error=wording(fault))
        page.visitor.keep(response)
        response.headers.update(_HEADERS)
        return response

    return handle


def for_staff(handler: Callable[[Page, Office], Awaitable[web.Response]]) -> Handler:
    @wraps(handler)
    async def handle(page: Page) -> web.Response:
        session, member = page.visitor.session, page.visitor.member
        if session is None or member is None:
            return redirect("library" if session or page.ill.service.clients.open else "sign-in")
        return await handler(page, Office(page.ill, member, session.client))

    return for_anyone(handle)


def wording(fault: Fault) -> str:
    return fault.text if fault.blames_member else fault.detail
