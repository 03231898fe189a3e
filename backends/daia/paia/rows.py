"""From PAIA's patrons, documents and fees to the contract's values."""

import hashlib
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, tzinfo
from decimal import Decimal
from enum import IntEnum
from typing import Any

from backends.contract import BadResponse, Block, BlockKind, Fine, Hold, HoldStatus, Loan, Profile, parse_when
from backends.daia.loose import many, text, whole
from backends.daia.paia.client import Json

_MONEY = re.compile(r"(-?[0-9]{1,12}(?:[.,][0-9]{1,4})?)(?:\s*([A-Za-z]{3}))?")
_EXPIRED = Block(kind=BlockKind.EXPIRED, message="The library card has expired")
_FEES = Block(kind=BlockKind.FINES, message="The account is blocked because of unpaid fees")
_INACTIVE = Block(kind=BlockKind.OTHER, message="The account is not active")
_BLOCKS: dict[int | None, list[Block]] = {0: [], 2: [_EXPIRED], 3: [_FEES], 4: [_EXPIRED, _FEES]}


class Status(IntEnum):
    NONE = 0
    RESERVED = 1
    ORDERED = 2
    HELD = 3
    PROVIDED = 4
    REJECTED = 5


def status_of(document: Json) -> int | None:
    return whole(document.get("status"))


def money(value: Any) -> Decimal | None:
    match = _MONEY.fullmatch(text(value) or "")
    return Decimal(match[1].replace(",", ".")) if match else None


def _currency(value: Any) -> str | None:
    match = _MONEY.fullmatch(text(value) or "")
    return match[2].upper() if match and match[2] else None


def documents(body: Json) -> list[Json]:
    # The list may be left out when it is empty, but then the answer has nothing else.
    if body and not isinstance(body.get("doc", ""), list | dict | None):
        raise BadResponse("the answer has no list of documents")
    rows = many(body.get("doc"))
    readable = [row for row in rows if isinstance(row, dict)]
    if rows and not readable:
        raise BadResponse("the answer has no list of documents")
    return readable


def with_ids(rows: list[Json]) -> list[tuple[str, Json]]:
    """PAIA has no ids of loans and holds. Ours is the item, with `|edition` where that is not enough."""
    items = Counter(text(row.get("item")) for row in rows)
    seen: Counter[str] = Counter()
    named = []
    for row in rows:
        item = text(row.get("item"))
        id = item if item and items[item] == 1 else f"{item or ''}|{text(row.get('edition')) or ''}"
        seen[id] += 1
        named.append((id if seen[id] == 1 else f"{id}|{seen[id]}", row))
    return named


def reference(row: Loan | Hold) -> Json:
    """How a write names what `with_ids` named."""
    edition = [*row.id.removeprefix(row.item_id or "").split("|"), ""][1]
    return {key: uri for key, uri in (("item", row.item_id), ("edition", edition)) if uri}


