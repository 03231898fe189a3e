"""SIP2 gives the reason for a refusal only in words for the screen."""

import re

from backends.contract import Reason, Refused
from backends.sip2.codec import Message, parse_amount

# The first that fits. English only: anything else is `OTHER`, still with the library's own words.
_REASONS = [
    (Reason.WRONG_PASSWORD, r"(invalid|incorrect|wrong) (patron )?(password|pin)\b"),
    (Reason.UNKNOWN, r"invalid (item|patron)|no such|not (checked out|found)|does not exist|unknown"),
    (Reason.REQUESTED_BY_OTHERS, r"outstanding holds|(hold|reserved|recalled|booked) for another"),
    (Reason.DUPLICATE, r"already (have|has|on hold|placed|requested)|duplicate"),
    (Reason.FEE_REQUIRED, r"fee required"),
    (Reason.BLOCKED, r"block|barred|expired|\bfines\b|excessive fees|renewals not allowed|restriction"),
    (Reason.LIMIT, r"maximum|too.many|limit"),
    (Reason.PICKUP, r"pick.?up|cannot be transferred"),
    (Reason.NOT_ALLOWED, r"not (allowed|valid)|cannot|another patron|not.for.loan"),
]


def screen_text(reply: Message) -> str | None:
    """Without Koha's greeting and separators, and the `#` that SirsiDynix puts before a warning."""
    parts = (part for line in reply.all("AF") for part in re.split(r"Greetings from Koha\.|\s--\s", line))
    lines = [line for part in parts if (line := " ".join(part.split()).lstrip("#"))]
    return (
        " ".join([*(line if line[-1] in ".!?:" else f"{line}." for line in lines[:-1]), *lines[-1:]]) or None
    )


def refusal(reply: Message, default: str) -> Refused:
    text = screen_text(reply)
    reason = next((each for each, words in _REASONS if re.search(words, text or "", re.I)), Reason.OTHER)
    return Refused(reason, text or default)


def no_such_barcode() -> Refused:
    return Refused(Reason.UNKNOWN, "The library system has no such barcode")


def loan_refusal(reply: Message, default: str, fee_accepted: bool = False) -> Refused:
    """A refusal that names a fee and gives no other reason asks for that fee to be accepted."""
    refused, fee = refusal(reply, default), parse_amount(reply.get("BV"))
    if fee and not fee_accepted and refused.reason in (Reason.OTHER, Reason.FEE_REQUIRED):
        return Refused(Reason.FEE_REQUIRED, screen_text(reply) or f"There is a fee of {fee} for this item")
    return refused
