"""Holds and pickup points."""

from collections.abc import Mapping, Sequence

from backends.contract import (
    Hold,
    HoldCancelling,
    HoldChange,
    HoldPlacing,
    HoldRequest,
    Holds,
    HoldStatus,
    HoldUpdates,
    Patron,
    PickupPoint,
    PickupPoints,
    Reason,
    Refused,
    at_once,
    segment,
)
from backends.sierra import errors
from backends.sierra.base import ITEM_FIELDS, TITLE_FIELDS, SierraBase, Titles, account
from backends.sierra.ids import last_segment, record_number
from backends.sierra.wire import BibRow, Coded, HoldRow, ItemRow, text

# Title, item and volume holds each have a letter for "ready"; INN-Reach holds show the copy's status.
_STATUSES = {**dict.fromkeys("bij!#", HoldStatus.READY), "t": HoldStatus.IN_TRANSIT}
_NO_RECORD = "The library has no such title or copy"
_NO_HOLD = "This hold no longer exists"


class SierraHolds(SierraBase, Holds, HoldPlacing, HoldCancelling, HoldUpdates, PickupPoints):
    hold_update_fields = frozenset({"pickup", "frozen"})

    async def holds(self, patron: Patron) -> Sequence[Hold]:
        query = {"fields": "default,pickupByDate,notNeededAfterDate"}
        rows = await self.client.rows(f"{account(patron)}/holds", HoldRow, query)
        if not rows:
            return []
        titles, names = await at_once(
            self.titles((_held(row, "i") for row in rows), (_held(row, "b") for row in rows)),
            self.pickups.or_last_known({}),
        )
        return [self._hold(row, titles, names) for row in rows]

    def _hold(self, row: HoldRow, titles: Titles, names: Mapping[str, str]) -> Hold:
        status = _STATUSES.get(text(row.status.code) if row.status else "", HoldStatus.QUEUED)
        item_id, pickup = _held(row, "i"), row.pickup_location or Coded()
        what = titles.of(item_id, _held(row, "b"))
        return Hold(
            id=last_segment(row.id) or text(row.id),
            status=status,
            record_id=what.record_id,
            item_id=item_id,
            barcode=what.barcode,
            title=what.title,
            volume=what.volume,
            year=what.year,
            pickup=text(pickup.code) or None,
            # The hold itself has the name of the shelving location with that code, which can mislead.
            pickup_name=names.get(text(pickup.code)) or text(pickup.name) or None,
            position=row.priority or None if status is HoldStatus.QUEUED else None,
            placed=self.when(row.placed),
            expires=self.when(row.not_needed_after_date),
            collect_by=self.when(row.pickup_by_date),
            frozen=bool(row.frozen),
            updatable=status is HoldStatus.QUEUED,
        )

    async def pickup_points(self, patron: Patron | None, request: HoldRequest) -> Sequence[PickupPoint]:
        home = patron.private if patron else None
        return [PickupPoint(code, name, code == home) for code, name in (await self.pickups.get()).items()]

    async def place_hold(self, patron: Patron, request: HoldRequest) -> Hold | None:
        kind, number = await self._target(request)
        body: dict[str, object] = {
            "recordType": kind,
            "recordNumber": int(number),
            "pickupLocation": await self._pickup(patron, request.pickup),
        }
        if request.needed_by:
            body["neededBy"] = request.needed_by.isoformat()[:10]
        if request.comment:
            body["note"] = request.comment
        await self.client.write("POST", f"{account(patron)}/holds/requests", body, unknown=_NO_RECORD)
        return None

    async def _target(self, request: HoldRequest) -> tuple[str, str]:
        if request.item_id:
            kind, id = "i", request.item_id
        elif request.barcode:
            row = await self.find_item(request.barcode)
            kind, id = "i", text(row.id) if row else ""
        else:
            kind, id = "b", request.record_id or ""
        number = record_number(id, kind)
        if number is None or await self._hidden(kind, number):
            raise Refused(Reason.UNKNOWN, _NO_RECORD)
        return kind, number

    async def _hidden(self, kind: str, number: str) -> bool:
        """A hold on a suppressed record would show its title in the patron's list."""
        numbers = [number]
        try:
            if kind == "i":
                item = (await self.client.by_ids("items", ItemRow, numbers, ITEM_FIELDS)).get(number)
                if item and not item.public:
                    return True
                numbers = item.bibs if item else []
            bibs = await self.client.by_ids("bibs", BibRow, numbers, TITLE_FIELDS)
        except (errors.Forbidden, errors.Rejected):
            return False  # The list cannot show it either.
        return bool(bibs) and not any(bib.public for bib in bibs.values())

    async def _pickup(self, patron: Patron, chosen: str | None) -> str:
        """Checked here, so that no hold is sent to a location with no desk to collect it from."""
        if chosen is None:
            points = await self.pickup_points(patron, HoldRequest())
            default = next((point.id for point in points if point.default or len(points) == 1), None)
            if default is None:
                raise Refused(Reason.PICKUP, "Please choose where to collect it")
            return default
        known = await self.pickups.or_last_known({})
        if known and chosen.strip() not in known:
            raise Refused(Reason.PICKUP, "Holds cannot be collected there")
        return chosen.strip()

    async def cancel_hold(self, patron: Patron, hold: Hold) -> None:
        await self.client.write("DELETE", f"patrons/holds/{segment(hold.id)}", unknown=_NO_HOLD)

    async def update_hold(self, patron: Patron, hold: Hold, change: HoldChange) -> None:
        body: dict[str, object] = {}
        if change.pickup is not None and change.pickup != hold.pickup:
            body["pickupLocation"] = await self._pickup(patron, change.pickup)
        if change.frozen is not None and change.frozen != hold.frozen:
            body["freeze"] = change.frozen
        if body:
            await self.client.write("PUT", f"patrons/holds/{segment(hold.id)}", body, unknown=_NO_HOLD)


def _held(row: HoldRow, kind: str) -> str | None:
    """The id of what the hold is on, if that is a bib ("b") or an item ("i") as asked."""
    # Not every answer has `recordType`; the link then tells, as in `.../items/1000002`.
    folder = text(row.record).rstrip("/").rpartition("/")[0].rpartition("/")[2]
    own = text(row.record_type) or {"bibs": "b", "items": "i"}.get(folder)
    id = last_segment(row.record)
    # A bib of another system, such as `101339@illd`, is in no catalogue here.
    return id if own == kind and not (kind == "b" and "@" in (id or "")) else None
