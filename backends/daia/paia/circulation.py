"""Loans, holds and orders from the stacks: one list in PAIA, told apart by status."""

from abc import abstractmethod
from collections.abc import Sequence

from msgspec.structs import replace

from backends.contract import (
    BadResponse,
    Hold,
    HoldCancelling,
    HoldCheck,
    HoldPlacing,
    HoldRequest,
    Holds,
    Loan,
    Loans,
    Patron,
    PickupPoint,
    PickupPoints,
    Reason,
    Refused,
    Renewals,
    StorageRequests,
)
from backends.daia.loose import text
from backends.daia.paia.client import Json
from backends.daia.paia.conditions import STORAGE, confirmation
from backends.daia.paia.patrons import Patrons, may_write
from backends.daia.paia.rows import Status, documents, reference, status_of, with_ids

_WAITING = (Status.RESERVED, Status.ORDERED, Status.PROVIDED)


class Circulation(
    Patrons, Loans, Renewals, Holds, HoldPlacing, HoldCheck, HoldCancelling, PickupPoints, StorageRequests
):
    hold_fields = frozenset({"pickup", "comment"})

    @abstractmethod
    async def document_uri(self, record_id: str) -> str: ...

    async def loans(self, patron: Patron) -> Sequence[Loan]:
        rows = await self._items(patron, Status.HELD)
        return [self.reader.loan(id, row, may_write(patron)) for id, row in rows]

    async def holds(self, patron: Patron) -> Sequence[Hold]:
        rows = await self._items(patron, Status.RESERVED, Status.PROVIDED)
        return [self.reader.hold(id, row, may_write(patron)) for id, row in rows]

    async def storage_requests(self, patron: Patron) -> Sequence[Hold]:
        rows = await self._items(patron, Status.ORDERED)
        return [self.reader.hold(id, row, may_write(patron)) for id, row in rows]

    async def renew(self, patron: Patron, loan: Loan) -> Loan:
        row = await self._write(patron, "/renew", reference(loan))
        if row is None or status_of(row) is None:
            raise BadResponse("the answer says nothing of the loan")
        if status_of(row) != Status.HELD:
            raise Refused(Reason.NOT_ALLOWED, "The library did not renew this loan")
        new = self.reader.loan(loan.id, row, may_write=True)
        return replace(loan, due=new.due, renewals=new.renewals, renewable=new.renewable, message=None)

    async def pickup_points(self, patron: Patron | None, request: HoldRequest) -> Sequence[PickupPoint]:
        return [PickupPoint(id, name) for id, name in self.settings.pickup_points.items()]

    async def check_hold(self, patron: Patron, request: HoldRequest) -> None:
        if blocks := await self.blocks(patron):
            raise Refused(Reason.BLOCKED, blocks[0].message)

    async def place_hold(self, patron: Patron, request: HoldRequest) -> Hold | None:
        offered = self.settings.pickup_points
        if request.pickup and offered and request.pickup not in offered:
            raise Refused(Reason.PICKUP, "This is not one of the library's pickup points")
        if request.item_id:
            document = {"item": request.item_id}
        elif request.record_id and not request.barcode:
            document = {"edition": await self.document_uri(request.record_id)}
        else:
            raise Refused(Reason.UNKNOWN, "This library cannot find a copy by its barcode")
        if request.comment:
            document["comment"] = request.comment
        row = await self._write(patron, "/request", document, request.pickup)
        if row is None or status_of(row) is None:
            raise BadResponse("the answer says nothing of the request")
        if status_of(row) in (Status.NONE, Status.REJECTED):
            raise Refused(Reason.NOT_ALLOWED, "The library rejected the request")
        return self.reader.hold(*with_ids([row])[0], may_write=True)

    async def cancel_hold(self, patron: Patron, hold: Hold) -> None:
        named = reference(hold)
        row = await self._write(patron, "/cancel", named)
        if row is not None and status_of(row) == Status.NONE:
            return
        # The answer need not list the document, nor its new status. The account shows what happened.
        if any(_is(each, named) for _, each in await self._items(patron, *_WAITING)):
            raise Refused(Reason.NOT_ALLOWED, "The library did not cancel this request")

    async def check_storage_request(self, patron: Patron, request: HoldRequest) -> None:
        await self.check_hold(patron, request)

    async def place_storage_request(self, patron: Patron, request: HoldRequest) -> None:
        await self.place_hold(patron, request)

    async def cancel_storage_request(self, patron: Patron, request: Hold) -> None:
        await self.cancel_hold(patron, request)

    async def _items(self, patron: Patron, *statuses: Status) -> list[tuple[str, Json]]:
        rows = documents(await self.paia.read(patron, "/items"))
        return with_ids([row for row in rows if status_of(row) in statuses])

    async def _write(
        self, patron: Patron, method: str, document: Json, pickup: str | None = None
    ) -> Json | None:
        """The document as it is afterwards, if the answer has it."""
        if not document:
            raise Refused(Reason.NOT_ALLOWED, "Please ask the library's staff about this one")
        first = {STORAGE: [pickup]} if pickup else None
        row = await self._send(patron, method, document | {"confirm": first} if first else document)
        if row and row.get("error") and row.get("condition") and isinstance(row["condition"], dict):
            # A condition that is not met means that nothing was done. Confirming one choice switches
            # off the defaults of all the others, so those have to be spelled out.
            confirmed = confirmation(row["condition"], pickup, _complaint(row))
            if confirmed != first:
                row = await self._send(patron, method, document | {"confirm": confirmed})
        if row and row.get("error"):
            raise Refused(Reason.OTHER, _complaint(row))
        return row

    async def _send(self, patron: Patron, method: str, document: Json) -> Json | None:
        rows = documents(await self.paia.write(patron, method, document))
        if len(rows) == 1:
            return rows[0]
        # Some other documents may be listed too, even a loan of the same edition.
        ours = [row for row in rows if _is(row, document)]
        return next((row for row in ours if row.get("error")), ours[0] if ours else None)


def _is(row: Json, named: Json) -> bool:
    uris = {key: named[key] for key in ("item", "edition") if key in named}
    return all(uri in (text(row.get(key)), text(row.get("requested"))) for key, uri in uris.items())


def _complaint(row: Json) -> str:
    return text(row["error"]) or "The library refused"
