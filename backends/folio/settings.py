"""What routing.yaml says of a FOLIO member."""

import re
from typing import Annotated, Literal

from backends.contract import Parse, Settings, Text, Url
from backends.folio.cql import is_uuid


def _tenant(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_-]+", text):
        raise ValueError("must be a tenant id, such as diku: letters, digits, `_` and `-`")
    return text


def _uuid(text: str) -> str:
    if not is_uuid(text):
        raise ValueError("must be a UUID")
    return text


class FolioSettings(Settings):
    url: Url
    tenant: Annotated[str, Parse(_tenant)]
    username: Text
    password: Text
    id_type: Literal["uuid", "hrid"] = "uuid"
    #: The fields of a user that the name given at login is matched with.
    login_fields: tuple[Literal["username", "barcode", "externalSystemId", "personal.email"], ...] = (
        "username",
        "barcode",
    )
    login_secret: Literal["password", "pin", "either"] = "password"
    #: What is asked for when no copy is on the shelf and the request policy allows both.
    request_type: Literal["hold", "recall"] = "hold"
    #: The code, name or id of the desk for payments, and for loans and returns that name none.
    service_point: Text | None = None
    #: The default is "Patron Cancelled" in FOLIO's reference data.
    cancellation_reason: Annotated[str, Parse(_uuid)] = "75187e8d-e25a-47a7-89ad-23ba612338de"

    def __post_init__(self) -> None:
        if not self.login_fields:
            raise ValueError("`login_fields` must name at least one field")
