"""Logging in, and the patron's own record."""

import re
from collections.abc import Sequence
from datetime import date, datetime

from backends.contract import (
    BadResponse,
    Block,
    BlockKind,
    Blocks,
    InvalidPatron,
    Login,
    PasswordChange,
    Patron,
    PatronLookup,
    Profile,
    Profiles,
)
from backends.sierra import errors
from backends.sierra.base import SierraBase, account
from backends.sierra.ids import could_be_barcode, is_number, last_segment, same_barcode
from backends.sierra.wire import BlockInfo, PatronRow, Scalar, read, text

_IDENTITY = "id,deleted,names,emails,barcodes,homeLibraryCode"
_PROFILE = "default,names,emails,phones,addresses"
_STANDING = "id,deleted,expirationDate,blockInfo,autoBlockInfo"
_TOWN_LINES = (
    re.compile(r"(?P<city>.+?),? +(?P<zip>[0-9]{5}(?:-[0-9]{4})?)"),
    re.compile(r"(?P<zip>[0-9]{4,5}) +(?P<city>\D+)"),
)


class SierraPatrons(SierraBase, Login, PatronLookup, Profiles, Blocks, PasswordChange):
    async def login(self, username: str, password: str) -> Patron | None:
        if not could_be_barcode(username) or not password:
            return None
        body = {"authMethod": self.settings.login_method, "patronId": username, "patronSecret": password}
        response = await self.client.send("POST", "patrons/auth", json=body)
        if errors.denies_login(response):
            return None
        errors.check(response)
        id = last_segment(read(response.body, str) or read(response.body, int))
        if id is None or not is_number(id):
            raise BadResponse("the answer to a login is not a patron's record number")
        row = await self.client.one(f"patrons/{id}", PatronRow, {"fields": _IDENTITY})
        return _patron(row, username, password) if row else None

    async def find_patron(self, username: str) -> Patron | None:
        # Sierra's indexes take these for wildcards.
        if not could_be_barcode(username) or re.search(r"[*?]", username):
            return None
        by_card = self.settings.lookup_field == "barcode"
        query = {
            "varFieldTag": "b" if by_card else "u",
            "varFieldContent": username,
            "fields": _IDENTITY if by_card else f"{_IDENTITY},uniqueIds",
        }
        try:
            row = await self.client.one("patrons/find", PatronRow, query, [errors.SEVERAL_RECORDS])
        except errors.Rejected:
            return None
        if row is None:
            return None
        # They also drop punctuation, so what Sierra found may be somebody else.
        names = row.barcodes if by_card else row.unique_ids
        if {"barcodes", "uniqueIds"} & set(row.unreadable):
            raise BadResponse("the patron's identifiers cannot be read")
        if names is not None and _among(username, names) is None:
            return None
        return _patron(row, username, None)

    async def _own_record(self, patron: Patron, fields: str) -> PatronRow:
        row = await self.client.one(account(patron), PatronRow, {"fields": fields})
        if row is None:
            raise InvalidPatron("the patron's record is gone")
        return row

    async def profile(self, patron: Patron) -> Profile:
        row = await self._own_record(patron, _PROFILE)
        first_name, last_name = _name(row)
        lines = [line.strip() for each in (row.addresses or [])[:1] for line in each.lines or ()]
        lines = [line for line in lines if line]
        towns = (match for line in lines[1:][-1:] for each in _TOWN_LINES if (match := each.fullmatch(line)))
        town = next(towns, None)
        return Profile(
            first_name=first_name,
            last_name=last_name,
            email=_email(row),
            address1=next(iter(lines), None),
            address2=", ".join(lines[1:-1] if town else lines[1:]) or None,
            city=town["city"] if town else None,
            zip=town["zip"] if town else None,
            phone=next(filter(None, (text(phone.number) for phone in row.phones or ())), None),
            group_code=text(row.patron_type) or None,
            branch=_home(row),
            expires=self.when(row.expiration_date),
            birthdate=self.when(row.birth_date),
        )

    async def blocks(self, patron: Patron) -> Sequence[Block]:
        row = await self._own_record(patron, _STANDING)
        if row.unreadable:
            # Left out, an unreadable block would pass for good standing.
            raise BadResponse("the patron's standing cannot be read")
        messages = dict.fromkeys(self._block(each) for each in (row.block_info, row.auto_block_info) if each)
        blocks = [Block(kind=BlockKind.OTHER, message=message) for message in messages if message]
        expires = self._day(row.expiration_date)
        if expires and expires < self.context.today():
            blocks.append(Block(kind=BlockKind.EXPIRED, message="Your library card has expired"))
        return blocks

    def _block(self, info: BlockInfo) -> str | None:
        code, until = text(info.code), self._day(info.until)
        if code not in ("", "-"):
            return f"Your account is blocked (code {code}); please contact the library"
        if until and until > self.context.today():
            return f"Your account is blocked until {until.isoformat()}"
        return None

    def _day(self, words: str | None) -> date | None:
        when = self.when(words)
        return when.astimezone(self.context.timezone).date() if isinstance(when, datetime) else when

    async def change_password(self, patron: Patron, new_password: str) -> None:
        await self.client.write(
            "PUT", account(patron), {"pin": new_password}, unknown="Your PIN cannot be changed here"
        )


def _patron(row: PatronRow, username: str, password: str | None) -> Patron:
    first_name, last_name = _name(row)
    cards = row.barcodes or []
    return Patron(
        id=text(row.id),
        username=username,
        password=password,
        first_name=first_name,
        last_name=last_name,
        email=_email(row),
        card=_among(username, cards) or next(filter(None, map(text, cards)), None),
        private=_home(row),
    )


def _among(username: str, names: Sequence[Scalar]) -> str | None:
    return next((text(name) for name in names if same_barcode(username, text(name))), None)


def _name(row: PatronRow) -> tuple[str, str]:
    """A name with no comma stays whole: which word is the family name cannot be told."""
    last_name, _, first_name = next(iter(row.names or ()), "").partition(",")
    return first_name.strip(), last_name.strip()


def _email(row: PatronRow) -> str | None:
    # Staff put several addresses into one field.
    return next(iter(row.emails or ()), "").partition(",")[0].strip() or None


def _home(row: PatronRow) -> str | None:
    return text(row.home_library_code) or None
