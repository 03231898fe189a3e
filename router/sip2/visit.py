"""Who stands at the terminal.

Many terminals send the PIN only with a patron's first message, so a connection remembers it for the
length of that visit. It is no proof in itself: the core checks it again for every message.
"""

from dataclasses import dataclass, replace

from backends.contract import Clock, Fault, Reason, Refused, Unsupported
from backends.sip2.codec import Code
from router.core.account import Account
from router.sip2.call import Call
from router.sip2.words import NO_SUCH_CARD, WRONG_PIN

#: Of silence, for terminals that never end a session. Paying by card takes a few minutes.
VISIT_SECONDS = 300.0
#: A patron signs in with one of these.
_OPENINGS = (Code.PATRON_STATUS, Code.PATRON_INFORMATION, Code.ENABLE_PATRON)


class Unproven(Refused):
    """`known` says whether the card exists, and is None where nobody has asked."""

    def __init__(self, message: str, known: bool | None = None) -> None:
        super().__init__(Reason.WRONG_PASSWORD, message)
        self.known = known


@dataclass(frozen=True, repr=False)
class _Entered:
    card: str
    pin: str
    right: bool
    until: float


class Visit:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._entered: _Entered | None = None

    def end(self) -> None:
        self._entered = None

    def entered(self, card: str | None) -> _Entered | None:
        entered = self._entered
        return (
            entered if entered and entered.card == card and self._clock.monotonic() < entered.until else None
        )

    def note(self, card: str, pin: str, right: bool) -> None:
        self._entered = _Entered(card, pin, right, self._clock.monotonic() + VISIT_SECONDS)


async def prove(call: Call) -> Account:
    """The account that a request may act on. Raises `Unproven`."""
    request, visit = call.request, call.visit
    pin, entered = request.get("AD"), visit.entered(request.text("AA"))
    # Someone who signs in with a blank PIN must not inherit the last visit.
    signs_in_anew = request.code in _OPENINGS and not pin and (pin == "" or not call.terminal.require_pin)
    if entered is None or signs_in_anew:
        visit.end()
        entered = None
    card, pin = _card(call), pin or (entered.pin if entered else None)
    if not pin:
        if call.terminal.require_pin:
            raise Unproven("Please enter your PIN")
        return await look_up(call)
    # Terminals repeat a wrong PIN in their next messages, and members lock a card after a few.
    if entered and not entered.right and pin == entered.pin:
        raise Unproven(WRONG_PIN)
    if entered and pin != entered.pin:
        visit.end()
    account = await _login(call, card, pin)
    visit.note(card, pin, account is not None)
    if account is None:
        raise Unproven(WRONG_PIN)
    return account


async def prove_offline(call: Call) -> Account:
    """Reports of earlier loans arrive amid other patrons' visits, and leave those as they are."""
    card = _card(call)
    if pin := call.request.get("AD"):
        if account := await _login(call, card, pin):
            return account
        raise Unproven(WRONG_PIN)
    if call.terminal.offline:
        return await look_up(call)
    raise Refused(Reason.NOT_ALLOWED, "This terminal may not lend offline")


async def look_up(call: Call) -> Account:
    """Without a PIN."""
    account = await call.in_time(call.door.service.patrons.look_up(call.member, _card(call)))
    if account is None:
        raise Unproven(NO_SUCH_CARD, known=False)
    return replace(account, deadline=call.deadline)


async def card_exists(call: Call) -> bool | None:
    """Terminals ask for the PIN again only if the card is valid. None where the member does not tell."""
    try:
        await look_up(call)
    except Unproven:
        return False
    except Unsupported:
        # Such a member judges the two together.
        return not call.request.get("AD")
    except Fault:
        return None
    return True


def _card(call: Call) -> str:
    if card := call.request.text("AA"):
        return card
    raise Unproven("No card was read", known=False)


async def _login(call: Call, card: str, pin: str) -> Account | None:
    account = await call.in_time(call.door.service.patrons.login(call.member, card, pin))
    return account and replace(account, deadline=call.deadline)
