"""FOLIO's refusals. Only newer releases give each a code, so its wording counts as well.

An error's `parameters` are never shown: for a manual block they hold the staff's description of it.
"""

import re

from backends.contract import Reason, Refused, Response
from backends.folio.client import checked, errors_of
from backends.folio.wire import Row

#: The first pattern found in an error's code or message gives the reason.
_REASONS = [
    (re.compile(pattern, re.I), reason)
    for pattern, reason in (
        (r"USER_IS_|patron blocked|inactive (proxying )?user|user is inactive", Reason.BLOCKED),
        (r"ITEM_LIMIT|LIMIT_REACHED|maximum", Reason.LIMIT),
        (r"_ALREADY_(REQUESTED|HAS)|requester (already|currently) has", Reason.DUPLICATE),
        (
            r"BLOCKED_BY_(RECALL|HOLD)|active (recall|pending hold)|by another patron",
            Reason.REQUESTED_BY_OTHERS,
        ),
        (r"PICKUP_(SERVICE|LOCATION)|pickup (service point|location)", Reason.PICKUP),
        (
            r"(BARCODE|USER)_NOT_FOUND|no (item|open loan)|does not exist|(not|cannot be) found",
            Reason.UNKNOWN,
        ),
        (r"ALREADY_CLOSED|closed request", Reason.UNKNOWN),
        (
            r"NOT_(ALLOWED|LOANABLE|RENEWABLE)|OPEN_LOAN|RENEWAL_|not |cannot|already|claimed",
            Reason.NOT_ALLOWED,
        ),
    )
]
#: A message with one of these was written for programmers.
_TECHNICAL = re.compile(r"[0-9a-f]{8}-[0-9a-f]{4}-|\bTLR\b|\bnull\b|Exception|org\.folio", re.I)
_PLAIN = {
    Reason.BLOCKED: "Your account is blocked",
    Reason.LIMIT: "A limit on your account has been reached",
    Reason.DUPLICATE: "You have already requested or borrowed this",
    Reason.PICKUP: "This pickup location cannot be used",
    Reason.UNKNOWN: "The library has no record of this",
    Reason.NOT_ALLOWED: "The library's rules do not allow this",
}


def says(response: Response, pattern: str) -> bool:
    """Whether this is a refusal with that in a code or a message."""
    errors = errors_of(response) if response.status == 422 else []
    return any(re.search(pattern, _words(error), re.I) for error in errors)


def carried_out(response: Response, route: str) -> Response:
    if response.status == 422:
        raise _refusal(errors_of(response))
    return checked(response, route)


def _words(error: Row) -> str:
    return f"{error.text('code') or ''} {error.text('message') or ''}"


def _refusal(errors: list[Row]) -> Refused:
    # By the code first: a message may quote a title, and a title may hold any word.
    texts = [error.text("code") or "" for error in errors], [_words(error) for error in errors]
    reasons = (reason for some in texts for pattern, reason in _REASONS if any(map(pattern.search, some)))
    reason = next(reasons, Reason.OTHER)
    messages = (text for error in errors if (text := error.text("message")) and not _TECHNICAL.search(text))
    plain = "; ".join(dict.fromkeys(text[0].upper() + text[1:] for text in messages))
    return Refused(reason, plain or _PLAIN.get(reason, "The library could not do this"))
