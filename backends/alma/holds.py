"""Hold requests, and the libraries where they can be collected."""

from collections.abc import Sequence
from datetime import date

from lxml import etree

from backends.alma import items
from backends.alma.base import AlmaBase, account
from backends.alma.bibs import fetch_bibs, is_suppressed
from backends.alma.client import is_id, is_name
from backends.alma.errors import NO_COPY, NO_HOLD, NO_RECORD, for_patron, refusals
from backends.alma.paging import read_list
from backends.alma.wire import Node, as_xml
from backends.contract import (
    BadResponse,
    Hold,
    HoldCancelling,
    HoldChange,
    HoldCheck,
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
)


class AlmaHolds(AlmaBase, Holds, HoldPlacing, HoldCheck, HoldCancelling, HoldUpdates, PickupPoints):
    hold_update_fields = frozenset({"pickup", "needed_by"})

    async def holds(self, patron: Patron) -> Sequence[Hold]:
        with for_patron():
            page = await read_list(
                self.client,
                account(patron, "requests"),
                {"request_type": "HOLD"},
                "user_request",
                _request_id,
            )
        return [_hold(row) for row in page.rows if row.code("request_type") in ("", "HOLD")]

    async def check_hold(self, patron: Patron, request: HoldRequest) -> None:
        if request.pickup:
            self._check_pickup(request.pickup)
        with refusals():
            answer = await self.client.get(
                f"{await self._target(request)}/request-options", {"user_id": patron.id}
            )
        if answer.fields and "request_option" not in answer and "total_record_count" not in answer:
            raise BadResponse("the answer is not a list of request options")
        if not any(option.code("type") == "HOLD" for option in answer.rows("request_option")):
            raise Refused(*NO_HOLD)

    async def place_hold(self, patron: Patron, request: HoldRequest) -> Hold | None:
        body = {
            "request_type": "HOLD",
            "pickup_location_type": "LIBRARY",
            "pickup_location_library": self._check_pickup(request.pickup or await self._usual_pickup()),
            "last_interest_date": _day(request.needed_by),
            "comment": request.comment,
            # How Alma is told which volume of a title is wanted.
            "description": None if request.item_id or request.barcode else request.volume,
        }
        with refusals():
            target = await self._target(request)
            if request.record_id:
                # The hold would put the title of a suppressed record on the patron's list.
                found = await fetch_bibs(self.client, [request.record_id], inventory=False)
                if is_suppressed(found[request.record_id]):
                    raise Refused(*NO_RECORD)
            sent = {name: value for name, value in body.items() if value}
            return _hold(await self.client.post(f"{target}/requests", {"user_id": patron.id}, sent))

    async def cancel_hold(self, patron: Patron, hold: Hold) -> None:
        with refusals():
            path = account(patron, "requests", hold.id)
            response = await self.client.send("DELETE", path, {"reason": "CancelledAtPatronRequest"})
            if response.status != 204:
                self.client.answer(response)
                raise BadResponse(f"a cancellation was answered with HTTP {response.status}, not 204")

    async def update_hold(self, patron: Patron, hold: Hold, change: HoldChange) -> None:
        changes: dict[str, str | None] = {}
        if change.pickup:
            changes["pickup_location_type"] = "LIBRARY"
            changes["pickup_location_library"] = self._check_pickup(change.pickup)
            changes["pickup_location_circulation_desk"] = None
        if change.needed_by:
            changes["last_interest_date"] = _day(change.needed_by)
        path = account(patron, "requests", hold.id)
        with refusals():
            # Alma resets whatever a PUT leaves out, so all of it goes back, in the format it came in.
            before = await self.client.send("GET", path)
            stored = self.client.answer(before)
            _hold(stored)
            root = as_xml(before.body)
            if root is None:
                kept = {name: value for name, value in stored.fields.items() if name not in changes}
                after = await self.client.send(
                    "PUT", path, json=kept | {n: v for n, v in changes.items() if v}
                )
            else:
                headers = {"Content-Type": "application/xml"}
                after = await self.client.send("PUT", path, headers=headers, body=_edited(root, changes))
            _hold(self.client.answer(after))

    async def pickup_points(self, patron: Patron | None, request: HoldRequest) -> Sequence[PickupPoint]:
        names = await self.libraries.get()
        return [
            PickupPoint(code, names[code], default=code == self.settings.library)
            for code in self.settings.pickup_libraries or names
            if code in names
        ]

    async def _usual_pickup(self) -> str | None:
        points = await self.pickup_points(None, HoldRequest())
        return next((point.id for point in points if point.default or len(points) == 1), None)

    def _check_pickup(self, code: str | None) -> str:
        if code is None:
            raise Refused(Reason.PICKUP, "Choose where to collect this")
        if not is_name(code) or code not in (self.settings.pickup_libraries or (code,)):
            raise Refused(Reason.PICKUP, "Holds cannot be collected there")
        return code

    async def _target(self, request: HoldRequest) -> str:
        """The path of the title, or of the copy, which takes three ids."""
        record, holding, copy = request.record_id, request.holdings_id, request.item_id
        if record is not None and not is_id(record):
            raise Refused(*NO_RECORD)
        if record and not copy and not request.barcode:
            return f"/bibs/{record}"
        if record and holding and copy and is_id(holding) and is_id(copy):
            return f"/bibs/{record}/holdings/{holding}/items/{copy}"
        item = None
        if request.barcode:
            item = await items.find_item(self.client, request.barcode)
        elif record and copy and is_id(copy):
            rows = (await items.list_items(self.client, record)).rows
            item = next((row for row in rows if items.pid(row) == copy), None)
        if item is None or items.is_hidden(item):
            raise Refused(*NO_COPY)
        if record not in (None, items.record_id(item)) or copy not in (None, items.pid(item)):
            raise Refused(*NO_COPY)
        return items.path_of(item)


def _day(day: date | None) -> str | None:
    return f"{day.isoformat()[:10]}Z" if day else None


def _edited(root: etree._Element, changes: dict[str, str | None]) -> bytes:
    for name, value in changes.items():
        element = root.find(name)
        if value is not None:
            (etree.SubElement(root, name) if element is None else element).text = value
        elif element is not None:
            root.remove(element)
    return etree.tostring(root)


def _request_id(row: Node) -> str | None:
    return row.text("request_id")


def _hold(row: Node) -> Hold:
    id = _request_id(row)
    if id is None:
        raise BadResponse("the answer is not a request")
    ready = row.code("request_status") == "ON_HOLD_SHELF"
    moving = HoldStatus.IN_TRANSIT if "TRANSIT" in row.code("task_name") else HoldStatus.QUEUED
    return Hold(
        id=id,
        status=HoldStatus.READY if ready else moving,
        record_id=row.text("mms_id"),
        item_id=row.text("item_id"),
        barcode=row.text("barcode"),
        title=row.text("title"),
        volume=row.text("description") or row.text("volume"),
        issue=row.text("issue"),
        year=row.text("date_of_publication"),
        pickup=row.text("pickup_location_library"),
        pickup_name=row.text("pickup_location"),
        position=None if ready else row.count("place_in_queue") or None,
        placed=row.when("request_time") or row.when("request_date"),
        expires=None if ready else row.when("last_interest_date"),
        # Until then, `expiry_date` is the deadline of a step in the staff's work.
        collect_by=row.when("expiry_date") if ready else None,
        updatable=not ready,
    )
