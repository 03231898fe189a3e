"""Who a patron is, and what their standing allows.

Koha's staff API serves an expired, restricted or indebted patron like any other, so the OPAC's rules are
applied here.
"""

from collections.abc import Sequence
from decimal import Decimal

from backends.contract import (
    BadResponse,
    Block,
    BlockKind,
    Blocks,
    InvalidPatron,
    Login,
    MemberAuth,
    PasswordChange,
    Patron,
    PatronLookup,
    Profile,
    Profiles,
    Reason,
    Refused,
    segment,
)
from backends.koha import refusals, wire
from backends.koha.base import KohaBase
from backends.koha.client import checked, done, is_gone, is_plain
from backends.koha.wire import PatronRow

#: A wrong PIN, an unknown card and a locked account all get the first.
_NO_LOGIN = ("Validation failed", "Password expired")
_STANDING = frozenset({"expiry_date", "restricted", "patron_card_lost", "incorrect_address"})


def _patron(row: PatronRow, username: str, password: str | None) -> Patron:
    return Patron(
        id=str(row.patron_id),
        username=username,
        password=password,
        first_name=row.firstname or "",
        last_name=row.surname or "",
        email=row.email or None,
        card=row.cardnumber,
        private=row.library_id,
    )


def home_library(patron: Patron | None) -> str | None:
    return patron.private if patron and isinstance(patron.private, str) else None


class KohaPatrons(KohaBase, Login, PatronLookup, Profiles, Blocks, PasswordChange):
    async def login(self, username: str, password: str) -> Patron | None:
        if not is_plain(username) or not password or "\x00" in password:
            return None
        response = await self.client.send(
            "POST",
            "/auth/password/validation",
            json={"identifier": username, "password": password},
            write=False,
        )
        if response.status == 400 and wire.problem(response).error in _NO_LOGIN:
            return None
        row = await self._row(str(wire.one(checked(response), wire.Validation).patron_id))
        if row is None:
            raise MemberAuth("the Koha account may not see the patrons of every library")
        return _patron(row, username, password)

    async def find_patron(self, username: str) -> Patron | None:
        if not is_plain(username):
            return None
        where = {"-or": [{"me.cardnumber": username}, {"me.userid": username}]}
        rows = await self.client.every("/patrons", PatronRow, "patron_id", where=where)
        # The database ignores case, accents and trailing spaces.
        rows = [row for row in rows if username in (row.cardnumber, row.userid)]
        if len(rows) != 1 or rows[0].anonymized or (rows[0].login_attempts or 0) < 0:
            return None
        return _patron(rows[0], username, None)

    async def _row(self, patron_id: str, embed: str | None = None) -> PatronRow | None:
        response = await self.client.send("GET", f"/patrons/{segment(patron_id)}", embed=embed)
        if is_gone(response):
            return None
        row = wire.one(checked(response), PatronRow)
        if str(row.patron_id) != patron_id:
            raise BadResponse("the answer is about another patron")
        return row

    async def profile(self, patron: Patron) -> Profile:
        row = await self._row(patron.id, "+strings")
        if row is None:
            raise InvalidPatron
        group = row.labels and row.labels.category_id
        return Profile(
            first_name=row.firstname or "",
            last_name=row.surname or "",
            email=row.email or None,
            address1=" ".join(filter(None, (row.street_number, row.address))) or None,
            address2=row.address2 or None,
            city=row.city or None,
            zip=row.postal_code or None,
            country=row.country or None,
            phone=row.phone or None,
            mobile_phone=row.mobile or None,
            group=(group.text if group else None) or row.category_id,
            group_code=row.category_id,
            branch=row.library_id,
            expires=self.when(row.expiry_date),
            birthdate=self.when(row.date_of_birth),
        )

    async def blocks(self, patron: Patron) -> Sequence[Block]:
        # Only the list of patrons tells the balance without the permission that also books payments.
        rows = await self.client.every(
            "/patrons",
            PatronRow,
            "patron_id",
            where={"me.patron_id": int(patron.id)},
            embed="account_balance",
        )
        row = next((row for row in rows if str(row.patron_id) == patron.id), None)
        if row is None:
            raise InvalidPatron
        if row.account_balance is None or not _STANDING.isdisjoint(row.unread):
            raise BadResponse("a patron's standing could not be read")
        expired = bool(row.expiry_date) and (row.expiry_date or "") < self.context.today().isoformat()
        marks = (
            (expired, BlockKind.EXPIRED, refusals.EXPIRED),
            (row.patron_card_lost, BlockKind.CARD_LOST, refusals.CARD_LOST),
            (row.restricted, BlockKind.OTHER, refusals.RESTRICTED),
            (row.incorrect_address, BlockKind.OTHER, refusals.NO_ADDRESS),
        )
        blocks = [Block(kind=kind, message=message) for applies, kind, (_, message) in marks if applies]
        return blocks + self._debt(row.account_balance)

    def _debt(self, balance: Decimal) -> list[Block]:
        # Koha sums in floating point, which must not tip a balance over the limit.
        owed = round(balance, 6)
        holds, renewals = owed > self.settings.hold_fine_limit, owed > self.settings.renewal_fine_limit
        stopped = " and ".join(name for name, stops in (("holds", holds), ("renewals", renewals)) if stops)
        if not stopped:
            return []
        return [
            Block(
                kind=BlockKind.FINES,
                message=f"Your unpaid charges are over the limit for {stopped}",
                stops_holds=holds,
                stops_renewals=renewals,
                # Koha has a third limit for loans, and applies that one itself.
                stops_loans=holds and renewals,
            )
        ]

    async def change_password(self, patron: Patron, new_password: str) -> None:
        if "\x00" in new_password:
            raise Refused(Reason.WEAK_PASSWORD, "The new PIN holds a character that is not allowed")
        response = await self.client.send(
            "POST",
            f"/patrons/{segment(patron.id)}/password",
            json={"password": new_password, "password_2": new_password},
        )
        if is_gone(response):
            raise InvalidPatron
        if (text := refusals.objection(response)) is not None:
            raise Refused(Reason.WEAK_PASSWORD, text.strip("[]"))
        done(response)
