"""The handlers under /ill. A post that works redirects; one that does not shows its form again."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from aiohttp import web

from backends.contract import BadRequest, Fault
from router.errors import Unauthorized
from router.ill.errors import DatabaseDown
from router.ill.model import CITATION
from router.ill.staff.office import Office, queue_query, request_id
from router.ill.staff.page import Page, filled, for_anyone, for_staff, redirect, wording
from router.ill.staff.shapes import IllResult, NewRequest
from router.ill.workflow.forms import Form, Note, Verdict
from router.ill.workflow.intake import pickup_points_of

if TYPE_CHECKING:
    from router.ill.service import Ill

_STYLE = files("router.ill.staff").joinpath("templates/style.css").read_bytes()


async def style(request: web.Request, ill: "Ill") -> web.Response:
    return web.Response(body=_STYLE, content_type="text/css", headers={"Cache-Control": "max-age=600"})


@for_staff
async def home(page: Page, office: Office) -> web.Response:
    return redirect("borrowing")


@for_anyone
async def sign_in(page: Page) -> web.Response:
    clients = page.ill.service.clients
    if clients.open:
        return redirect("library")
    if not page.posted:
        return await page.draw("sign_in.html")
    with suppress(Unauthorized):
        caller = clients.identify(page.form.pop("key", "").strip())
        if "ill" in caller.scopes:
            await page.visitor.sign_in(caller.name)
            return redirect("")
    return await page.draw("sign_in.html", 403, error="This is not a key with the scope “ill”.")


@for_anyone
async def sign_out(page: Page) -> web.Response:
    await page.visitor.sign_out()
    return redirect("sign-in")


@for_anyone
async def library(page: Page) -> web.Response:
    visitor, members = page.visitor, page.ill.consortium.members
    if visitor.session is None and not page.ill.service.clients.open:
        return redirect("sign-in")
    if visitor.bound_to:
        return redirect("borrowing")
    if not page.posted:
        choices = sorted(members.values(), key=lambda member: member.name.casefold())
        return await page.draw("library.html", members=choices)
    if (code := page.form.get("member", "")) not in members:
        raise BadRequest("Please choose a library from the list.")
    # A new session, so that a page still open for the last library cannot post as this one.
    await visitor.sign_in(visitor.session.client if visitor.session else None, code)
    return redirect("borrowing")


@for_staff
async def queue(page: Page, office: Office) -> web.Response:
    query = queue_query({**page.request.query, "side": page.request.match_info["side"]})
    found = await office.queue(query)
    return await page.draw(
        "queue.html", here=query.side, query=query, queue=found, statuses=page.ill.statuses
    )


@for_staff
async def show(page: Page, office: Office) -> web.Response:
    return await _request_page(page, office)


async def _request_page(page: Page, office: Office, status: int = 200, **values: Any) -> web.Response:
    view = await office.request(request_id(page.request.match_info["id"]))
    return await page.draw(
        "request.html",
        status,
        here=view.side,
        r=view,
        backends=office.backends(),
        route=page.ill.backends[view.backend].label,
        partners=page.ill.settings.partners,
        notes_shown=view.side == "borrowing" and "staff_notes" not in page.ill.settings.censor,
        tried=page.request.match_info.get("action"),
        **{"draft": None} | values,
    )


async def _submit(page: Page, office: Office, work: Callable[[int], Awaitable[IllResult]]) -> web.Response:
    try:
        result = await work(request_id(page.request.match_info["id"]))
    except BadRequest as fault:
        return await _request_page(page, office, 400, error=fault.detail)
    if result.error:
        return await _request_page(page, office, 409, error=result.message)
    if result.draft:
        return await _request_page(page, office, draft=result.draft)
    return await _moved_on(page, result)


async def _moved_on(page: Page, result: IllResult) -> web.Response:
    with suppress(DatabaseDown):
        await page.visitor.remember(notice=result.message)
    return redirect(f"requests/{result.value.id}" if result.value else "lending")


@for_staff
async def act(page: Page, office: Office) -> web.Response:
    values = {**page.form, "partners": page.form.getall("partners", []), "sources": _sources(page)}
    action = page.request.match_info["action"]
    return await _submit(page, office, lambda id: office.act(id, action, filled(Form, values)))


@for_staff
async def note(page: Page, office: Office) -> web.Response:
    return await _submit(page, office, lambda id: office.note(id, filled(Note, {**page.form})))


@for_staff
async def settle(page: Page, office: Office) -> web.Response:
    step = page.request.match_info["step"]
    return await _submit(page, office, lambda id: office.settle(id, step, filled(Verdict, {**page.form})))


@for_staff
async def create(page: Page, office: Office) -> web.Response:
    error, status = None, 200
    if page.posted:
        values: dict[str, Any] = {name: value for name, value in page.form.items() if name not in CITATION}
        values["attributes"] = {name: page.form[name] for name in CITATION if name in page.form}
        try:
            result = await office.create(filled(NewRequest, values | {"sources": _sources(page)}))
            if not result.error:
                return await _moved_on(page, result)
            error, status = result.message, 409
        except Fault as fault:
            error, status = wording(fault), 400 if isinstance(fault, BadRequest) else 502
    points = []
    with suppress(Fault):
        points = list(await pickup_points_of(office.member, None))
    return await page.draw(
        "new.html",
        status,
        here="new",
        error=error,
        backends=office.backends(),
        points=points,
        citation=CITATION,
        needs_pin="patron_lookup" not in office.member.capabilities,
    )


def _sources(page: Page) -> list[str]:
    return [line.strip() for line in page.form.get("sources", "").splitlines() if line.strip()]
