"""Copies by their barcodes, and what the rows of a patron's lists stand for."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from msgspec.structs import replace

from backends.contract import (
    BadResponse,
    Item,
    ItemDetails,
    ItemLookup,
    ItemUpdates,
    Reason,
    State,
    together,
)
from backends.sip2.base import Sip2Base, same, succeeded
from backends.sip2.codec import Code, Message, Unsendable, parse_amount
from backends.sip2.refusals import no_such_barcode, refusal, screen_text

_STATES = {
    "02": State.ON_ORDER,
    "03": State.ON_SHELF,
    "04": State.ON_LOAN,
    "05": State.ON_LOAN,
    "06": State.IN_PROCESS,
    "07": State.RECALLED,
    "08": State.HOLD_SHELF,
    "09": State.RESHELVING,
    "10": State.IN_TRANSIT,
    "11": State.CLAIMED_RETURNED,
    "12": State.LOST,
    "13": State.MISSING,
}
#: Look-ups at once for one list. Each takes a connection, which costs the server a process and a login.
_LANES = 4


class Row(NamedTuple):
    """A row of loans or holds. The server gives a barcode, a title or nothing, and does not say which."""

    id: str
    barcode: str | None
    title: str | None
    details: ItemDetails | None
    #: Whether a write can name this row and no other.
    nameable: bool


class Sip2Items(Sip2Base, ItemLookup, ItemUpdates):
    async def item_by_barcode(self, barcode: str) -> ItemDetails | None:
        if not barcode.strip():
            return None
        try:
            reply = await self.client.ask(self.request(Code.ITEM_INFORMATION, AB=barcode))
        except Unsendable:
            return None
        if reply.get("AB") is None and reply.get("AJ") is None:
            raise BadResponse("its item information names neither a barcode nor a title")
        if _names_nothing(reply) or not same(reply.text("AB") or barcode, barcode):
            return None
        return self._details(reply, reply.text("AB") or barcode)

    def _details(self, reply: Message, barcode: str) -> ItemDetails:
        code, words = reply.fixed["circulation"], screen_text(reply)
        state = _STATES.get(code, State.UNKNOWN)
        due = self.when(reply.get("AH"))
        fee = parse_amount(reply.get("BV")) or None
        item = Item(
            availability=state.availability,
            state=state,
            status=state.label
            if code in _STATES
            else words or ("Other" if code == "01" else f"Status {code}"),
            status_code=code,
            location=reply.text("AQ") or "",
            location_code=reply.text("AQ"),
            branch=reply.text("BG"),
            callnumber=reply.text("CS") or "",
            id=barcode,
            barcode=barcode,
            due=due,
            holds=reply.number("CF"),
        )
        return ItemDetails(
            item=item,
            title=reply.text("AJ"),
            owner=reply.text("BG"),
            current_location=reply.text("AP"),
            destination=reply.text("CT"),
            collect_by=self.when(reply.get("CM")),
            recalled=self.when(reply.get("CJ")),
            fee=fee,
            fee_type=reply.text("fee_type"),
            media_type=reply.text("CK"),
            security_marker=reply.text("security_marker"),
            properties=reply.get("CH") or None,
            message=words if due else unread_due_date(reply) or words,
        )

    async def set_item_properties(self, barcode: str, properties: str) -> ItemDetails:
        self.require_exact(
            [properties], Reason.NOT_ALLOWED, "The library system cannot store these properties"
        )
        # First, since the reply tells little, and Koha hangs up on a barcode that it does not know.
        details = await self.item_by_barcode(barcode) if self.settings.item_information else _unseen(barcode)
        if details is None:
            raise no_such_barcode()
        reply = await self.write(Code.ITEM_UPDATE, None, AB=barcode, CH=properties)
        if not succeeded(reply):
            raise refusal(reply, "The library system did not store the properties")
        return replace(
            details,
            title=details.title or reply.text("AJ"),
            properties=reply.get("CH") or properties,
            message=screen_text(reply),
        )

    async def describe(self, entries: Sequence[str]) -> list[Row]:
        """Rows for a list, in its order. A due date or a title costs a request for each."""
        found: dict[str, ItemDetails | None] = {}
        waiting = [each for each in dict.fromkeys(entries) if not _is_prose(each)]

        async def lane() -> None:
            while waiting:
                entry = waiting.pop()
                with suppress(BadResponse):  # The row stays, without its details.
                    found[entry] = await self.item_by_barcode(entry)

        if self.settings.item_information:
            await together(lane() for _ in range(min(_LANES, len(waiting))))
        uses, rows = Counter(entries), []
        for id, entry in zip(unique_ids(entries), entries, strict=True):
            details = found.get(entry)
            sendable = bool(entry) and self.client.codec.carries(entry)
            if details or re.fullmatch(r"\S*\d\S*", entry):
                rows.append(Row(id, entry, details.title if details else None, details, sendable))
            else:
                title = unicodedata.normalize("NFC", entry) or None
                rows.append(Row(id, None, title, None, sendable and uses[entry] == 1))
        return rows


def unique_ids(names: Sequence[str]) -> list[str]:
    """SIP2 has no ids for loans, holds or fines, so a row goes by its text, and a repeat by its turn."""
    ids: dict[str, None] = {}
    turns: Counter[str] = Counter()
    for name in names:
        id = name = name[:255] or "unnamed"
        while id in ids:
            turns[name] += 1
            id = f"{name}#{turns[name] + 1}"
        ids[id] = None
    return list(ids)


def unread_due_date(reply: Message) -> str | None:
    """Shown as it came, where it is in a form that we cannot read."""
    return f"Due {text}" if (text := reply.text("AH")) else None


def _is_prose(entry: str) -> bool:
    return " " in entry and entry != entry.upper()


def _names_nothing(reply: Message) -> bool:
    """There is no code for "not found": it is status "other" with no title, or in FOLIO this title."""
    placed = any(reply.text(tag) for tag in ("AQ", "AP", "BG"))
    return reply.fixed["circulation"] not in _STATES and reply.text("AJ") in (None, "Unknown") and not placed


def _unseen(barcode: str) -> ItemDetails:
    state = State.UNKNOWN
    return ItemDetails(
        item=Item(
            availability=state.availability, state=state, status=state.label, id=barcode, barcode=barcode
        )
    )
