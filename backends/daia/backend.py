"""The parts of the backend, put together."""

from backends.daia.catalogue import Catalogue


class DaiaBackend(Catalogue):
    pass
