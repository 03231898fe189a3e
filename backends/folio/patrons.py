"""Logins, profiles, blocks and proxies."""

import re
from collections.abc import Mapping, Sequence

from backends.contract import (
    Block,
    BlockKind,
    Blocks,
    InvalidPatron,
    Login,
    Patron,
    PatronLookup,
    Profile,
    Profiles,
    Proxies,
    at_once,
)
from backends.folio import cql, routes
from backends.folio.base import FolioBase
from backends.folio.client import acknowledged
from backends.folio.wire import Row, joined

#: FOLIO's conditions for an automated block, by their fixed ids.
_CONDITIONS = {
    "3d7c52dc-c732-4223-8bf8-e5917801386f": BlockKind.TOO_MANY_LOANS,
    "584fbd4f-6a34-4730-a6ca-73a6a6a9d845": BlockKind.TOO_MANY_OVERDUE,
    "e5b45031-a202-4abb-917b-e1df9346fe2c": BlockKind.TOO_MANY_OVERDUE,
    "08530ac4-07f2-48e6-9dda-a97bc2bf7053": BlockKind.OTHER,
    "72b67965-5b73-4840-bc0b-be8f3f6e047e": BlockKind.OTHER,
    "cf7a0d5f-a327-4ca1-aa9e-dc55ec006b8a": BlockKind.FINES,
}
_WORDS = {
    r"\b(fee|fine)s?\b": BlockKind.FINES,
    "overdue": BlockKind.TOO_MANY_OVERDUE,
    "charged out": BlockKind.TOO_MANY_LOANS,
}
_BLOCKED = "Your account is blocked. Please contact the library."


def full_name(person: Row) -> str | None:
    return joined((person.text("lastName"), joined(map(person.text, ("firstName", "middleName")))), ", ")


def _patron(user: Row, username: str, password: str | None) -> Patron:
    personal = user["personal"]
    return Patron(
        id=user.id,
        username=username,
        password=password,
        first_name=personal.text("firstName") or "",
        last_name=personal.text("lastName") or "",
        email=personal.text("email"),
        card=user.text("barcode"),
    )


def _field(user: Row, name: str) -> str | None:
    return user["personal"].text("email") if name == "personal.email" else user.text(name)


def _manual(block: Row) -> Block:
    return Block(
        kind=BlockKind.OTHER,
        # `desc` and `staffInformation` are written for staff.
        message=block.text("patronMessage") or _BLOCKED,
        stops_loans=block.flag("borrowing"),
        stops_renewals=block.flag("renewals"),
        stops_holds=block.flag("requests"),
    )


def _automated(block: Row) -> Block:
    message = block.text("message") or _BLOCKED
    guess = next((kind for words, kind in _WORDS.items() if re.search(words, message, re.I)), BlockKind.OTHER)
    return Block(
        kind=_CONDITIONS.get(block.text("patronBlockConditionId") or "", guess),
        message=message,
        stops_loans=block.flag("blockBorrowing"),
        stops_renewals=block.flag("blockRenewals"),
        stops_holds=block.flag("blockRequests"),
    )


class FolioPatrons(FolioBase, Login, PatronLookup, Profiles, Blocks, Proxies):
    async def login(self, username: str, password: str) -> Patron | None:
        user = await self._user_named(username)
        if user is None:
            return None
        secret = self.settings.login_secret
        # The PIN first: tried as a password, a right PIN would count towards blocking the account.
        proven = secret != "password" and await self._pin_is_right(user, password)
        if not proven and secret != "pin" and user.flag("active", True) and (name := user.text("username")):
            proven = await self.client.accepts(name, password)
        return _patron(user, username, password) if proven else None

    async def find_patron(self, username: str) -> Patron | None:
        user = await self._user_named(username)
        return None if user is None else _patron(user, username, None)

    async def _user_named(self, name: str) -> Row | None:
        if not cql.searchable(name):
            return None
        fields = dict.fromkeys(self.settings.login_fields)
        users, _ = await self.client.page(
            routes.USERS, " or ".join(cql.equals(f, name) for f in fields), 0, 20
        )
        matches = [user for user in users if user.id and any(cql.same(_field(user, f), name) for f in fields)]
        # Five wrong guesses at the router's own account would get it blocked, and cut the member off.
        if len(matches) != 1 or cql.same(matches[0].text("username"), self.settings.username):
            return None
        return matches[0]

    async def _pin_is_right(self, user: Row, pin: str) -> bool:
        route = "/patron-pin/verify"
        response = await self.client.send("POST", route, json={"id": user.id, "pin": pin}, write=False)
        if response.status == 422:
            return False
        acknowledged(response, route)
        return True

    async def _user(self, patron: Patron) -> Row:
        if user := await self.by_id(routes.USERS, patron.id):
            return user
        raise InvalidPatron

    async def profile(self, patron: Patron) -> Profile:
        user, groups = await at_once(self._user(patron), self.groups.or_last_known({}))
        personal = user["personal"]
        addresses = sorted(personal.rows("addresses"), key=lambda each: not each.flag("primaryAddress"))
        address = addresses[0] if addresses else Row()
        group = groups.get(user.text("patronGroup") or "", Row())
        return Profile(
            first_name=personal.text("firstName") or "",
            last_name=personal.text("lastName") or "",
            email=personal.text("email"),
            address1=address.text("addressLine1"),
            address2=address.text("addressLine2"),
            city=address.text("city"),
            zip=address.text("postalCode"),
            country=address.text("countryId"),
            phone=personal.text("phone"),
            mobile_phone=personal.text("mobilePhone"),
            group=group.text("desc") or group.text("group"),
            group_code=group.text("group"),
            expires=user.day("expirationDate"),
            birthdate=personal.day("dateOfBirth"),
        )

    async def blocks(self, patron: Patron) -> Sequence[Block]:
        user, manual, automated = await at_once(
            self._user(patron),
            self.client.rows(routes.MANUAL_BLOCKS, cql.equals("userId", patron.id)),
            self.client.get("/automated-patron-blocks/{}", patron.id),
        )
        blocks = []
        if self.context.has_passed(user.when("expirationDate")):
            blocks.append(Block(kind=BlockKind.EXPIRED, message="Your library card has expired."))
        elif not user.flag("active", True):
            blocks.append(Block(kind=BlockKind.OTHER, message="Your account is not active."))
        blocks += (
            _manual(block) for block in manual if not self.context.has_passed(block.when("expirationDate"))
        )
        blocks += map(_automated, automated.listing("automatedPatronBlocks"))
        return [block for block in blocks if block.stops_loans or block.stops_renewals or block.stops_holds]

    async def proxied_users(self, patron: Patron) -> Mapping[str, str]:
        return await self._related(patron, "proxyUserId", "userId")

    async def proxying_users(self, patron: Patron) -> Mapping[str, str]:
        return await self._related(patron, "userId", "proxyUserId")

    async def _related(self, patron: Patron, own: str, other: str) -> dict[str, str]:
        # FOLIO itself takes a request from any active proxy, whatever `requestForSponsor` says.
        ids = [
            id
            for link in await self.client.rows(routes.PROXIES, cql.equals(own, patron.id))
            if (id := link.text(other))
            and cql.same(link.text("status"), "Active")
            and cql.same(link.text("requestForSponsor"), "Yes")
            and not self.context.has_passed(link.when("expirationDate"))
        ]
        users = await self.client.rows_with(routes.USERS, "id", ids)
        return {user.id: full_name(user["personal"]) or "" for user in users if user.id in ids}
