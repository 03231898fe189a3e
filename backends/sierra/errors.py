"""Telling empty answers, refusals and outages apart. The HTTP status cannot: the code in the body does."""

import re

from msgspec import Struct

from backends.contract import MemberAuth, MemberError, RateLimited, Reason, Refused, Response
from backends.sierra.wire import read

NO_RECORD = 107
PATRON_NOT_UPDATABLE = 131
SEVERAL_RECORDS = 133
BAD_PIN = 136
NO_HISTORY = 146
_CHOOSE_VOLUME = 156
#: From the circulation module, with HTTP 500, and from WebPAC's rules, with HTTP 403.
_REFUSALS = (132, 134)
_SWITCHED_OFF = (117, 118)
#: The request itself is malformed, whatever values a caller put into it.
_MALFORMED = (105, 106, 121, 130)

_BY_SPECIFIC_CODE = {433: Reason.UNKNOWN, 929: Reason.DUPLICATE}
# Most refusals share one pair of codes, so only their wording is left to go by.
_BY_WORDING = (
    (Reason.BLOCKED, r"problem with your (library )?record|blocked|expired|money owed"),
    (Reason.DUPLICATE, r"already (been )?(sent|requested|on hold for|checked out to you)"),
    (Reason.LIMIT, r"too many|limit|maximum"),
    (Reason.REQUESTED_BY_OTHERS, r"on hold|has holds"),
    (Reason.PICKUP, r"pick ?up"),
)


class Rejected(MemberError):
    """Sierra objects to a value in the request, such as one id of a list."""


class Forbidden(MemberAuth):
    """The token is good, but its key has no role for this call."""


class Problem(Struct, rename="camel"):
    code: int
    specific_code: int | None = None
    name: str | None = None
    description: str | None = None

    @property
    def message(self) -> str:
        words = re.sub(r"^(?:[\w ]*error\s*:\s*)+", "", self.description or self.name or "", flags=re.I)
        words = re.sub(r"\{u([0-9A-Fa-f]{4})\}", lambda match: chr(int(match[1], 16)), words)
        # The escapes are UTF-16 units: this joins pairs and replaces strays.
        words = words.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
        return " ".join(words.split()) or "The library refused the request"


def problem_in(response: Response) -> Problem | None:
    return None if response.status < 300 else read(response.body, Problem)


def code_in(response: Response) -> int | None:
    problem = problem_in(response)
    return problem.code if problem else None


def objects_to_value(response: Response, problem: Problem) -> bool:
    bad_field_list = "valid field" in (problem.description or "")
    return response.status == 400 and problem.code not in _MALFORMED and not bad_field_list


def denies_login(response: Response) -> bool:
    problem = problem_in(response)
    if problem is None:
        return False
    # A 403 is otherwise about the router's key, and must not pass for a wrong PIN.
    about_patron = response.status == 403 and re.search(r"\b(barcode|PIN)\b", problem.message, re.I)
    unknown = problem.code in (NO_RECORD, SEVERAL_RECORDS, *_REFUSALS)
    return bool(about_patron) or unknown or objects_to_value(response, problem)


def check(response: Response) -> Response:
    """Raises unless it is a success. The caller has dealt with "no record", whose meaning varies."""
    problem = problem_in(response)
    if problem is None or response.status == 429:
        return response.check()
    detail = f"HTTP {response.status}, Sierra code {problem.code}"
    if problem.code in _REFUSALS:
        raise _refusal(problem)
    if (problem.name or "").startswith("Rate exceeded"):
        raise RateLimited(detail)
    if response.status == 403:
        raise Forbidden(f"{detail}; the key may lack a role")
    if objects_to_value(response, problem):
        raise Rejected(detail)
    raise MemberError(detail, transient=response.status >= 500 and problem.code not in _SWITCHED_OFF)


def check_write(response: Response, unknown: str) -> Response:
    """`unknown` is what to tell the patron if the thing to be changed does not exist."""
    if problem := problem_in(response):
        if problem.code == NO_RECORD:
            raise Refused(Reason.UNKNOWN, unknown)
        if problem.code == _CHOOSE_VOLUME:
            raise Refused(Reason.NOT_ALLOWED, "This title has several volumes; please request one of them")
        if problem.code == BAD_PIN:
            raise Refused(Reason.WEAK_PASSWORD, problem.message)
        if problem.code in (SEVERAL_RECORDS, PATRON_NOT_UPDATABLE) or objects_to_value(response, problem):
            raise _refusal(problem)
    check(response)
    # A maintenance page, or an error, can come with HTTP 200.
    if response.body.strip() and "code" in response.json(dict[str, object]):
        raise MemberError(f"an error with HTTP {response.status}")
    return response


def _refusal(problem: Problem) -> Refused:
    message = problem.message
    by_wording = (reason for reason, pattern in _BY_WORDING if re.search(pattern, message, re.I))
    reason = _BY_SPECIFIC_CODE.get(problem.specific_code or 0) or next(by_wording, Reason.NOT_ALLOWED)
    return Refused(reason, message)
