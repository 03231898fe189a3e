"""What routing.yaml says of a `daia` member."""

from collections.abc import Mapping
from dataclasses import field
from typing import Annotated

from backends.contract import Settings, Text, Url, whole_number


class DaiaSettings(Settings):
    url: Url
    id_prefix: str = ""
    batch_size: Annotated[int, whole_number(1, 1000)] = 20
    token: Text | None = None
    #: What `auth/login` and `core/` follow.
    paia_url: Url | None = None
    paia_client_id: Text | None = None
    paia_client_secret: Text | None = None
    #: Names by URI. PAIA tells them only in answer to a request, which it may carry out instead.
    pickup_points: Mapping[str, Text] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if "|" in self.id_prefix:
            raise ValueError("id_prefix must not hold a vertical bar, which DAIA puts between ids")
        if (self.paia_client_id is None) != (self.paia_client_secret is None):
            raise ValueError("paia_client_id and paia_client_secret go together")
        if self.paia_url is None and (self.paia_client_id or self.pickup_points):
            raise ValueError("paia_client_id and pickup_points need paia_url")
        if self.paia_url and ("?" in self.paia_url or "#" in self.paia_url):
            raise ValueError("paia_url must not have a query or a fragment")
