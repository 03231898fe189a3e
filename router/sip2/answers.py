"""Which handler answers a request, and what becomes of the ways in which it can fail."""

from collections.abc import Awaitable, Callable
from typing import NamedTuple

from backends.contract import Fault, InvalidPatron, OutcomeUnknown, Refused
from backends.sip2.codec import Code, Message
from router.errors import Internal
from router.observe.logs import describe, log
from router.sip2 import fees, holds, items, loans, patrons, returns, status
from router.sip2.call import Call
from router.sip2.words import explain


class Handler(NamedTuple):
    run: Callable[[Call], Awaitable[None]]
    #: The fields of the request that its reply repeats.
    echoes: str
    writes: bool = False


HANDLERS = {
    Code.STATUS: Handler(status.status, ""),
    Code.PATRON_STATUS: Handler(patrons.status, "language AO AA"),
    Code.PATRON_INFORMATION: Handler(patrons.information, "language AO AA"),
    Code.END_SESSION: Handler(patrons.end_session, "AO AA"),
    Code.ITEM_INFORMATION: Handler(items.information, "AB"),
    Code.BLOCK_PATRON: Handler(patrons.block, "AO AA", writes=True),
    Code.ENABLE_PATRON: Handler(patrons.enable, "AO AA", writes=True),
    Code.ITEM_UPDATE: Handler(items.update, "AB", writes=True),
    Code.CHECKOUT: Handler(loans.check_out, "AO AA AB", writes=True),
    Code.CHECKIN: Handler(returns.check_in, "AO AB", writes=True),
    Code.RENEW: Handler(loans.renew, "AO AA AB", writes=True),
    Code.RENEW_ALL: Handler(loans.renew_all, "AO", writes=True),
    Code.HOLD: Handler(holds.hold, "AO AA AB", writes=True),
    Code.FEE_PAID: Handler(fees.pay, "AO AA", writes=True),
}


async def answer(call: Call) -> Message:
    """Never raises: SIP2 has no message for an error, and silence leaves a patron waiting."""
    handler = HANDLERS[call.request.code]
    call.put(**{name: call.request.get(name) for name in handler.echoes.split()})
    if "AO" in handler.echoes and not call.request.text("AO"):
        call.put(AO=call.member.code)
    try:
        await handler.run(call)
    except Refused as refusal:
        _failed(call, "refused", refusal.message)
    except Fault as fault:
        if isinstance(fault, InvalidPatron):
            call.visit.end()
        _failed(call, fault.code, explain(fault))
    except Exception as error:
        log.error("call_failed", door="sip2", **describe(error))
        _failed(call, Internal.code, explain(OutcomeUnknown() if handler.writes else Internal()))
    return call.reply()


def _failed(call: Call, outcome: str, text: str) -> None:
    call.outcome = outcome
    if call.offline and not call.request.flag("BI"):
        unknown = outcome in (OutcomeUnknown.code, Internal.code)
        text = text if unknown else f"This offline transaction was not recorded. {text}"
    # Many terminals show one line only.
    call.screen.insert(0, text)
