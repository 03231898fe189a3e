"""Names of locations and pickup points, which change seldom enough to be kept for a while."""

from msgspec import Raw

from backends.contract import BadResponse
from backends.sierra import errors
from backends.sierra.client import Client
from backends.sierra.wire import BranchRow, Coded, read, text


async def location_names(client: Client) -> dict[str, str]:
    branches = await client.rows("branches", BranchRow, {"fields": "name,locations"})
    places = (place for branch in branches for place in branch.locations or ())
    return {text(place.code): name for place in places if (name := text(place.name))}


async def pickup_names(client: Client) -> dict[str, str]:
    response = await client.send("GET", "branches/pickupLocations")
    if errors.code_in(response) == errors.NO_RECORD:
        return {}
    entries = errors.check(response).json(list[Raw])
    places = [place for entry in entries if (place := read(entry, Coded)) and text(place.code)]
    if entries and not places:
        raise BadResponse("no pickup point has a code")
    return {text(place.code): text(place.name) or text(place.code) for place in places}
