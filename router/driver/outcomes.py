"""How a write's success, refusal or fault is worded for VuFind."""

from collections.abc import Awaitable

from msgspec import Struct, field

from backends.contract import Fault, Reason, Refused
from router.driver.call import Call


class Outcome(Struct, kw_only=True, omit_defaults=True):
    success: bool
    #: One of VuFind's translation keys.
    status: str | None = None
    message: str | None = field(default=None, name="sysMessage")
    #: Why the library said no.
    refusal: Reason | None = None
    #: Set when the member failed rather than refused; `outcome_unknown` means that it may have worked.
    error_code: str | None = None


def outcome(
    call: Call, error: Refused | Fault | None, good: str | None = None, bad: str | None = None
) -> Outcome:
    if error is None:
        return Outcome(success=True, status=good)
    if isinstance(error, Fault):
        call.outcome = "partial"
        return Outcome(success=False, status=bad, message=error.text, error_code=error.code)
    if call.outcome == "ok":
        call.outcome = "refused"
    return Outcome(success=False, status=bad, message=error.message, refusal=error.reason)


async def refusal_of(write: Awaitable[object]) -> Refused | None:
    """For a call that is a single write, whose fault fails it as a whole."""
    try:
        await write
    except Refused as refusal:
        return refusal
    return None
