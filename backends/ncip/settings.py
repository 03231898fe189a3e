"""A member's settings, and what its choice of services rules out."""

from collections.abc import Mapping
from dataclasses import field
from typing import Literal

from backends.contract import Count, Settings, Text, Url
from backends.ncip.protocol.requests import Service, sendable

#: The services that each capability needs.
_NEEDS: Mapping[str, set[Service]] = {
    "availability": {"LookupItemSet"},
    "records": {"LookupItemSet"},
    "login": {"LookupUser"},
    "patron_lookup": {"LookupUser"},
    "profile": {"LookupUser"},
    "blocks": {"LookupUser"},
    "loans": {"LookupUser"},
    "holds": {"LookupUser"},
    "fines": {"LookupUser"},
    "renew": {"LookupUser", "RenewItem"},
    "place_hold": {"LookupUser", "RequestItem"},
    "cancel_hold": {"LookupUser", "CancelRequestItem"},
    "update_hold": {"LookupUser", "UpdateRequestItem"},
    "storage_requests": {"LookupUser", "RequestItem", "CancelRequestItem"},
    "pickup_points": {"LookupAgency"},
    "pay": {"LookupUser", "CreateUserFiscalTransaction"},
    "item_lookup": {"LookupItem"},
    "checkout": {"LookupUser", "CheckOutItem"},
    "checkin": {"CheckInItem"},
}
# Payment must be asked for: by the time it turned out not to work, a patron's money would be taken.
_USUAL = tuple(sorted(set[Service]().union(*_NEEDS.values()) - {"CreateUserFiscalTransaction"}))


class NcipSettings(Settings):
    url: Url
    agency: Text
    from_agency: Text | None = None
    services: tuple[Service, ...] = _USUAL

    username: Text | None = None
    password: Text | None = None

    token_url: Url | None = None
    client_id: Text | None = None
    client_secret: Text | None = None
    token_auth: Literal["form", "basic"] = "form"
    token_scope: Text | None = None

    #: Names by id.
    pickup_points: Mapping[str, Text] = field(default_factory=dict)
    storage_locations: tuple[Text, ...] = ()
    batch_size: Count = 20
    id_type: Literal["item", "record"] = "item"
    username_input: Text = "Username"
    pin_input: Text = "Password"

    def __post_init__(self) -> None:
        oauth = (self.token_url, self.client_id, self.client_secret)
        if not self.services:
            raise ValueError("'services' must name at least one service")
        if bool(self.username) != bool(self.password):
            raise ValueError("Basic authentication needs both 'username' and 'password'")
        if self.username and ":" in self.username:
            raise ValueError("'username' must not hold a colon")
        if (any(oauth) or self.token_scope or self.token_auth != "form") and not all(oauth):
            raise ValueError("OAuth2 needs all of 'token_url', 'client_id' and 'client_secret'")
        if self.username and self.token_url:
            raise ValueError("set either 'username' and 'password' or 'token_url', not both")
        if not all(map(sendable, self.pickup_points)):
            raise ValueError("an id in 'pickup_points' is empty or holds a control character")

    def lacks(self) -> frozenset[str]:
        missing = {name for name, needed in _NEEDS.items() if not needed <= set(self.services)}
        return frozenset(missing - {"pickup_points"} if self.pickup_points else missing)
