"""The answers of `getConfig`, from which VuFind decides which features and form fields to show."""

from collections.abc import Mapping
from typing import Any

from backends.contract import HoldPlacing, HoldUpdates
from router.core.consortium import Consortium
from router.driver.loans import HISTORY_PAGE, NEWEST_FIRST, OLDEST_FIRST
from router.member.member import Member

Features = dict[str, dict[str, Any]]

#: Only the holding's fields that are named here come back with a request.
_REQUEST_KEYS = "id:item_id:holdings_id:barcode:level"
_HOLD_FIELDS = {
    "comment": "comments",
    "starts": "startDate",
    "needed_by": "requiredByDateOptional",
    "group": "requestGroup",
    "on_behalf_of": "proxiedUsers",
    "pickup": "pickUpLocation",
}
_UPDATE_FIELDS = {
    "frozen": "frozen",
    "frozen_through": "frozenThrough",
    "needed_by": "requiredByDate",
    "pickup": "pickUpLocation",
}


def features(consortium: Consortium, member: Member) -> Features:
    """What follows from the member's capabilities, with its `vufind` setting laid over it key by key."""
    found: Features = {"Holdings": {"itemLimit": 50}, "Holds": {"consortium": bool(consortium.agencies)}}
    if member.login:
        found["Holds"] |= _holds(member)
        found |= _account(member)
    if consortium.config.ill:
        found["ILLRequests"] = {
            "HMACKeys": "id:item_id:enumchron:ill_sources",
            "extraFields": "pickUpLibrary:pickUpLibraryLocation:requiredByDate:comments",
            "defaultRequiredDate": "0:2:0",
            "helpText": "",
        }
    for section, values in member.config.options.vufind.items():
        name = next((known for known in found if known.lower() == section.lower()), section)
        # `HMACKeys` names keys of the router's rows, which are not those of the driver it was written for.
        given = {key: _for_php(value) for key, value in values.items() if key != "HMACKeys"}
        found[name] = found.get(name, {}) | given
    return found


def _for_php(value: object) -> object:
    # To PHP the text "false" is true.
    return {"true": True, "false": False}.get(value, value) if isinstance(value, str) else value


def _listed(names: Mapping[str, str], offered: frozenset[str]) -> str:
    return ":".join(theirs for ours, theirs in names.items() if ours in offered)


def _holds(member: Member) -> dict[str, Any]:
    offered = member.capabilities
    holds: dict[str, Any] = {}
    if "place_hold" in offered:
        needs = {"pickup": "pickup_points", "group": "request_groups", "on_behalf_of": "proxies"}
        fields = member.backend(HoldPlacing).hold_fields - {
            f for f, need in needs.items() if need not in offered
        }
        holds |= {"HMACKeys": _REQUEST_KEYS, "extraHoldFields": _listed(_HOLD_FIELDS, fields)}
        # Without the key, VuFind fills in next month, and a hold in a long queue would lapse unasked.
        holds["defaultRequiredDate"] = "driver:0:6:0" if "hold_expiry" in offered else ""
    if "update_hold" in offered:
        holds["updateFields"] = _listed(_UPDATE_FIELDS, member.backend(HoldUpdates).hold_update_fields)
    return holds


def _account(member: Member) -> Features:
    offered = member.capabilities
    purge = "purge_history" in offered
    by_capability: dict[str, Features] = {
        "login": {"patronLogin": {"loginMethod": "password"}},
        "change_password": {"changePassword": {"minLength": 4}},
        "pay": {"OnlinePayment": {"currency": member.policy.currency}},
        "storage_requests": {
            "StorageRetrievalRequests": {
                "HMACKeys": _REQUEST_KEYS,
                "extraFields": "comments:pickUpLocation:item-issue",
                "helpText": "",
            }
        },
        "history": {
            "getMyTransactionHistory": {
                "max_results": 100,
                "default_page_size": HISTORY_PAGE,
                "sort": {NEWEST_FIRST: "sort_checkout_date_desc", OLDEST_FIRST: "sort_checkout_date_asc"},
                "default_sort": NEWEST_FIRST,
                "purge_all": purge,
                "purge_selected": purge,
            }
        },
    }
    return {
        name: values
        for need, part in by_capability.items()
        if need in offered
        for name, values in part.items()
    }
