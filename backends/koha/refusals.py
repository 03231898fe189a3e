"""Koha's reasons for saying no, in words for a patron. It gives them only as codes inside its error text."""

import re
from collections.abc import Iterable, Mapping

from backends.contract import Reason, Refused, Response
from backends.koha import wire
from backends.koha.client import checked

Reasons = Mapping[str, tuple[Reason, str]]

_WANTED = Reason.REQUESTED_BY_OTHERS, "Someone else has requested this item"
_NO_RENEWALS_LEFT = Reason.LIMIT, "This loan cannot be renewed any more"
_TOO_SOON = Reason.NOT_ALLOWED, "It is too early to renew this loan"
_DEBT = Reason.BLOCKED, "There are too many unpaid charges"
_OVERDUE = Reason.BLOCKED, "Overdue items must be returned first"
_AGE = Reason.NOT_ALLOWED, "This item has an age restriction"
_NOT_FOR_LOAN = Reason.NOT_ALLOWED, "This item cannot be borrowed"
_OTHER_LIBRARY = Reason.NOT_ALLOWED, "Items of that library cannot be requested with your card"
_TOO_MANY_HOLDS = Reason.LIMIT, "You have as many holds as are allowed"
EXPIRED = Reason.BLOCKED, "Your library card has expired"
CARD_LOST = Reason.BLOCKED, "Your library card is reported lost"
RESTRICTED = Reason.BLOCKED, "Your account is restricted; please contact the library"
NO_ADDRESS = Reason.BLOCKED, "The library needs your current address"
GONE = Reason.UNKNOWN, "The library no longer has a record of this"
BAD_PICKUP = Reason.PICKUP, "This hold cannot be collected there"
DUPLICATE = Reason.DUPLICATE, "You already have a hold on this"
NOT_HOLDABLE = Reason.NOT_ALLOWED, "This item cannot be requested"
ALREADY_FOUND = Reason.NOT_ALLOWED, "This hold can no longer be changed"

RENEWAL: Reasons = {
    "too_many": _NO_RENEWALS_LEFT,
    "too_unseen": (Reason.LIMIT, "This item must be brought to the library to be renewed"),
    "on_reserve": _WANTED,
    "recalled": _WANTED,
    "booked": _WANTED,
    "too_soon": _TOO_SOON,
    "auto_too_soon": _TOO_SOON,
    "auto_too_late": _NO_RENEWALS_LEFT,
    "auto_too_much_oweing": _DEBT,
    "auto_account_expired": EXPIRED,
    "restriction": RESTRICTED,
    "overdue": _OVERDUE,
}
NOT_RENEWABLE = Reason.NOT_ALLOWED, "This loan cannot be renewed"

HOLD: Reasons = {
    "itemAlreadyOnHold": DUPLICATE,
    "tooManyHoldsForThisRecord": (Reason.LIMIT, "You have as many holds on this title as are allowed"),
    "tooManyReserves": _TOO_MANY_HOLDS,
    "tooManyReservesToday": (Reason.LIMIT, "You have placed as many holds today as are allowed"),
    "alreadypossession": (Reason.DUPLICATE, "You already have this on loan"),
    "recall": (Reason.DUPLICATE, "You have already recalled this"),
    "ageRestricted": _AGE,
    "damaged": (Reason.NOT_ALLOWED, "This item is damaged and cannot be requested"),
    "cannotReserveFromOtherBranches": _OTHER_LIBRARY,
    "branchNotInHoldGroup": _OTHER_LIBRARY,
    "pickup": BAD_PICKUP,
    "cannotBeTransferred": BAD_PICKUP,
    "libraryNotPickupLocation": BAD_PICKUP,
    "pickupNotInHoldGroup": BAD_PICKUP,
    "future": (Reason.NOT_ALLOWED, "A hold cannot start on a later day"),
}

#: In the order of what a patron should hear first.
CHECKOUT: Reasons = {
    "CARD_LOST": CARD_LOST,
    "EXPIRED": EXPIRED,
    "DEBARRED": RESTRICTED,
    "USERBLOCKEDNOENDDATE": RESTRICTED,
    "USERBLOCKEDWITHENDDATE": RESTRICTED,
    "GNA": NO_ADDRESS,
    "DEBT": _DEBT,
    "DEBT_GUARANTEES": _DEBT,
    "DEBT_GUARANTORS": _DEBT,
    "USERBLOCKEDOVERDUE": _OVERDUE,
    "ISSUED_TO_ANOTHER": (Reason.NOT_ALLOWED, "This item is on loan to someone else"),
    **dict.fromkeys(("RESERVE_WAITING", "RESERVED", "TRANSFERRED", "PROCESSING"), _WANTED),
    **dict.fromkeys(("RECALLED", "RECALLED_INTRANSIT", "BOOKED_TO_ANOTHER"), _WANTED),
    **dict.fromkeys(("NOT_FOR_LOAN", "NOT_FOR_LOAN_FORCING", "WTHDRAWN", "RESTRICTED"), _NOT_FOR_LOAN),
    "PATRON_CANT": _NOT_FOR_LOAN,
    "TOO_MANY": (Reason.LIMIT, "You have as many loans as are allowed"),
    "NO_MORE_RENEWALS": _NO_RENEWALS_LEFT,
    "AGE_RESTRICTION": _AGE,
    "BIBLIO_ALREADY_ISSUED": (Reason.DUPLICATE, "You already have a copy of this title"),
}
SEE_STAFF = Reason.NOT_ALLOWED, "Please take this item to the desk"


def explain(codes: Iterable[str], reasons: Reasons, otherwise: tuple[Reason, str]) -> Refused:
    given = set(codes)
    return Refused(*next((reason for code, reason in reasons.items() if code in given), otherwise))


def objection(response: Response) -> str | None:
    """Koha's text if it said no to a write; None if it carried it out. Anything else is a fault.

    A 403 is either: it names `required_permissions` when it is the router that Koha refuses.
    """
    if response.status in (400, 403, 404, 409, 412):
        problem = wire.problem(response)
        if problem.error and not problem.required_permissions:
            return problem.error
    checked(response)
    return None


def accepted(response: Response, reasons: Reasons, otherwise: tuple[Reason, str]) -> Response:
    text = objection(response)
    if text is None:
        return response
    if response.status == 404:
        raise Refused(*GONE)
    raise explain(re.findall(r"\w+", text), reasons, otherwise)
