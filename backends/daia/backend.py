"""The two halves of the backend, put together."""

from backends.contract import Context, capabilities_of
from backends.daia.catalogue import Catalogue
from backends.daia.paia.circulation import Circulation
from backends.daia.settings import DaiaSettings


class DaiaBackend(Catalogue, Circulation):
    def __init__(self, settings: DaiaSettings, context: Context) -> None:
        super().__init__(settings, context)
        if settings.paia_url is None:
            self.lacks = capabilities_of(Circulation)
        if settings.paia_client_id is None:
            self.lacks |= {"patron_lookup"}
        if not settings.pickup_points:
            self.lacks |= {"pickup_points"}
