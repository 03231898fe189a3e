"""A lender's system, as seen through the standing card of one borrower."""

from dataclasses import replace
from typing import TYPE_CHECKING

from backends.contract import Loan, Reason
from router.core.account import Account
from router.core.memory import Memory
from router.ill.errors import Rejected
from router.ill.lending import standing_card
from router.ill.model import Supply
from router.ill.workflow.errand import ByHand, Errand
from router.member.member import Member
from router.observe.logs import log

if TYPE_CHECKING:
    from router.ill.service import Ill

_REST_SECONDS = 3600.0


class Lenders:
    def __init__(self, ill: "Ill") -> None:
        self._ill = ill
        #: Systems lock a card after a few wrong PINs. A reload makes new members, and so tries again.
        self._turned_down: Memory[tuple[Member, str], bool] = Memory(ill.clock, 10_000)

    def offers(self, borrower: str, supply: Supply, capability: str) -> bool:
        member = self._ill.consortium.members.get(supply.lender)
        card = standing_card(self._ill.consortium, member, borrower) if member else None
        # On another card, the hold or loan would seem to be gone.
        if member is None or card is None or card.number != supply.card:
            return False
        return {capability, "login" if card.pin else "patron_lookup"} <= member.capabilities

    async def account(self, borrower: str, supply: Supply, capability: str, otherwise: str = "") -> Account:
        """Raises `ByHand(otherwise)` if the lender's system does not offer that."""
        if not self.offers(borrower, supply, capability):
            raise ByHand(otherwise)
        member, patrons = self._ill.consortium.members[supply.lender], self._ill.service.patrons
        card = standing_card(self._ill.consortium, member, borrower)
        assert card is not None
        if not self._turned_down.get((member, card.number)):
            account = await (
                patrons.login(member, card.number, card.pin, standing=True)
                if card.pin
                else patrons.look_up(member, card.number, standing=True)
            )
            if account is not None:
                return account
            self._turned_down.put((member, card.number), True, _REST_SECONDS)
            log.error("ill_card_refused", member=member.code, borrower=borrower)
        message = f"{member.name} does not accept the standing card that the router has for it"
        raise Rejected("card_refused", message, Reason.BLOCKED)


class AtLender(Errand):
    def __init__(self, ill: "Ill", lenders: Lenders) -> None:
        self._ill = ill
        self._lenders = lenders


def until(account: Account, deadline: float) -> Account:
    return replace(account, deadline=deadline)


def same(one: str | None, other: str | None) -> bool:
    return bool(one and other and one.casefold() == other.casefold())


async def find_loan(account: Account, barcode: str | None, item_id: str | None) -> Loan | None:
    """None if the copy is not on the card. Raises `ByHand` if a loan does not say which copy it is of."""
    loans = await account.loans()
    for loan in loans:
        if same(loan.barcode, barcode) or (not (loan.barcode and barcode) and same(loan.item_id, item_id)):
            return loan
    if not all((loan.barcode and barcode) or (loan.item_id and item_id) for loan in loans):
        raise ByHand
    return None
