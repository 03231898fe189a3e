"""DAIA's answers. Its schema allows no further fields, so whatever else we say goes into these."""

from datetime import datetime

from msgspec import Struct


class DaiaEntity(Struct, omit_defaults=True, gc=False):
    id: str | None = None
    href: str | None = None
    content: str | None = None


class DaiaService(Struct, omit_defaults=True, gc=False):
    service: str
    href: str | None = None
    delay: str | None = None
    #: A date, or "unknown".
    expected: str | None = None
    queue: int | None = None
    limitation: tuple[DaiaEntity, ...] = ()


class DaiaChronology(Struct, gc=False):
    about: str


class DaiaItem(Struct, omit_defaults=True, gc=False):
    """A copy. With no services at all, its availability is unknown."""

    id: str
    about: str
    department: DaiaEntity
    storage: DaiaEntity | None = None
    label: str | None = None
    chronology: DaiaChronology | None = None
    available: tuple[DaiaService, ...] = ()
    unavailable: tuple[DaiaService, ...] = ()


class DaiaDocument(Struct, omit_defaults=True, gc=False):
    """A record; or, with an `id` that starts with `router:failed:`, one whose member did not answer."""

    id: str
    requested: str
    href: str | None = None
    about: str | None = None
    item: list[DaiaItem] | None = None


class DaiaAnswer(Struct):
    document: list[DaiaDocument]
    timestamp: datetime


class DaiaError(Struct):
    error: str
    code: int
    error_description: str
