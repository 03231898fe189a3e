"""Login, and the parts of an account that are about the patron and their money."""

from collections.abc import Sequence
from contextlib import suppress

from msgspec.structs import replace

from backends.contract import (
    BadResponse,
    Block,
    Blocks,
    Fault,
    Fine,
    Fines,
    Login,
    Patron,
    PatronLookup,
    Payment,
    Payments,
    Profile,
    Profiles,
    Unsupported,
)
from backends.ncip.base import NcipBase, user_id
from backends.ncip.protocol.fines import Charge
from backends.ncip.protocol.outcomes import read_done
from backends.ncip.protocol.requests import BLOCKS, FINES, IDENTITY, PROFILE, sendable
from backends.ncip.protocol.users import User
from backends.ncip.protocol.values import Identifier


class NcipPatrons(NcipBase, Login, PatronLookup, Profiles, Blocks, Fines, Payments):
    async def login(self, username: str, password: str) -> Patron | None:
        if not (sendable(username) and sendable(password)):
            return None
        user = await self.look_up_user(self.writer.login(username, password))
        if user is None:
            return None
        if _checks_only_pins(user) and self.settings.pin_input.casefold() != "pin":
            raise Unsupported(
                "the member answers like FOLIO, whose NCIP takes any password; set `pin_input: PIN`"
            )
        patron = _patron(user, username, password)
        if not (patron.first_name or patron.last_name):
            # Some servers answer a login with the id alone. The PIN is proven, whatever comes of this.
            with suppress(Fault):
                named = await self.account(patron, IDENTITY)
                return replace(_patron(named, username, password), id=patron.id, private=patron.private)
        return patron

    async def find_patron(self, username: str) -> Patron | None:
        if not sendable(username):
            return None
        user = await self.look_up_user(self.writer.lookup_user(Identifier(username), IDENTITY))
        # With no PIN to prove it, a server that matches loosely would hand out someone else.
        return _patron(user, username, None) if user and user.has_id(username) else None

    async def profile(self, patron: Patron) -> Profile:
        return (await self.account(patron, PROFILE)).profile

    async def blocks(self, patron: Patron) -> Sequence[Block]:
        return (await self.account(patron, BLOCKS)).blocks

    async def fines(self, patron: Patron) -> Sequence[Fine]:
        fines = (await self.account(patron, FINES, "AccountDetails")).fines
        if fines is None:
            raise BadResponse("an amount on the account is not a whole number of minor units")
        return fines

    async def pay(self, patron: Patron, payment: Payment) -> None:
        # One message for all the fines, so that a payment is never half booked.
        charges = [
            fine.reference for fine, _ in payment.shares if isinstance(fine, Charge) and fine.reference
        ]
        request = self.writer.pay(user_id(patron), payment, self.context.currency, charges)
        await self.write(request, lambda data: read_done(data, request.service))


def _checks_only_pins(user: User) -> bool:
    """FOLIO's module passes over an input of any type but PIN. This id type gives it away."""
    return any(id.type == "uuid" for id in user.ids[1:]) and user.ids[0].type == "barcode"


def _patron(user: User, username: str, password: str | None) -> Patron:
    return Patron(
        id=user.ids[0].value,
        username=username,
        password=password,
        first_name=user.profile.first_name,
        last_name=user.profile.last_name,
        email=user.profile.email,
        card=next((id.barcode for id in user.ids if id.barcode), None),
        private=user.ids[0],
    )
