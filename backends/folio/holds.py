"""A patron's requests: listing, changing and cancelling them."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime, time, tzinfo

from backends.contract import (
    Hold,
    HoldCancelling,
    HoldChange,
    Holds,
    HoldStatus,
    HoldUpdates,
    Patron,
    Reason,
    Refused,
    at_once,
)
from backends.folio import copies, cql, routes
from backends.folio.base import FolioBase, display_name, find_point
from backends.folio.client import acknowledged
from backends.folio.patrons import full_name
from backends.folio.refusals import carried_out
from backends.folio.wire import Row, timestamp

_ROUTE = "/circulation/requests/{}"
_STATUSES = {
    "Open - Awaiting pickup": HoldStatus.READY,
    "Open - In transit": HoldStatus.IN_TRANSIT,
    "Open - Awaiting delivery": HoldStatus.IN_TRANSIT,
}
#: FOLIO adds these when it sends a request. They fail its own schema when they are sent back.
_DERIVED = frozenset(
    {
        "instance",
        "item",
        "loan",
        "requester",
        "proxy",
        "pickupServicePoint",
        "deliveryAddress",
        "searchIndex",
        "metadata",
    }
)


def _delivered(request: Row) -> bool:
    return "Delivery" in (request.text("fulfillmentPreference"), request.text("fulfilmentPreference"))


def hold_from(row: Row, patron: Patron, record_id: str | None, points: Mapping[str, Row]) -> Hold:
    status = _STATUSES.get(row.text("status") or "", HoldStatus.QUEUED)
    pickup = row.text("pickupServicePointId")
    proxy = row.text("proxyUserId")
    return Hold(
        id=row.id,
        status=status,
        record_id=record_id,
        item_id=row.text("itemId"),
        barcode=row["item"].text("barcode"),
        title=row["instance"].text("title") or row["item"].text("title"),
        volume=copies.enumeration(row["item"]),
        recall=row.text("requestType") == "Recall",
        pickup=pickup,
        pickup_name="Delivery"
        if _delivered(row)
        else display_name(points.get(pickup or "", row["pickupServicePoint"])),
        position=row.count("position"),
        placed=row.when("requestDate"),
        expires=row.day("requestExpirationDate"),
        collect_by=row.when("holdShelfExpirationDate"),
        updatable=status is HoldStatus.QUEUED,
        placed_by=full_name(row["proxy"]) if proxy and proxy != patron.id else None,
        placed_for=full_name(row["requester"]) if proxy == patron.id else None,
    )


def expiry(day: date, zone: tzinfo) -> str:
    # FOLIO moves it to the end of the day in the tenant's zone. Noon is on the right day even when
    # that is not quite the zone that the router was told.
    return timestamp(datetime.combine(day, time(12), zone))


def pickup_id(points: Mapping[str, Row], name: str) -> str:
    if point := find_point(points, name):
        return point.id
    if cql.is_uuid(name):
        return name.lower()  # It may be newer than the table; FOLIO will judge.
    raise Refused(Reason.PICKUP, "There is no such pickup location")


class FolioHolds(FolioBase, Holds, HoldCancelling, HoldUpdates):
    hold_update_fields = frozenset({"pickup", "needed_by"})

    async def holds(self, patron: Patron) -> Sequence[Hold]:
        whose = f"({cql.equals('requesterId', patron.id)} or {cql.equals('proxyUserId', patron.id)})"
        rows, points = await at_once(
            self.client.rows(routes.REQUESTS, f"{whose} and {routes.OPEN_REQUEST}", order="requestDate id"),
            self.service_points.or_last_known({}),
        )
        record_ids = await self.record_ids(rows)
        return [
            hold_from(row, patron, record_ids.get(row.text("instanceId")), points) for row in rows if row.id
        ]

    async def cancel_hold(self, patron: Patron, hold: Hold) -> None:
        await self._replace(
            await self._own_request(patron, hold),
            status="Closed - Cancelled",
            cancellationReasonId=self.settings.cancellation_reason,
            cancelledByUserId=patron.id,
            cancelledDate=timestamp(self.context.clock.now()),
        )

    async def update_hold(self, patron: Patron, hold: Hold, change: HoldChange) -> None:
        changes = {}
        if change.pickup is not None:
            changes["pickupServicePointId"] = pickup_id(await self.service_points.get(), change.pickup)
        if change.needed_by is not None:
            changes["requestExpirationDate"] = expiry(change.needed_by, self.context.timezone)
        request = await self._own_request(patron, hold)
        if request.text("status") in _STATUSES:
            raise Refused(Reason.NOT_ALLOWED, "This hold can no longer be changed")
        if change.pickup is not None and _delivered(request):
            raise Refused(Reason.PICKUP, "This request is for delivery, and has no pickup location")
        await self._replace(request, **changes)

    async def _own_request(self, patron: Patron, hold: Hold) -> Row:
        request = await self.client.find(_ROUTE, hold.id)
        if request is None or patron.id not in (request.text("requesterId"), request.text("proxyUserId")):
            raise Refused(Reason.UNKNOWN, "This is not on your account")
        if (request.text("status") or "").startswith("Closed"):
            raise Refused(Reason.UNKNOWN, "This hold is no longer open")
        return request

    async def _replace(self, request: Row, **changes: str) -> None:
        # A PUT replaces the whole request, so fields that are unknown here must go back too.
        kept = {
            key: value for key, value in request.fields.items() if key not in _DERIVED and value is not None
        }
        if printed := request["printDetails"].fields:
            kept["printDetails"] = {
                key: value for key, value in printed.items() if key != "lastPrintRequester"
            }
        response = await self.client.send("PUT", _ROUTE, request.id, json=kept | changes)
        acknowledged(carried_out(response, _ROUTE), _ROUTE)
