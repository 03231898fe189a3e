"""What Alma's errors mean. HTTP 400 alone says nothing: it may be "not found", "refused" or a bad key."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from backends.alma.wire import Node
from backends.contract import Inconclusive, InvalidPatron, MemberError, Reason, Refused

BAD_RECORD_ID = frozenset({"402203", "402204", "33007"})
UNKNOWN_USER = frozenset({"401861", "401890"})
UNKNOWN_BARCODE = frozenset({"401689", "401690"})
#: "An error has occurred while processing the request", which is no decision of the library's.
GENERAL = frozenset({"401652", "402119", "60101"})

NO_RECORD = (Reason.UNKNOWN, "The library does not have this title")
NO_COPY = (Reason.UNKNOWN, "The library does not have this copy")
NO_HOLD = (Reason.NOT_ALLOWED, "No copy of this can be requested")
_BLOCKED = (Reason.BLOCKED, "There is a block on your account")
_REQUESTED_BEFORE = (Reason.DUPLICATE, "You have already requested this")
_REFUSALS = {
    **dict.fromkeys(BAD_RECORD_ID, NO_RECORD),
    **dict.fromkeys(UNKNOWN_BARCODE, NO_COPY),
    "400042": (Reason.DUPLICATE, "You already have this copy on loan"),
    "401129": NO_HOLD,
    "401136": _REQUESTED_BEFORE,
    "401151": (Reason.BLOCKED, "Your account has no right to borrow"),
    "401153": (Reason.NOT_ALLOWED, "This copy cannot be borrowed at this desk"),
    "401161": (Reason.LIMIT, "You have reached your limit of loans"),
    "401163": _BLOCKED,
    "401168": (Reason.BLOCKED, "Your card has expired"),
    "401198": (Reason.DUPLICATE, "You already have a copy of this title on loan"),
    "401201": _BLOCKED,
    "401665": (Reason.UNKNOWN, "This fine is no longer on your account"),
    "401694": (Reason.UNKNOWN, "This hold is no longer on your account"),
    "401823": (Reason.UNKNOWN, "This loan is no longer on your account"),
    "402362": _REQUESTED_BEFORE,
}
#: One code covers every refused renewal, so only the wording tells them apart.
_RENEWAL = "401822"
_RENEWAL_REASONS = (
    (r"block|card .*expired", Reason.BLOCKED),
    (r"request|recall", Reason.REQUESTED_BY_OTHERS),
    (r"maximum|limit|exceed", Reason.LIMIT),
)


class Complaint(MemberError):
    """An error in Alma's own format. `message` may quote a patron, so it stays out of `detail`."""

    def __init__(self, status: int, number: str = "", message: str = "") -> None:
        shown = f", Alma error {number}" if re.fullmatch(r"40[0-9]{4,6}|60[0-9]{3}", number) else ""
        super().__init__(f"HTTP {status}{shown}", transient=status >= 500)
        self.number = number
        self.message = message


class Rejected(Complaint, Inconclusive):
    """Alma is up and found fault with this one request, which a caller's input may have caused."""


def first_error(answer: Node) -> tuple[str, str] | None:
    """Its code and message."""
    if "web_service_result" in answer:
        answer = answer["web_service_result"]
    for error in answer.rows("error", "errorList"):
        if code := error.text("errorCode"):
            return code, error.text("errorMessage") or ""
    return None


@contextmanager
def for_patron() -> Iterator[None]:
    """Around a read of an account, which may have been deleted since the login."""
    try:
        yield
    except Rejected as error:
        if error.number in UNKNOWN_USER:
            raise InvalidPatron from None
        raise


@contextmanager
def refusals() -> Iterator[None]:
    """Around a request that the library may say no to."""
    try:
        with for_patron():
            yield
    except Rejected as error:
        if error.number in GENERAL:
            raise
        raise _refusal(error) from None


def _refusal(error: Rejected) -> Refused:
    if error.number in _REFUSALS:
        return Refused(*_REFUSALS[error.number])
    words = " ".join(error.message.split())[:300] or "The library did not allow this"
    if error.number == _RENEWAL:
        found = (reason for pattern, reason in _RENEWAL_REASONS if re.search(pattern, words, re.I))
        return Refused(next(found, Reason.NOT_ALLOWED), words)
    return Refused(Reason.PICKUP if re.search(r"pick.?up", words, re.I) else Reason.OTHER, words)
