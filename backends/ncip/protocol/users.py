"""The answer to LookupUser: who the patron is, and what is on the account."""

from collections import Counter

from msgspec import Struct
from msgspec.structs import replace

from backends.contract import BadResponse, Block, Hold, HoldStatus, Loan, Profile
from backends.ncip.protocol.fines import Charge, read_fines
from backends.ncip.protocol.items import year
from backends.ncip.protocol.person import read_blocks, read_profile
from backends.ncip.protocol.problems import open_answer
from backends.ncip.protocol.tree import Node, fold
from backends.ncip.protocol.values import Identifier, Reading, digest, identifier, record_id

STORAGE = "Stack Retrieval"
_HOLD_TYPES = frozenset({"hold", "recall", "loan"})
_CLOSED = frozenset({"cannot fulfill request", "expired", "cancelled", "canceled"})
_DESCRIPTION = "Ext/BibliographicDescription"


class LoanedItem(Loan, frozen=True, kw_only=True):
    """The router hands a listed value back for a write, so it carries the ids as the server gave them."""

    item: Identifier | None


class RequestedItem(Hold, frozen=True, kw_only=True):
    type: str
    request: Identifier | None
    item: Identifier | None


class User(Struct, frozen=True, kw_only=True):
    #: The main one first.
    ids: tuple[Identifier, ...]
    profile: Profile
    blocks: tuple[Block, ...]
    loans: tuple[LoanedItem, ...]
    holds: tuple[RequestedItem, ...]
    storage_requests: tuple[RequestedItem, ...]
    #: None if what is owed cannot be read.
    fines: tuple[Charge, ...] | None
    #: The elements of which the server has sent only a first page.
    cut_short: frozenset[str]

    def has_id(self, value: str) -> bool:
        return any(id.value == value for id in self.ids)

    def __repr__(self) -> str:
        return "User(...)"


def read_user(data: bytes, reading: Reading) -> User:
    response = open_answer(data, "LookupUser")
    fields = response.one("UserOptionalFields")
    ids = [
        id for node in (*response.all("UserId"), *fields.all("UserId")) if (id := identifier(node, "User"))
    ]
    if not ids:
        raise BadResponse("the LookupUserResponse names no user")
    loans = [loan for node in response.all("LoanedItem") if (loan := _loan(node, reading))]
    requests = _distinct(
        [_request(node, reading) for node in response.all("RequestedItem") if _is_open(node)]
    )
    uses = Counter(loan.id for loan in loans)
    return User(
        ids=tuple(ids),
        profile=read_profile(fields, reading),
        blocks=read_blocks(fields, reading),
        loans=tuple(
            loan if uses[loan.id] == 1 else replace(loan, id=f"{loan.id}-{digest(loan.item, loan.due)}")
            for loan in loans
        ),
        holds=tuple(each for each in requests if fold(each.type) in _HOLD_TYPES),
        storage_requests=tuple(each for each in requests if fold(each.type) == fold(STORAGE)),
        fines=read_fines(response, reading),
        cut_short=_cut_short(response),
    )


def _loan(node: Node, reading: Reading) -> LoanedItem | None:
    item = identifier(node.one("ItemId"), "Item")
    title = node.text("Title", f"{_DESCRIPTION}/Title")
    due = node.when(reading.zone, "DateDue")
    if not (item or title or due):
        return None
    return LoanedItem(
        id=item.value if item else digest(title, due),
        item=item,
        item_id=item.value if item else None,
        barcode=item.barcode if item else None,
        record_id=_record_id(node, reading),
        title=title,
        year=year(node.one(_DESCRIPTION)),
        borrowed=node.when(reading.zone, "Ext/DateCheckedOut"),
        due=due,
        renewals=node.number("Ext/RenewalCount"),
        renewable=False if not item or node.one("Ext/RenewalNotPermitted") else None,
    )


def _record_id(node: Node, reading: Reading) -> str | None:
    return record_id(node.all("BibliographicId"), reading) or record_id(node.all(_DESCRIPTION), reading)


def _is_open(node: Node) -> bool:
    return bool(node.children) and fold(node.text("RequestStatusType")) not in _CLOSED


def _request(node: Node, reading: Reading) -> RequestedItem:
    zone = reading.zone
    request, item = identifier(node.one("RequestId"), "Request"), identifier(node.one("ItemId"), "Item")
    kind, wording = node.text("RequestType") or "Hold", fold(node.text("RequestStatusType"))
    status = HoldStatus.IN_TRANSIT if wording.startswith("in transit") else HoldStatus.QUEUED
    ready = wording == "available for pickup"
    record = _record_id(node, reading)
    title, placed = node.text("Title", f"{_DESCRIPTION}/Title"), node.when(zone, "DatePlaced")
    last_day = node.when(zone, "PickupExpiryDate")
    pause = node.when(zone, "Ext/SuspensionStartDate"), node.when(zone, "Ext/SuspensionEndDate")
    frozen = any(pause) and reading.within(*pause)
    return RequestedItem(
        id=request.value if request else f"item-{item.value}" if item else digest(record, title, placed),
        type=kind,
        request=request,
        item=item,
        status=HoldStatus.READY if ready else status,
        record_id=record,
        item_id=item.value if item else None,
        barcode=item.barcode if item else None,
        title=title,
        year=year(node.one(_DESCRIPTION)),
        recall=fold(kind) == "recall",
        pickup=node.text("PickupLocation"),
        position=node.number("HoldQueuePosition"),
        placed=placed,
        expires=node.when(zone, "Ext/NeedBeforeDate") or (None if ready else last_day),
        collect_by=last_day if ready else None,
        frozen=frozen,
        frozen_through=pause[1] if frozen else None,
        cancellable=bool(request or item),
        updatable=bool(request or item) and not ready,
    )


def _distinct(requests: list[RequestedItem]) -> list[RequestedItem]:
    """An id is unique only within its agency and type."""
    uses = Counter(each.id for each in requests)
    return [
        each
        if uses[each.id] == 1
        else replace(each, id=f"{each.id}-{digest(each.request, each.item, each.type, each.placed)}")
        for each in requests
    ]


def _cut_short(response: Node) -> frozenset[str]:
    """OCLC pages an account by an extension that the schema does not let us answer."""
    if not response.one("Ext/SubsequentElementControl"):
        return frozenset()
    counts = {
        "LoanedItem": ("LoanedItemsCount", "LoanedItemCountValue"),
        "RequestedItem": ("RequestedItemsCount", "RequestedItemCountValue"),
        "UserFiscalAccount/AccountDetails": ("Ext/UserFiscalAccountSummary", "ChargesCount"),
    }
    return frozenset(
        path.rpartition("/")[2]
        for path, (counter, value) in counts.items()
        if sum(node.number(value) or 0 for node in response.all(counter)) > len(response.all(path))
    )
