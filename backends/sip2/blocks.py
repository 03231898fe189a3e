"""Blocks, from the fourteen flags of a patron's status and from what they leave out."""

from msgspec.structs import replace

from backends.contract import Block, BlockKind
from backends.sip2.codec import Message, PatronStatus, parse_amount
from backends.sip2.refusals import screen_text

_S = PatronStatus
# Recalls are left out: Evergreen denies them to everyone.
_DENIALS = _S.LOANS_DENIED | _S.RENEWALS_DENIED | _S.HOLDS_DENIED
_EXPIRED = Block(kind=BlockKind.EXPIRED, message="Your card has expired")


def _limit(kind: BlockKind, message: str) -> Block:
    return Block(kind=kind, message=message, stops_renewals=False, stops_holds=False)


#: What each stops is assumed only where the server denies nothing outright.
_CAUSES = {
    _S.CARD_LOST: Block(kind=BlockKind.CARD_LOST, message="Your card has been reported lost"),
    _S.FINES | _S.FEES: Block(kind=BlockKind.FINES, message="You owe more than the library allows"),
    _S.TOO_MANY_LOANS: _limit(BlockKind.TOO_MANY_LOANS, "You have too many items on loan"),
    _S.TOO_MANY_OVERDUE: _limit(BlockKind.TOO_MANY_OVERDUE, "You have too many overdue items"),
    _S.TOO_MANY_RENEWALS: Block(
        kind=BlockKind.OTHER, message="You have renewed too often", stops_loans=False, stops_holds=False
    ),
    _S.TOO_MANY_CLAIMS: _limit(BlockKind.OTHER, "Too many of your items are claimed as returned"),
    _S.TOO_MANY_LOST: _limit(BlockKind.OTHER, "You have too many lost items"),
    _S.RECALL_OVERDUE: _limit(BlockKind.OTHER, "A recalled item is overdue"),
    _S.TOO_MANY_BILLED: _limit(BlockKind.OTHER, "You have been billed for too many items"),
}


def read_blocks(reply: Message, *, expired: bool) -> list[Block]:
    status, words = PatronStatus.parse(reply.fixed["status"]), screen_text(reply)
    if all(flag in status for flag in PatronStatus):
        status = _DENIALS  # How FOLIO says "blocked"; the card is not lost.
    owed, limit = parse_amount(reply.get("BV")), parse_amount(reply.get("CC"))
    if owed and limit and owed > limit:
        status |= _S.FINES  # Sierra leaves the flag clear.
    blocks = [block for flags, block in _CAUSES.items() if flags & status]
    if not status & _DENIALS:
        return blocks
    if expired or "expired" in (words or "").lower():
        blocks.insert(0, _EXPIRED)
    return [
        replace(
            block,
            stops_loans=_S.LOANS_DENIED in status,
            stops_renewals=_S.RENEWALS_DENIED in status,
            stops_holds=_S.HOLDS_DENIED in status,
        )
        for block in blocks or [Block(kind=BlockKind.OTHER, message=_unexplained(words))]
    ]


def _unexplained(words: str | None) -> str:
    # Servers that have nothing to add send a bare "OK" or "blocked".
    return words if words and " " in words else "Your account is blocked; please ask the library"
