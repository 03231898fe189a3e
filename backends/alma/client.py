"""Requests to Alma's API gateway: the key, the quota, and telling its errors apart."""

import re
from contextlib import suppress

from backends.alma.errors import Complaint, Rejected, first_error
from backends.alma.wire import Node, read, whole
from backends.contract import (
    BadResponse,
    Context,
    Fault,
    MemberAuth,
    MemberError,
    Params,
    RateLimited,
    Response,
)

_BAD_KEY = re.compile(r"\W*(invalid api.?key|api.?key not defined)", re.I)
#: The names that a key's permissions have at Ex Libris, by the first segment of a path.
_AREAS = {"bibs": "Bibs", "items": "Bibs", "users": "Users", "conf": "Configuration", "courses": "Courses"}
#: What a gateway or its firewall answers to a URL that it does not like.
_TURNED_AWAY = (400, 403, 404, 405, 414)


def is_id(text: str) -> bool:
    """Whether it could be the id of a record, a holding or an item. Others are not worth a call."""
    return re.fullmatch(r"[0-9]{1,19}", text) is not None


def is_name(text: str) -> bool:
    """Whether it could be a patron's identifier or a barcode."""
    return len(text) <= 255 and text.isprintable() and bool(text.strip(". "))


def is_odd(text: str) -> bool:
    return re.fullmatch(r"\w[\w@.+-]*", text, re.ASCII) is None or ".." in text


class Client:
    def __init__(self, url: str, api_key: str, context: Context) -> None:
        self._url = url.rstrip("/")
        self._headers = {"Authorization": f"apikey {api_key}", "Accept": "application/json"}
        self._context = context

    async def get(self, path: str, params: Params | None = None, *, odd: bool = False) -> Node:
        return self.answer(await self.send("GET", path, params, odd=odd))

    async def post(self, path: str, params: Params, json: object = None, *, odd: bool = False) -> Node:
        # A POST that has nothing to say still needs a type that Alma takes.
        return self.answer(await self.send("POST", path, params, json=json or {}, odd=odd))

    def answer(self, response: Response) -> Node:
        answer = read(response.body)
        if error := first_error(answer):
            raise self._fault(response, *error) or MemberError("an error came as a success")
        return answer

    async def send(
        self,
        method: str,
        path: str,
        params: Params | None = None,
        *,
        headers: dict[str, str] | None = None,
        json: object = None,
        body: bytes | None = None,
        write: bool | None = None,
        odd: bool = False,
    ) -> Response:
        """A 2xx answer. `odd` says that a caller's text in the URL is such as a gateway may turn away."""
        response = await self._context.transport.request(
            method,
            self._url + path,
            params=params,
            headers=self._headers | (headers or {}),
            json=json,
            body=body,
            write=write,
            cookies=False,
        )
        if (left := _quota(response)) is not None:
            self._context.report_quota(left)
        if 200 <= response.status < 300:
            return response
        error = None
        with suppress(BadResponse):
            error = first_error(read(response.body))
        code, message = error or ("", response.body[:100].decode(errors="replace"))
        if fault := self._fault(response, code, message, _AREAS[path.split("/")[1]]):
            raise fault
        if (odd and response.status in _TURNED_AWAY) or (
            response.status == 400 and not response.body.strip()
        ):
            raise Rejected(response.status)
        if response.status in (401, 404):
            hint = f"HTTP {response.status}; `url` must be the API gateway's and end in /almaws/v1"
            raise MemberAuth(hint) if response.status == 401 else MemberError(hint)
        return response.check()

    def _fault(self, response: Response, code: str, message: str, area: str = "this call") -> Fault | None:
        status = response.status
        if code == "DAILY_THRESHOLD" or (status == 429 and _quota(response) == 0):
            self._context.report_quota(0)
            return RateLimited("the daily quota is spent", transient=False, retry_after=self._to_next_hour())
        if code == "PER_SECOND_THRESHOLD" or status == 429:
            return RateLimited("the limit of calls a second was passed", transient=True)
        # Numbers first: those messages quote what a caller sent, which must not pass for a bad key.
        if whole(code) is not None and status < 500 and status not in (401, 403):
            return Rejected(status, code, message)
        if code in ("UNAUTHORIZED", "FORBIDDEN") or (code and status == 403) or _BAD_KEY.match(message):
            return MemberAuth(f"`api_key` is wrong, or is not allowed {area} from this address")
        return Complaint(status, code, message) if code and status == 500 else None

    def _to_next_hour(self) -> float:
        """The quota returns "at midnight", in a zone that Ex Libris does not name. Asking is free."""
        now = self._context.clock.now()
        return 3600.0 - 60 * now.minute - now.second


def _quota(response: Response) -> int | None:
    return whole(response.headers.get("X-Exl-Api-Remaining", "").strip())
