"""Pickup points, which some servers list as an extension of LookupAgency."""

from backends.contract import PickupPoint
from backends.ncip.protocol.problems import open_answer


def read_pickup_points(data: bytes) -> tuple[PickupPoint, ...]:
    points = {}
    for node in open_answer(data, "LookupAgency").all("Ext/LocationName/LocationNameInstance"):
        # The extension puts the id where the level belongs.
        id, name = node.text("LocationNameLevel"), node.text("LocationNameValue")
        if id and name:
            points[id] = PickupPoint(id, name)
    return tuple(points.values())
