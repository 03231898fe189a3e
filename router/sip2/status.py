"""The status reply: what this terminal can do at its member."""

from backends.sip2.codec import Code, format_supported
from router.errors import CircuitOpen, Maintenance
from router.member.breaker import BreakerState
from router.sip2.call import Call
from router.sip2.words import explain

#: What a connection may send before it has logged in.
OPEN = frozenset({Code.LOGIN, Code.STATUS, Code.RESEND_REPLY})

#: Each is supported if the member has any of the capabilities.
_FOR_ITEMS = {
    Code.CHECKIN: {"checkin"},
    Code.ITEM_INFORMATION: {"item_lookup"},
    Code.ITEM_UPDATE: {"update_item"},
}
_FOR_PATRONS = {
    Code.PATRON_STATUS: {"login", "patron_lookup"},
    Code.PATRON_INFORMATION: {"login", "patron_lookup"},
    Code.CHECKOUT: {"checkout"},
    Code.RENEW: {"renew"},
    Code.RENEW_ALL: {"renew"},
    Code.HOLD: {"place_hold", "cancel_hold", "update_hold"},
    Code.FEE_PAID: {"pay"},
    Code.ENABLE_PATRON: {"block_patron"},
}
#: Seconds for the network, on top of the deadline.
_MARGIN = 2


async def status(call: Call) -> None:
    member, terminal = call.member, call.terminal
    offered = member.capabilities
    finds_cards = "patron_lookup" in offered and member.config.options.login is not False
    needs = _FOR_ITEMS | (_FOR_PATRONS if (member.login if terminal.require_pin else finds_cards) else {})
    if finds_cards:
        needs[Code.BLOCK_PATRON] = {"block_patron"}
    supported = OPEN | {Code.END_SESSION} | {code for code, any_of in needs.items() if any_of & offered}
    resting = member.main.breaker.state is BreakerState.OPEN
    call.put(
        online=not (resting or member.main.maintenance),
        checkin=Code.CHECKIN in supported,
        checkout=Code.CHECKOUT in supported,
        renewal=Code.RENEW in supported,
        status_update=Code.BLOCK_PATRON in supported,
        offline=terminal.offline and finds_cards and "offline_loans" in offered,
        timeout=round(10 * (call.time_left + _MARGIN)),
        retries=3,
        AO=member.code,
        AM=member.name,
        BX=format_supported(supported),
        AN=terminal.place,
    )
    if resting or member.main.maintenance:
        call.say(explain(Maintenance() if member.main.maintenance else CircuitOpen()))
