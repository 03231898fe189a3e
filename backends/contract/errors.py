"""The two ways a call can end badly: a fault, and a library's refusal."""

from enum import StrEnum
from typing import ClassVar


class Fault(Exception):
    """A call that got no usable answer.

    `text` is fixed and safe to show to anyone. `detail` is for the operator's log and must hold no
    secret, no patron detail and nothing from a member's answer, which may quote either.
    """

    code: ClassVar[str]
    text: ClassVar[str]
    #: Whether it says something about the member's health, and so counts against the breaker.
    blames_member: ClassVar[bool] = False
    #: Whether a second try of a read can help.
    transient: bool = False
    #: Filled in by the router.
    member: str | None = None

    def __init__(self, detail: str = "", *, transient: bool | None = None) -> None:
        super().__init__(detail or self.text)
        self.detail = detail or self.text
        if transient is not None:
            self.transient = transient


class Unreachable(Fault):
    code = "unreachable"
    text = "Member could not be reached"
    blames_member = True
    transient = True


class MemberError(Fault):
    code = "member_error"
    text = "Member reported an error"
    blames_member = True


class Inconclusive(MemberError):
    """An error that a caller's id or card may have caused, and so no sign of the member's health."""

    blames_member = False


class BadResponse(Fault):
    code = "bad_response"
    text = "Member sent an answer that could not be read"
    blames_member = True


class MemberAuth(Fault):
    code = "member_auth"
    text = "Member refused the router's credentials"
    blames_member = True


class Timeout(Fault):
    code = "timeout"
    text = "Member did not answer in time"
    blames_member = True


class OutcomeUnknown(Fault):
    code = "outcome_unknown"
    text = "The request was sent, but it is not known whether the member carried it out"
    blames_member = True


class RateLimited(Fault):
    """With `retry_after`, the router sends the member nothing for that many seconds."""

    code = "rate_limited"
    text = "Member is at its limit of requests"

    def __init__(
        self, detail: str = "", *, transient: bool | None = None, retry_after: float | None = None
    ) -> None:
        super().__init__(detail, transient=transient)
        self.retry_after = retry_after


class Unsupported(Fault):
    code = "unsupported"
    text = "Member does not offer this"


class NotFound(Fault):
    """The member says that the id names nothing, or it cannot be an id of that system."""

    code = "not_found"
    text = "Member has no such record"


class BadRequest(Fault):
    """The caller's mistake. `detail` is shown to the caller and names the field, never its value."""

    code = "bad_request"
    text = "The request is not valid"


class InvalidPatron(Fault):
    """The patron's credentials do not log in, or no longer do."""

    code = "invalid_patron"
    text = "The card number or PIN is not valid"


class Reason(StrEnum):
    """Why a library said no, as far as a front door needs to tell."""

    BLOCKED = "blocked"
    LIMIT = "limit"
    DUPLICATE = "duplicate"
    #: The loan, hold, fine, item or record does not exist, or is not this patron's.
    UNKNOWN = "unknown"
    NOT_ALLOWED = "not_allowed"
    REQUESTED_BY_OTHERS = "requested_by_others"
    PICKUP = "pickup"
    FEE_REQUIRED = "fee_required"
    AMOUNT = "amount"
    WRONG_PASSWORD = "wrong_password"
    WEAK_PASSWORD = "weak_password"
    OTHER_MEMBER = "other_member"
    OTHER = "other"


class Refused(Exception):
    """The library understood and said no. An ordinary result: not retried, and no sign of ill health.

    `message` is plain text for the patron, and may be the library's own words.
    """

    def __init__(self, reason: Reason, message: str) -> None:
        super().__init__(reason.value)
        self.reason = reason
        self.message = message
