"""Patron information (message 63): logins, the profile, and the lists on an account."""

from collections.abc import Sequence
from datetime import date, datetime

from backends.contract import (
    BadResponse,
    Block,
    Blocks,
    InvalidPatron,
    Login,
    Patron,
    PatronBlocking,
    PatronLookup,
    Profile,
    Profiles,
    Reason,
    Refused,
)
from backends.sip2.base import Sip2Base, same
from backends.sip2.blocks import read_blocks
from backends.sip2.codec import Code, Listing, Message, PatronStatus, Unsendable, parse_date
from backends.sip2.refusals import refusal, screen_text

_MOST_PAGES = 200


class Sip2Patrons(Sip2Base, Login, PatronLookup, Profiles, Blocks, PatronBlocking):
    async def login(self, username: str, password: str) -> Patron | None:
        reply = await self._find(username, password)
        if reply is None or not _affirms(reply, "CQ"):
            return None
        return self._patron(reply, username, password)

    async def find_patron(self, username: str) -> Patron | None:
        reply = await self._find(username, None)
        # Servers also match login names, by rules that we cannot see, and no PIN confirms this match.
        if reply is None or not same(reply.text("AA") or username, username):
            return None
        return self._patron(reply, username, None)

    async def _find(self, card: str, pin: str | None) -> Message | None:
        request = self.request(Code.PATRON_INFORMATION, AA=card, AD=pin)
        try:
            reply = await self.client.ask(request, once=pin is not None)
        except Unsendable:
            return None
        return reply if _is_valid(reply) else None

    def _patron(self, reply: Message, username: str, password: str | None) -> Patron:
        first, last = _names(reply)
        card = self._echoed_card(reply, username)
        return Patron(
            id=card,
            username=username,
            password=password,
            first_name=first,
            last_name=last,
            email=reply.text("BE"),
            card=card,
        )

    def _echoed_card(self, reply: Message, sent: str) -> str:
        """Koha answers a login name with the card. An echo that may be garbled is not taken for one."""
        echo = reply.text("AA")
        # OpenNCIP drops accents from its replies, and Koha encodes them twice.
        return echo if echo and (echo + sent).isascii() and self.client.codec.carries(echo) else sent

    async def account(
        self,
        patron: Patron,
        listing: Listing | None = None,
        first: int | None = None,
        last: int | None = None,
    ) -> Message:
        summary = listing.summary if listing else None
        reply = await self.client.ask(
            self.request(
                Code.PATRON_INFORMATION, summary=summary, AA=patron.id, AD=patron.password, BP=first, BQ=last
            )
        )
        # The details come back even with a wrong PIN.
        if not _is_valid(reply) or (patron.password is not None and reply.flag("CQ") is False):
            raise InvalidPatron
        if not same(self._echoed_card(reply, patron.id), patron.id):
            raise BadResponse("it answered about another patron")
        return reply

    async def rows(self, patron: Patron, listing: Listing) -> tuple[Message, list[str]]:
        """The first reply, and the whole list. A row that the server counts but does not name is empty."""
        reply = await self.account(patron, listing)
        count = reply.number(listing.count_field) or 0
        page = reply.all(listing)
        rows = list(page)
        for _ in range(_MOST_PAGES):
            if len(rows) < count:
                before, page = page, (await self.account(patron, listing, len(rows) + 1, count)).all(listing)
                # A server that ignores ranges has already given all that it has.
                if page and page != before:
                    rows += page
                    continue
            named = [row.strip() for row in rows if row.strip()]
            return reply, named + [""] * (count - len(named))
        raise BadResponse(f"a list goes on for more than {_MOST_PAGES} pages")

    async def profile(self, patron: Patron) -> Profile:
        reply = await self.account(patron)
        first, last = _names(reply)
        # Polaris, known by its PX, has other uses for the tags that the rest agree on.
        polaris = reply.get("PX") is not None
        return Profile(
            first_name=first,
            last_name=last,
            email=reply.text("BE"),
            address1=reply.text("BD"),
            phone=reply.text("BF"),
            group=reply.text("FV"),
            group_code=None if polaris else reply.text("PC") or reply.text("FU"),
            branch=reply.text("AQ"),
            expires=self._expiry(reply),
            birthdate=self._day(reply, "BC") if polaris else self._day(reply, "PB", "PD"),
        )

    async def blocks(self, patron: Patron) -> Sequence[Block]:
        reply = await self.account(patron)
        expires, today = self._expiry(reply), self._day(reply, "date") or self.context.today()
        return read_blocks(reply, expired=expires is not None and expires < today)

    def _expiry(self, reply: Message) -> date | None:
        return self._day(reply, "PX", "PA", "PE")

    def _day(self, reply: Message, *names: str) -> date | None:
        """Vendors' extensions clash, so this is the first of the fields that holds a date."""
        for name in names:
            if when := parse_date(reply.get(name), self.context.timezone):
                return when.date() if isinstance(when, datetime) else when
        return None

    async def block_patron(self, patron: Patron, reason: str, card_retained: bool) -> None:
        reply = await self.write(
            Code.BLOCK_PATRON, None, card_retained=card_retained, AL=reason, AA=patron.id
        )
        if not _is_stopped(reply):
            raise refusal(reply, "The library system did not block the card")
        # Koha answers as if it had blocked the card, and stores nothing.
        now = await self.afterwards(self.client.ask(self.request(Code.PATRON_INFORMATION, AA=patron.id)))
        if now is not None and not _is_stopped(now):
            raise Refused(Reason.NOT_ALLOWED, "The library system did not keep the block")

    async def enable_patron(self, patron: Patron) -> None:
        reply = await self.write(Code.ENABLE_PATRON, patron)
        if patron.password is not None and reply.flag("CQ") is False:
            raise Refused(Reason.WRONG_PASSWORD, "The PIN is not right")
        if _is_stopped(reply):
            raise Refused(Reason.BLOCKED, screen_text(reply) or "The card is still blocked")


def _affirms(reply: Message, tag: str) -> bool:
    # Every one of them: a server that does not escape lets a name or an address add another.
    return {value.strip().upper() for value in reply.all(tag)} == {"Y"}


def _is_valid(reply: Message) -> bool:
    nobody = reply.get("AE") is not None and reply.text("AE") is None
    if reply.flag("BL") is None and reply.flag("CQ") is not False and not nobody:
        raise BadResponse("it does not say whether the card is valid (field BL)")
    return _affirms(reply, "BL")


def _is_stopped(reply: Message) -> bool:
    return reply.flag("BL") is False or PatronStatus.LOANS_DENIED in PatronStatus.parse(reply.fixed["status"])


def _names(reply: Message) -> tuple[str, str]:
    """There is one field, with "Last, First" or "First Last"."""
    name = " ".join((reply.get("AE") or "").split())
    last, comma, first = name.partition(",")
    if not comma:
        first, _, last = name.rpartition(" ")
    return first.strip(), last.strip()
