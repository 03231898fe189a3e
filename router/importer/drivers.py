"""The drivers of VuFind that have a kind in the router, and why other settings stay behind."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from router.importer import apis, protocols
from router.importer.draft import Draft


@dataclass(frozen=True)
class Driver:
    name: str
    kind: str
    read: Callable[[Draft], None]
    #: Capabilities that VuFind's driver has only if its file switches them on.
    optional: frozenset[str] = frozenset()
    #: For settings that stay behind, by key or `[Section]`.
    reasons: Mapping[str, str] = field(default_factory=dict)
    #: Whether a storage request can name a volume and issue.
    issues: bool = False
    #: What changes for every member with this driver.
    caveat: str = ""


_HOLDS = frozenset({"place_hold"})
_CHANGES = _HOLDS | {"update_hold"}
_ACCOUNT = _CHANGES | {"change_password"}
_DAIA = {
    "daiaContentTypes": "not needed: the router reads JSON and XML under any content type",
    "paiaCache": "the router never caches a patron's lists",
    "status": "fixed in the router: 1 and 4 are holds, 2 storage requests, 3 loans",
    "function": "set `links.hold` to send patrons to the member's own hold page",
}
_SIERRA = dict.fromkeys(("username_field", "password_field"), "only patron-specific keys use it")
_KOHA_CAVEAT = (
    "the router needs Koha 24.05, other permissions than VuFind's plugin, and some of Koha's "
    "preferences as settings; see docs/kinds/koha.md"
)
_FOLIO_CAVEAT = "the router needs some permissions that VuFind did not; see docs/kinds/folio.md"
_DEMO_CAVEAT = "a demo member has records 1 to 50, and cards 1001 to 1005 with the PIN 1234"
_DEMO = dict.fromkeys(
    ("[Records]", "[StaticHoldings]", "[Failure_Probabilities]"),
    "a demo member has data and failures of its own",
)

DRIVERS = {
    driver.name.lower(): driver
    for driver in (
        Driver("DAIA", "daia", protocols.daia, reasons=_DAIA),
        Driver("PAIA", "daia", protocols.paia, _HOLDS | {"storage_requests"}, _DAIA),
        Driver("XCNCIP2", "ncip", protocols.ncip, issues=True),
        Driver("KohaRest", "koha", apis.koha, _ACCOUNT, caveat=_KOHA_CAVEAT),
        Driver("Folio", "folio", apis.folio, _HOLDS, caveat=_FOLIO_CAVEAT),
        Driver("Alma", "alma", apis.alma, _CHANGES, {"[NewUser]": "the router creates no accounts"}),
        Driver("SierraRest", "sierra", apis.sierra, _ACCOUNT, _SIERRA),
        Driver(
            "Demo", "demo", apis.demo, frozenset({"update_hold"}), _DEMO, issues=True, caveat=_DEMO_CAVEAT
        ),
    )
}

_TIMEOUT = "the router has deadlines instead; raise `deadline` and `patron_deadline` for a slow member"
_PICKUP = "the member's own list of pickup points applies, with its order and default"
REASONS = {
    "timeout": _TIMEOUT,
    "http_timeout": _TIMEOUT,
    "HMACKeys": "not needed: the router names its own",
    "defaultPickUpLocation": _PICKUP,
    "pickUpLocationOrder": _PICKUP,
    "excludePickupLocations": _PICKUP,
    "[pickUpLocations]": _PICKUP,
    "[ILLRequests]": "borrowing between members has its own settings, under `ill`",
    "[]": "VuFind reads nothing that stands before the first section",
}

_OTHER_KOHA = "add it by hand as the kind `koha`, which needs an API key"
_ADVICE = {
    "koha": _OTHER_KOHA,
    "kohailsdi": _OTHER_KOHA,
    "composeddriver": "add it by hand; a member's `availability` can name a second system",
}


def find_driver(name: str) -> Driver | None:
    """VuFind takes an alias in any case, or the class's whole name."""
    return DRIVERS.get(name.strip().lower().lstrip("\\").removeprefix("vufind\\ils\\driver\\"))


def advice(name: str) -> str:
    """What to do about a driver that has no kind."""
    return _ADVICE.get(
        name.lower(),
        "if it extends one that has, name that one in a copy of this file; "
        "if its system speaks NCIP or SIP2, add it by hand",
    )