@dataclass(frozen=True)
class Reader:
    id_prefix: str
    zone: tzinfo

    def record_id(self, row: Json) -> str | None:
        edition, prefix = text(row.get("edition")) or "", self.id_prefix
        if edition.startswith(prefix):
            return edition.removeprefix(prefix) or None
        # A short prefix such as `ppn:` is the end of the long one that the server writes.
        match = re.fullmatch(f".*[:/=#]{re.escape(prefix)}(.+)", edition)
        return match[1] if match else None

    def when(self, value: Any) -> date | None:
        return parse_when(text(value), self.zone)

    def profile(self, body: Json) -> Profile:
        if not body.keys() & {"name", "status"}:
            raise BadResponse("the answer is not a patron")
        name = text(body.get("name")) or ""
        if name.count(",") == 1:
            last, _, first = name.partition(",")
        else:
            first, _, last = name.rpartition(" ")
        types = list(filter(None, map(text, many(body.get("type")))))
        return Profile(
            first_name=first.strip(),
            last_name=last.strip(),
            email=text(body.get("email")),
            address1=text(body.get("address")),
            group=", ".join(types) or None,
            group_code=types[0] if types else None,
            expires=self.when(body.get("expires")),
        )

    def blocks(self, body: Json, has_passed: Callable[[date | None], bool]) -> list[Block]:
        expires = self.profile(body).expires
        blocks = [] if body.get("status") in (None, "") else list(_BLOCKS.get(status_of(body), [_INACTIVE]))
        if has_passed(expires) and _EXPIRED not in blocks:
            blocks.append(_EXPIRED)
        return blocks

    def loan(self, id: str, row: Json, may_write: bool) -> Loan:
        return Loan(
            id=id,
            record_id=self.record_id(row),
            item_id=text(row.get("item")),
            title=text(row.get("about")),
            callnumber=text(row.get("label")),
            branch=text(row.get("storage")),
            borrowed=self.when(row.get("starttime")),
            # Older servers call it `duedate`.
            due=self.when(row.get("endtime")) or self.when(row.get("duedate")),
            renewals=whole(row.get("renewals")),
            renewable=_flag(row.get("canrenew")) if may_write else False,
            holds=whole(row.get("queue")),
            message=text(row.get("error")),
        )

    def hold(self, id: str, row: Json, may_write: bool) -> Hold:
        ready = status_of(row) == Status.PROVIDED
        # Both times belong to the present status: a waiting hold's `endtime` is a forecast, not its expiry.
        return Hold(
            id=id,
            status=HoldStatus.READY if ready else HoldStatus.QUEUED,
            record_id=self.record_id(row),
            item_id=text(row.get("item")),
            title=text(row.get("about")),
            pickup=text(row.get("storageid")),
            pickup_name=text(row.get("storage")),
            position=None if ready else whole(row.get("queue")) or None,
            placed=None if ready else self.when(row.get("starttime")),
            collect_by=self.when(row.get("endtime")) if ready else None,
            cancellable=may_write and _flag(row.get("cancancel")) is not False,
            updatable=False,
        )

    def fines(self, body: Json) -> list[Fine]:
        total, currency = money(body.get("amount")), _currency(body.get("amount"))
        if body and total is None and not isinstance(body.get("fee", ""), list | dict | None):
            raise BadResponse("the answer has no list of fees")
        rows = [row if isinstance(row, dict) else {} for row in many(body.get("fee"))]
        seen: Counter[str] = Counter()
        fines = [self._fine(row, currency, seen) for row in rows]
        itemised = bool(rows) and all(money(row.get("amount")) is not None for row in rows)
        # Sums in different currencies cannot be taken from each other.
        if total is None or itemised or len({currency, *(fine.currency for fine in fines)} - {None}) > 1:
            return fines
        if rest := total - sum(fine.balance for fine in fines):
            fines.append(
                Fine(id="rest", amount=rest, balance=rest, currency=currency, type="Fees", payable=False)
            )
        return fines

    def _fine(self, row: Json, currency: str | None, seen: Counter[str]) -> Fine:
        # `feeid` names the kind of fee, so the id has to come from what the fee says.
        facts = [
            text(row.get(key)) for key in ("amount", "date", "item", "edition", "feeid", "feetype", "about")
        ]
        id = hashlib.sha256(repr(facts).encode()).hexdigest()[:16]
        seen[id] += 1
        amount, about = money(row.get("amount")), text(row.get("about"))
        of_document = bool(row.get("item") or row.get("edition"))
        description = None if of_document else about
        return Fine(
            id=f"{id}-{seen[id]}",
            amount=amount or Decimal(0),
            balance=amount or Decimal(0),
            currency=_currency(row.get("amount")) or currency,
            type=text(row.get("feetype")) or "",
            description=description if amount is not None else "Ask the library for the amount",
            record_id=self.record_id(row),
            title=about if of_document else None,
            created=self.when(row.get("date")),
            payable=False,
        )


def _flag(value: Any) -> bool | None:
    return {"true": True, "1": True, "false": False, "0": False}.get(str(value).lower())
