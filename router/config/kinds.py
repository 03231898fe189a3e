"""The installed kinds, found through entry points and imported only when used."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from random import Random
from typing import cast

from backends.contract import Clock, Context, Kind, Settings, Transport, capabilities_of

GROUP = "consortium_router.kinds"


@cache
def _entries() -> dict[str, list[EntryPoint]]:
    found: dict[str, list[EntryPoint]] = {}
    for entry in entry_points(group=GROUP):
        found.setdefault(entry.name, []).append(entry)
    return found


def kind_names() -> list[str]:
    return sorted(_entries())


def load_kind(name: str) -> Kind:
    """Raises `ValueError` with the cause if an installed kind cannot be used."""
    targets = sorted({entry.value for entry in _entries()[name]})
    if len(targets) > 1:
        raise ValueError(f"is claimed by more than one package: {', '.join(targets)}")
    try:
        kind = _entries()[name][0].load()
    except Exception as error:
        raise ValueError(f"could not be loaded from {targets[0]}: {error}") from error
    if not isinstance(kind, Kind):
        raise ValueError(f"could not be loaded: {targets[0]} is not a Kind")
    return kind


def offers(kind: Kind, settings: Settings) -> frozenset[str]:
    """The capabilities that a member has with those settings."""
    # Construction does no I/O, so the transport is never used.
    context = Context(
        member="",
        transport=cast(Transport, None),
        clock=Clock(),
        random=Random(),
        report_quota=lambda _: None,
    )
    return capabilities_of(kind.backend) - kind.backend(settings, context).lacks
