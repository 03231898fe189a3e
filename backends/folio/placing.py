"""New requests. FOLIO wants to be told the type: a page for a copy on the shelf, else a hold or a recall."""

from collections.abc import Sequence
from dataclasses import dataclass

from backends.contract import (
    BadResponse,
    Hold,
    HoldCheck,
    HoldPlacing,
    HoldRequest,
    Patron,
    PickupPoint,
    PickupPoints,
    Reason,
    Refused,
    Response,
    at_once,
)
from backends.folio import copies, cql
from backends.folio.base import FolioBase, display_name
from backends.folio.holds import expiry, hold_from, pickup_id
from backends.folio.refusals import carried_out, says
from backends.folio.wire import Row, timestamp

_ROUTE = "/circulation/requests"
_ALLOWED = "/circulation/requests/allowed-service-points"
_TYPES = ("Page", "Hold", "Recall")
#: Each type of request that is allowed, best first, with its pickup points by id.
Choices = dict[str, dict[str, Row]]


@dataclass(frozen=True)
class _Target:
    instance: Row
    #: Empty for a request on the title.
    item: Row


class FolioPlacing(FolioBase, HoldPlacing, HoldCheck, PickupPoints):
    hold_fields = frozenset({"pickup", "needed_by", "comment", "on_behalf_of"})

    @property
    def _waiting_types(self) -> tuple[str, str]:
        return ("Recall", "Hold") if self.settings.request_type == "recall" else ("Hold", "Recall")

    async def pickup_points(self, patron: Patron | None, request: HoldRequest) -> Sequence[PickupPoint]:
        async def narrowed() -> dict[str, Row]:
            if patron is None or not (request.record_id or request.item_id or request.barcode):
                return {}
            try:
                choices = await self._choices(patron.id, await self._target(request))
            except Refused:
                # Also what FOLIO says of a hold being moved, whose copy is by now paged.
                return {}
            return {id: point for points in (choices or {}).values() for id, point in points.items()}

        table, allowed = await at_once(self.service_points.get(), narrowed())
        points = allowed or {id: point for id, point in table.items() if point.flag("pickupLocation")}
        named = (PickupPoint(id, display_name(table.get(id, point)) or id) for id, point in points.items())
        return sorted(named, key=lambda point: point.name.casefold())

    async def check_hold(self, patron: Patron, request: HoldRequest) -> None:
        await self._choices(patron.id, await self._target(request))

    async def place_hold(self, patron: Patron, request: HoldRequest) -> Hold | None:
        # An id can do without the table. A code cannot, and must not be called unknown in an outage.
        by_code = request.pickup is not None and not cql.is_uuid(request.pickup)
        target, points = await at_once(
            self._target(request),
            self.service_points.get() if by_code else self.service_points.or_last_known({}),
        )
        requester = request.on_behalf_of or patron.id
        pickup = None if request.pickup is None else pickup_id(points, request.pickup)
        kind, pickup = await self._choose(requester, target, pickup)
        body = {
            "requesterId": requester,
            "requestDate": timestamp(self.context.clock.now()),
            "requestLevel": "Item" if target.item else "Title",
            "instanceId": target.instance.id,
            "pickupServicePointId": pickup,
        }
        if target.item:
            body |= {"itemId": target.item.id, "holdingsRecordId": target.item.text("holdingsRecordId") or ""}
        if request.on_behalf_of:
            body["proxyUserId"] = patron.id
        if request.needed_by:
            body["requestExpirationDate"] = expiry(request.needed_by, self.context.timezone)
        if request.comment:
            # PostgreSQL cannot store this character, and FOLIO would answer 500.
            body["patronComments"] = request.comment.replace("\x00", "")
        created = Row.of(await self._submit(body, kind))
        if not created.id:
            raise BadResponse("the answer is not a request")
        return hold_from(created, patron, self.record_id_of(target.instance), points)

    async def _submit(self, body: dict[str, str], kind: str) -> Response:
        """A 422 means that nothing was stored, so another form of the request may follow it."""

        async def send(kind: str) -> Response:
            typed = body | {"requestType": kind, "fulfillmentPreference": "Hold Shelf"}
            return await self.client.send("POST", _ROUTE, json=typed)

        response = await send(kind)
        if says(response, "pageable available item"):
            # A copy came back, or the last one left, since the type was chosen.
            response = await send(self._waiting_types[0] if kind == "Page" else "Page")
        elif "itemId" not in body and says(response, "REQUEST_LEVEL_IS_NOT_ALLOWED|request ?level must be"):
            # Title-level requests are switched off. This route has FOLIO pick a copy, but takes no proxy.
            if "proxyUserId" in body:
                raise Refused(Reason.NOT_ALLOWED, "Please choose a copy to request for someone else")
            route = f"{_ROUTE}/instances"
            response = await self.client.send("POST", route, json=body | {"requestLevel": "Item"})
            return carried_out(response, route)
        return carried_out(response, _ROUTE)

    async def _target(self, request: HoldRequest) -> _Target:
        unknown = Refused(Reason.UNKNOWN, "The library has no such title or copy")
        if not (request.item_id or request.barcode):
            if instance := await self.instance(request.record_id or ""):
                return _Target(instance, Row())
            raise unknown
        item = await self.item(id=request.item_id or None, barcode=request.barcode)
        if item is None or item.hidden:
            raise unknown
        if not copies.STATUSES.get(item["status"].text("name") or "", (None, True))[1]:
            raise Refused(Reason.NOT_ALLOWED, "This copy cannot be requested")
        holding, instance = await self.parents(item)
        allowed = not (holding.hidden or instance.hidden)
        if request.record_id and not cql.same(self.record_id_of(instance), request.record_id):
            # A volume of several titles is requested under the one that its item belongs to. That may be
            # a suppressed placeholder, whose copy is listed under the others.
            allowed = item.flag("isBoundWith") and (allowed or await self._bound_in(request.record_id, item))
        if not (instance and allowed):
            raise unknown
        return _Target(instance, item)

    async def _bound_in(self, record_id: str, volume: Row) -> bool:
        """Whether that record is public and one of the volume's titles."""
        part = await self.instance(record_id)
        titles = volume.rows("boundWithTitles")
        return part is not None and any(each["briefInstance"].id == part.id for each in titles)

    async def _choices(self, requester: str, target: _Target) -> Choices | None:
        """None where FOLIO is too old to say, or the account may not ask."""
        what = {"itemId": target.item.id} if target.item else {"instanceId": target.instance.id}
        params = {"operation": "create", "requesterId": requester, **what}
        response = await self.client.send("GET", _ALLOWED, params=params)
        if response.status in (403, 404):
            return None
        answer = Row.of(carried_out(response, _ALLOWED))
        if answer and not answer.fields.keys() & set(_TYPES):
            raise BadResponse(f"the answer of {_ALLOWED} names no type of request")
        # FOLIO refuses a hold on a title while a copy of it can be paged.
        kinds = ("Page",) if answer.rows("Page") else self._waiting_types
        choices = {
            kind: {row.id: row for row in rows if row.id} for kind in kinds if (rows := answer.rows(kind))
        }
        if not choices:
            raise Refused(Reason.NOT_ALLOWED, "The library's rules do not allow you to request this")
        return choices

    async def _choose(self, requester: str, target: _Target, pickup: str | None) -> tuple[str, str]:
        """The type of the request and its pickup point."""
        choices = await self._choices(requester, target)
        if pickup is None:
            offered = {id for points in (choices or {}).values() for id in points}
            if len(offered) != 1:
                raise Refused(Reason.PICKUP, "Please choose a pickup location")
            [pickup] = offered
        if choices is None:
            # For a title, a wrong guess costs one refusal, which `_submit` follows up.
            on_shelf = not target.item or target.item["status"].text("name") in ("Available", "Restricted")
            return "Page" if on_shelf else self._waiting_types[0], pickup
        for kind, points in choices.items():
            if pickup in points:
                return kind, pickup
        raise Refused(Reason.PICKUP, "This cannot be collected at that location")
