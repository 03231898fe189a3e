"""Who a patron is, and what stops them."""

import re
from collections.abc import Sequence

from backends.alma.base import AlmaBase, account
from backends.alma.client import is_name, is_odd
from backends.alma.errors import GENERAL, UNKNOWN_USER, Rejected, for_patron
from backends.alma.wire import Node
from backends.contract import (
    BadResponse,
    Block,
    BlockKind,
    Blocks,
    Login,
    Patron,
    PatronLookup,
    Profile,
    Profiles,
    fits_header,
    segment,
)

_USER = {"user_id_type": "all_unique", "view": "full"}
_POSSIBLE_PASSWORD = re.compile(r"[^\x00-\x1f\x7f\ud800-\udfff]{1,255}")


class AlmaPatrons(AlmaBase, Login, PatronLookup, Profiles, Blocks):
    async def login(self, username: str, password: str) -> Patron | None:
        # One after the other, so that a wrong PIN costs one call.
        if not is_name(username) or not await self._authenticate(username, password):
            return None
        user = await self._find(username)
        if user is None or _names(user).get(_folded(username)) is False:
            return None
        return _patron(user, username, password)

    async def find_patron(self, username: str) -> Patron | None:
        user = await self._find(username) if is_name(username) else None
        return _patron(user, username, None) if user and _names(user).get(_folded(username)) else None

    async def profile(self, patron: Patron) -> Profile:
        user = await self._user(patron)
        address = _preferred(user["contact_info"].rows("address", "addresses"))
        phones = user["contact_info"].rows("phone", "phones")
        return Profile(
            first_name=user.text("first_name") or "",
            last_name=user.text("last_name") or "",
            email=_email(user),
            address1=address.text("line1"),
            address2=", ".join(filter(None, (address.text(f"line{n}") for n in range(2, 6)))) or None,
            city=address.text("city"),
            zip=address.text("postal_code"),
            country=address.label("country"),
            phone=_preferred(phones).text("phone_number"),
            mobile_phone=_preferred(list(filter(_is_mobile, phones))).text("phone_number"),
            group=user.label("user_group"),
            group_code=user.text("user_group"),
            expires=user.when("expiry_date"),
            birthdate=user.when("birth_date"),
        )

    async def blocks(self, patron: Patron) -> Sequence[Block]:
        user = await self._user(patron)
        blocks = [
            Block(
                kind=BlockKind.FINES if block.code("block_type") == "CASH" else BlockKind.OTHER,
                # Its `block_note` is written by staff, for staff.
                message=block["block_description"].text("desc") or "There is a block on your account",
            )
            for block in user.rows("user_block", "user_blocks")
            if block.code("block_status") != "INACTIVE"
            and not self.context.has_passed(block.when("expiry_date"))
        ]
        if self.context.has_passed(user.when("expiry_date")):
            blocks.append(Block(kind=BlockKind.EXPIRED, message="Your card has expired"))
        if user.code("status") in ("INACTIVE", "DELETED"):
            blocks.append(Block(kind=BlockKind.OTHER, message="Your account is not active"))
        return list(dict.fromkeys(blocks))

    async def _authenticate(self, username: str, password: str) -> bool:
        if not _POSSIBLE_PASSWORD.fullmatch(password):
            return False
        params, headers = {"op": "auth", "user_id_type": "all_unique"}, {}
        odd = is_odd(username)
        if fits_header(password):
            headers["Exl-User-Pw"] = password
        else:
            params["password"], odd = password, True
        path = f"/users/{segment(username)}"
        try:
            response = await self.client.send(
                "POST", path, params, headers=headers, json={}, write=False, odd=odd
            )
            # A proxy's page of apology comes with 200, and must not let anyone in.
            if response.status != 204:
                self.client.answer(response)
                raise BadResponse(f"a login was answered with HTTP {response.status}, not 204")
        except Rejected as error:
            if error.number in GENERAL:
                raise
            return False
        return True

    async def _find(self, username: str) -> Node | None:
        try:
            user = await self.client.get(f"/users/{segment(username)}", _USER, odd=is_odd(username))
        except Rejected as error:
            if error.number in UNKNOWN_USER or (is_odd(username) and error.number not in GENERAL):
                return None
            raise
        return None if _checked(user).code("status") == "DELETED" else user

    async def _user(self, patron: Patron) -> Node:
        with for_patron():
            return _checked(await self.client.get(account(patron), _USER))


def _checked(user: Node) -> Node:
    if not user.text("primary_id"):
        raise BadResponse("the answer is not a user")
    return user


def _folded(name: str | None) -> str:
    return (name or "").strip().lower()


def _identifiers(user: Node) -> list[Node]:
    return user.rows("user_identifier", "user_identifiers")


def _is_active(identifier: Node) -> bool:
    return identifier.code("status") != "INACTIVE"


def _names(user: Node) -> dict[str, bool]:
    """Whether each identifier is still in use. The barcode of a lost card stays on the record."""
    identifiers = sorted(_identifiers(user), key=_is_active)
    names = {_folded(each.text("value")): _is_active(each) for each in identifiers}
    return names | {_folded(user.text("primary_id")): True}


def _patron(user: Node, username: str, password: str | None) -> Patron:
    cards = [e.text("value") for e in _identifiers(user) if _is_active(e) and e.code("id_type") == "BARCODE"]
    cards.sort(key=lambda card: _folded(card) != _folded(username))
    return Patron(
        id=user.text("primary_id") or "",
        username=username,
        password=password,
        first_name=user.text("first_name") or "",
        last_name=user.text("last_name") or "",
        email=_email(user),
        card=cards[0] if cards else None,
    )


def _preferred(rows: list[Node]) -> Node:
    return next((row for row in rows if row.flag("preferred")), rows[0] if rows else Node())


def _email(user: Node) -> str | None:
    return _preferred(user["contact_info"].rows("email", "emails")).text("email_address")


def _is_mobile(phone: Node) -> bool:
    return any(kind.code("value") == "MOBILE" for kind in phone.rows("phone_type", "phone_types"))
