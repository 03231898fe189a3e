"""The handlers under /v1/ill."""

from typing import TYPE_CHECKING

from aiohttp import web
from msgspec.json import Decoder

from backends.contract import BadRequest
from router.errors import Forbidden, UnknownMember
from router.http.exchange import decode_body, identify, json_response
from router.ill.staff.office import Office, queue_query, request_id
from router.ill.staff.sessions import from_elsewhere
from router.ill.staff.shapes import NewRequest
from router.ill.workflow.forms import Form, Note, Verdict

if TYPE_CHECKING:
    from router.ill.service import Ill

_NEW, _FORM, _NOTE, _VERDICT = Decoder(NewRequest), Decoder(Form), Decoder(Note), Decoder(Verdict)


def _office(request: web.Request, ill: "Ill") -> Office:
    caller = identify(request)
    caller.require("ill")
    # With no key to prove anything, any page in a browser on the same machine could post here.
    if caller.name is None and request.method == "POST" and from_elsewhere(request):
        raise Forbidden("another site's page may not call an open router")
    code = request.query.get("member") or caller.member
    if caller.member not in (None, code):
        raise Forbidden("the client key is limited to another member")
    if code is None:
        raise BadRequest("`member` must name the library to act for, since no client key does")
    if code not in ill.consortium.members:
        raise UnknownMember("`member` is not the code of a member")
    return Office(ill, ill.consortium.members[code], caller.name)


async def backends(request: web.Request, ill: "Ill") -> web.Response:
    return json_response(_office(request, ill).backends())


async def queue(request: web.Request, ill: "Ill") -> web.Response:
    return json_response(await _office(request, ill).queue(queue_query(request.query)))


async def show(request: web.Request, ill: "Ill") -> web.Response:
    return json_response(await _office(request, ill).request(request_id(request.match_info["id"])))


async def create(request: web.Request, ill: "Ill") -> web.Response:
    office = _office(request, ill)
    return json_response(await office.create(await decode_body(request, _NEW)))


async def act(request: web.Request, ill: "Ill") -> web.Response:
    office, id = _office(request, ill), request_id(request.match_info["id"])
    return json_response(
        await office.act(id, request.match_info["action"], await decode_body(request, _FORM))
    )


async def note(request: web.Request, ill: "Ill") -> web.Response:
    office, id = _office(request, ill), request_id(request.match_info["id"])
    return json_response(await office.note(id, await decode_body(request, _NOTE)))


async def settle(request: web.Request, ill: "Ill") -> web.Response:
    office, id = _office(request, ill), request_id(request.match_info["id"])
    verdict = await decode_body(request, _VERDICT)
    return json_response(await office.settle(id, request.match_info["step"], verdict))
