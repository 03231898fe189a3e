"""A DAIA answer, as far as it is used. Defaults stand for absent fields, which DAIA equates with empty."""

from msgspec import Struct


class Entity(Struct, gc=False):
    id: str | None = None
    href: str | None = None
    content: str | None = None


class Message(Struct, gc=False):
    """Version 0.5 reports errors in these, under HTTP 200."""

    errno: int | None = None


class Service(Struct, gc=False):
    service: str | None = None
    href: str | None = None
    expected: str | None = None
    queue: int | None = None
    limitation: tuple[Entity, ...] = ()


class Chronology(Struct, gc=False):
    about: str | None = None


class Copy(Struct, gc=False):
    id: str | None = None
    href: str | None = None
    label: str | None = None
    about: str | None = None
    chronology: Chronology | None = None
    department: Entity | None = None
    storage: Entity | None = None
    available: tuple[Service, ...] = ()
    unavailable: tuple[Service, ...] = ()


class Document(Struct, gc=False):
    id: str | None = None
    requested: str | None = None
    item: tuple[Copy, ...] = ()
    message: tuple[Message, ...] = ()


class Answer(Struct, gc=False):
    document: tuple[Document, ...]
    institution: Entity | None = None
    message: tuple[Message, ...] = ()
    error: str | None = None
