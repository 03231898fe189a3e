"""The holds that a patron has."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta

from backends.contract import (
    Context,
    Hold,
    HoldCancelling,
    HoldChange,
    Holds,
    HoldStatus,
    HoldUpdates,
    InvalidPatron,
    Patron,
    Reason,
    Refused,
    Response,
    at_once,
    segment,
)
from backends.koha import refusals, wire
from backends.koha.base import KohaBase
from backends.koha.client import Query, checked, done, is_gone
from backends.koha.labels import Labels
from backends.koha.settings import KohaSettings
from backends.koha.wire import HoldRow, Library

_STATUS = {"W": HoldStatus.READY, "T": HoldStatus.IN_TRANSIT}
_FIELDS = {"freeze": ("frozen", "frozen_through"), "move": ("pickup",)}
_DAY = timedelta(days=1)


def _of_patron(response: Response) -> Response:
    if is_gone(response):
        raise InvalidPatron
    return checked(response)


def _of_subject(response: Response) -> Response:
    if is_gone(response):
        raise Refused(*refusals.GONE)
    return checked(response)


class KohaHolds(KohaBase, Holds, HoldCancelling, HoldUpdates):
    def __init__(self, settings: KohaSettings, context: Context) -> None:
        super().__init__(settings, context)
        self.hold_update_fields = frozenset(f for change in settings.hold_changes for f in _FIELDS[change])

    async def hold_rows(self, patron: Patron, embed: str | None = None) -> list[HoldRow]:
        path = f"/patrons/{segment(patron.id)}/holds"
        rows = await self.client.every(path, HoldRow, "hold_id", embed=embed, check=_of_patron)
        return [row for row in rows if str(row.patron_id) == patron.id]

    async def holds(self, patron: Patron) -> Sequence[Hold]:
        rows, labels = await at_once(
            self.hold_rows(patron, "biblio,item,cancellation_requested"), self.labels.get()
        )
        return [self.hold(row, labels) for row in rows]

    def hold(self, row: HoldRow, labels: Labels) -> Hold:
        queued = not row.status and "status" not in row.unread
        waiting = row.status == "W"
        # For a hold on the shelf, Koha reuses the expiry date as the last day to collect it.
        expires = self.when(row.expiration_date)
        return Hold(
            id=str(row.hold_id),
            status=_STATUS.get(row.status or "", HoldStatus.QUEUED),
            record_id=str(row.biblio_id) if row.biblio_id else None,
            item_id=str(row.item_id) if row.item_id else None,
            barcode=row.item.external_id if row.item else None,
            title=row.biblio.full_title if row.biblio else None,
            volume=row.item.serial_issue_number if row.item else None,
            year=row.biblio.year if row.biblio else None,
            pickup=row.pickup_library_id,
            pickup_name=labels.library(row.pickup_library_id),
            position=row.priority or None,
            placed=self.when(row.hold_date),
            expires=None if waiting else expires,
            collect_by=expires if waiting else None,
            frozen=bool(row.suspended),
            frozen_through=self._last_frozen_day(row) if row.suspended else None,
            # As in the OPAC: once staff have a copy in hand, they must hear of a change.
            cancellable=queued
            or (waiting and self.settings.cancel_waiting_holds and not row.cancellation_requested),
            updatable=queued,
        )

    def _last_frozen_day(self, row: HoldRow) -> date | None:
        """Koha keeps the day on which the hold resumes, as midnight in its own zone."""
        resumes = self.when(row.suspended_until)
        day = resumes.date() if isinstance(resumes, datetime) else resumes
        return day - _DAY if day and day > date.min else None

    async def cancel_hold(self, patron: Patron, hold: Hold) -> None:
        # Always with this header: should the hold have just reached the shelf, staff get a request
        # instead of a copy that waits for nobody.
        response = await self.client.send(
            "DELETE", f"/holds/{segment(hold.id)}", headers={"x-koha-override": "cancellation-request-flow"}
        )
        done(refusals.accepted(response, {}, (Reason.NOT_ALLOWED, "This hold cannot be cancelled")))

    async def update_hold(self, patron: Patron, hold: Hold, change: HoldChange) -> None:
        through = change.frozen_through
        if through and not self.context.today() <= through < date.max:
            raise Refused(Reason.NOT_ALLOWED, "A hold cannot be frozen until that day")
        path = f"/holds/{segment(hold.id)}"
        if change.pickup is not None and change.pickup != hold.pickup:
            await self._move(path, change.pickup)
        if change.frozen:
            body = {"end_date": through + _DAY} if through else {}
            response = await self.client.send("POST", f"{path}/suspension", json=body)
            done(refusals.accepted(response, {}, refusals.ALREADY_FOUND))
        elif change.frozen is False and hold.frozen:
            response = await self.client.send("DELETE", f"{path}/suspension")
            done(refusals.accepted(response, {}, refusals.ALREADY_FOUND))

    async def _move(self, path: str, pickup: str) -> None:
        if pickup not in [library.library_id for library in await self.pickup_libraries(path)]:
            raise Refused(*refusals.BAD_PICKUP)
        response = await self.client.send(
            "PUT", f"{path}/pickup_location", json={"pickup_library_id": pickup}
        )
        otherwise = refusals.ALREADY_FOUND if response.status == 409 else refusals.BAD_PICKUP
        done(refusals.accepted(response, {}, otherwise))

    async def pickup_libraries(self, path: str, query: Query | None = None) -> list[Library]:
        """For the record, copy or hold at that path."""
        # In one piece: where staff may override the rules, Koha's count and its pages disagree.
        response = await self.client.send(
            "GET", f"{path}/pickup_locations", query={**(query or {}), "_per_page": -1}
        )
        return [each for each in wire.many(_of_subject(response), Library) if not each.needs_override]
