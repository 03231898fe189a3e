"""Driver methods for borrowing between members, which the router does not offer."""

from typing import Any

from backends.contract import Unsupported
from router.driver.call import Call
from router.driver.table import method


async def _unsupported(call: Call) -> Any:
    """Borrowing between members is not offered."""
    raise Unsupported("borrowing between members is not offered")


for _name in (
    "getMyILLRequests",
    "checkILLRequestIsValid",
    "getILLPickupLibraries",
    "getILLPickupLocations",
    "placeILLRequest",
    "getCancelILLRequestDetails",
    "getCancelILLRequestLink",
    "cancelILLRequests",
):
    method(_name, "patron", lambda consortium, member: False)(_unsupported)
