"""What a patron reads on the screen when the router, not the library, has something to say."""

from backends.contract import BadRequest, Fault, InvalidPatron, NotFound, OutcomeUnknown, Unsupported
from router.core.patrons import Throttled
from router.errors import Maintenance

#: In place of a name or a title, where an empty one would mean "no such card" or "no such item".
NO_ANSWER = "Service unavailable"
WRONG_PIN = "The card number or PIN is not valid"
NO_SUCH_CARD = "This card is not valid"
NO_SUCH_ITEM = "This item is not known"

_FAULTS: dict[type[Fault], str] = {
    OutcomeUnknown: "It is not known whether this went through. Please ask at the desk before trying again.",
    Throttled: "Too many wrong PINs have been entered for this card. Please try again later.",
    InvalidPatron: WRONG_PIN,
    Unsupported: "This cannot be done here. Please ask at the desk.",
    NotFound: NO_SUCH_ITEM,
    BadRequest: "The library system cannot use this request. Please ask at the desk.",
    Maintenance: "The library system is under maintenance. Please ask at the desk.",
}


def explain(fault: Fault) -> str:
    outage = "The library system is not available at the moment. Please ask at the desk."
    return next((text for kind, text in _FAULTS.items() if isinstance(fault, kind)), outage)
