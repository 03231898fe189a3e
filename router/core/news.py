"""Applies what other replicas announce."""

from collections.abc import Callable

from router.core.consortium import Consortium
from router.shared.link import Link


def follow(link: Link, current: Callable[[], Consortium]) -> None:
    def drop(code: str, record: str | None) -> None:
        if member := current().members.get(code):
            member.lookups.forget(record)

    def pause(code: str, kind: str, seconds: float) -> None:
        member = current().members.get(code)
        for channel in member.channels if member else ():
            if channel.connection.kind_name == kind:
                channel.limiter.pause(seconds, announce=False)

    def doubt_everything() -> None:
        for member in current().members.values():
            member.lookups.forget(None)

    link.on("drop", drop)
    link.on("pause", pause)
    link.on_return(doubt_everything)
