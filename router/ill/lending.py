"""Who lends to whom, and which copies. Nothing here needs the database."""

from collections.abc import Collection, Sequence
from urllib.parse import quote

from backends.contract import Item, State
from router.config.ill import IllSettings, StandingCard
from router.core.availability import Found
from router.core.consortium import Consortium
from router.core.ids import Id
from router.member.cache import Answer
from router.member.member import Member

_IN_A_LINK = 12
#: Copies that are not on the shelf, but will be.
_OUT = frozenset(
    {State.ON_LOAN, State.RECALLED, State.ON_HOLD, State.HOLD_SHELF, State.IN_TRANSIT, State.RESHELVING}
)


def standing_card(consortium: Consortium, lender: Member, borrower: str) -> StandingCard | None:
    """The card in the lender's system on which that member borrows. Without one it does not lend to it."""
    ill = consortium.config.ill
    if ill is None or lender.code == borrower:
        return None
    settings = ill.of(lender.code)
    if card := settings.cards.get(borrower) or settings.card:
        return card
    offered = lender.main.backend.standing_card(borrower)
    return StandingCard(number=offered[0], pin=offered[1]) if offered else None


def among(
    consortium: Consortium, results: Sequence[Found], borrower: Member | None
) -> tuple[Collection[Id], str | None]:
    """The records with a copy that could be borrowed, and if they are several, some of them for a link."""
    if (ill := consortium.config.ill) is None:
        return (), None
    ids = [
        found.id
        for found in results
        if found.member
        and isinstance(found.outcome, Answer)
        and _lends(consortium, ill, found.member, borrower)
        and any(map(lendable, found.outcome.holdings.items))
    ]
    named = (Id(id.member or consortium.config.default_member, id.local) for id in ids[:_IN_A_LINK])
    return set(ids), " ".join(quote(str(id), safe="") for id in named) if len(ids) > 1 else None


def _lends(consortium: Consortium, ill: IllSettings, lender: Member, borrower: Member | None) -> bool:
    """With no borrower: to any member."""
    if borrower is None and ill.of(lender.code).cards:
        return True
    # A card that is not for one member is for all, so any other member stands for them.
    code = (
        borrower.code
        if borrower
        else next((each for each in consortium.members if each != lender.code), None)
    )
    return code is not None and standing_card(consortium, lender, code) is not None


def lendable(item: Item) -> bool:
    circulates = item.state is State.ON_SHELF or item.state in _OUT
    return circulates and item.holdable is not False and not item.electronic and not item.on_reserve
