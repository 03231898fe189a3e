"""The demo library's patrons and their money."""

from collections.abc import Mapping, Sequence

from msgspec.structs import replace

from backends.contract import (
    Block,
    Blocks,
    Fine,
    Fines,
    Login,
    PasswordChange,
    Patron,
    PatronBlocking,
    PatronLookup,
    Payment,
    Payments,
    Profile,
    Profiles,
    Proxies,
    Reason,
    Refused,
)
from backends.demo.base import DemoBase
from backends.demo.library import Card


def name(card: Card) -> str:
    return f"Demo {card.last_name}"


class DemoPatrons(
    DemoBase, Login, PatronLookup, Profiles, Blocks, PasswordChange, Proxies, PatronBlocking, Fines, Payments
):
    def _patron(self, card: Card, password: str | None) -> Patron:
        return Patron(
            id=card.number,
            username=card.number,
            password=password,
            first_name="Demo",
            last_name=card.last_name,
            email=f"{card.number}@{self.context.member}.example",
            card=card.number,
        )

    def standing_card(self, borrower: str) -> tuple[str, str] | None:
        number = f"ILL-{borrower}"
        card = self.library.cards.get(number) or self.library.add_card(number, f"Library {borrower}")
        return card.number, card.pin

    async def login(self, username: str, password: str) -> Patron | None:
        card = (await self.reach()).cards.get(username)
        return self._patron(card, password) if card and card.pin == password else None

    async def find_patron(self, username: str) -> Patron | None:
        card = (await self.reach()).cards.get(username)
        return self._patron(card, None) if card else None

    async def profile(self, patron: Patron) -> Profile:
        card = await self.card(patron)
        return Profile(
            first_name=patron.first_name,
            last_name=patron.last_name,
            email=patron.email,
            address1="1 Example Street",
            city="Exampleton",
            zip="00000",
            phone="555-0100",
            group="Adult",
            group_code="adult",
            branch="main",
            expires=card.expires,
        )

    async def blocks(self, patron: Patron) -> Sequence[Block]:
        return self.library.blocks(await self.card(patron))

    async def change_password(self, patron: Patron, new_password: str) -> None:
        card = await self.card(patron, write=True)
        if len(new_password) < 4:
            raise Refused(Reason.WEAK_PASSWORD, "A PIN needs at least 4 characters")
        card.pin = new_password

    async def proxied_users(self, patron: Patron) -> Mapping[str, str]:
        return {number: name(self.library.cards[number]) for number in (await self.card(patron)).proxy_for}

    async def proxying_users(self, patron: Patron) -> Mapping[str, str]:
        cards = (await self.reach()).cards.values()
        return {card.number: name(card) for card in cards if patron.id in card.proxy_for}

    async def block_patron(self, patron: Patron, reason: str, card_retained: bool) -> None:
        (await self.card(patron, write=True)).kiosk_block = True

    async def enable_patron(self, patron: Patron) -> None:
        (await self.card(patron, write=True)).kiosk_block = False

    async def fines(self, patron: Patron) -> Sequence[Fine]:
        return list((await self.card(patron)).fines.values())

    async def pay(self, patron: Patron, payment: Payment) -> None:
        fines = (await self.card(patron, write=True)).fines
        if any(fine.id not in fines or share > fines[fine.id].balance for fine, share in payment.shares):
            raise Refused(Reason.AMOUNT, "The amount is more than is owed")
        for fine, share in payment.shares:
            fines[fine.id] = replace(fines[fine.id], balance=fines[fine.id].balance - share)
            if not fines[fine.id].balance:
                del fines[fine.id]
