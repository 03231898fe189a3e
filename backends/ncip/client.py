"""The network layer: posts a message with the member's credentials, and hands the answer to a reader."""

from collections.abc import Callable
from typing import TypeVar
from urllib.parse import quote_plus

from msgspec.structs import replace

from backends.contract import BadResponse, Context, MemberAuth, Response, Token, basic_auth, read_grant
from backends.ncip.protocol.problems import Cause, Problem, ProblemAnswer, open_answer
from backends.ncip.protocol.requests import Request
from backends.ncip.protocol.tree import fold
from backends.ncip.settings import NcipSettings

T = TypeVar("T")

_HEADERS = {"Content-Type": "application/xml; charset=UTF-8", "Accept": "application/xml, text/xml, */*"}


class Client:
    def __init__(self, settings: NcipSettings, context: Context) -> None:
        self._settings = settings
        self._transport = context.transport
        self._token = Token(context.clock, self._fetch_token) if settings.token_url else None

    async def call(self, request: Request, read: Callable[[bytes], T]) -> T:
        """Raises `ProblemAnswer` for the caller to interpret, or a `Fault`."""
        settings = self._settings
        if self._token:
            response = await self._token.send(lambda token: self._post(request, f"Bearer {token}"))
        elif settings.username and settings.password:
            response = await self._post(request, basic_auth(settings.username, settings.password))
        else:
            response = await self._post(request, None)
        if not 200 <= response.status < 300:
            problem = _problem(response, request)
            if problem and _outranks(problem, response.status):
                raise ProblemAnswer(problem)
        return read(response.check().body)

    def close(self) -> None:
        if self._token:
            self._token.close()

    async def _post(self, request: Request, authorization: str | None) -> Response:
        response = await self._transport.request(
            "POST",
            self._settings.url,
            headers=_HEADERS | ({"Authorization": authorization} if authorization else {}),
            body=request.body,
            write=request.write,
            # A next-page token may need the same server behind a balancer. A patron must leave no session.
            cookies=request.service == "LookupItemSet",
        )
        if response.status == 401 and _about_patron(_problem(response, request)):
            # Not about our token: renewing that would send the wrong PIN again, then lock everyone out.
            return replace(response, status=400)
        return response

    async def _fetch_token(self) -> tuple[str, float]:
        settings = self._settings
        assert settings.token_url and settings.client_id and settings.client_secret
        form, headers = {"grant_type": "client_credentials"}, {"Accept": "application/json"}
        if settings.token_scope:
            form["scope"] = settings.token_scope
        if settings.token_auth == "basic":
            # RFC 6749 has both form-encoded first.
            headers["Authorization"] = basic_auth(
                quote_plus(settings.client_id), quote_plus(settings.client_secret)
            )
        else:
            form |= {"client_id": settings.client_id, "client_secret": settings.client_secret}
        response = await self._transport.request(
            "POST", settings.token_url, headers=headers, form=form, write=False, cookies=False
        )
        if response.status in (400, 401, 403):
            raise MemberAuth(f"`token_url` answered HTTP {response.status}")
        return read_grant(response)


def _problem(response: Response, request: Request) -> Problem | None:
    try:
        open_answer(response.body, request.service)
    except ProblemAnswer as answer:
        return answer.problem
    except BadResponse:
        pass
    return None


def _about_patron(problem: Problem | None) -> bool:
    # Only where it says so itself: a bare "authentication failed" could be about the router.
    return problem is not None and problem.cause is Cause.USER and "user" in fold(problem.type).split()


def _outranks(problem: Problem, status: int) -> bool:
    """Whether a problem says more than the failing status that it came with."""
    if status in (401, 408, 429):
        return False
    if 400 <= status < 500 and status != 403:
        return True
    clear = problem.cause in (Cause.UNSUPPORTED, Cause.AGENCY, Cause.ITEM) or _about_patron(problem)
    return clear or problem.explains_refusal
