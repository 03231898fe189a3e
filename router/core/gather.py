"""Lists that are put together from every member that has them."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Generic, TypeVar

from backends.contract import Fault, Unsupported
from router.core.ids import Id
from router.member.member import Member

P = TypeVar("P")
T = TypeVar("T")


@dataclass(frozen=True)
class Gathered(Generic[T]):
    parts: dict[str, T]
    #: One for each member whose part is missing.
    faults: list[Fault]


async def gather(
    members: Sequence[Member], protocol: type[P], work: Callable[[P, Member], Awaitable[T]]
) -> Gathered[T]:
    if not members:
        raise Unsupported("no member offers this")

    async def ask(member: Member) -> T | Fault:
        try:
            return await member.read(protocol, lambda backend: work(backend, member))
        except Fault as fault:
            return fault

    answers = await asyncio.gather(*map(ask, members))
    return Gathered(
        {
            member.code: part
            for member, part in zip(members, answers, strict=True)
            if not isinstance(part, Fault)
        },
        [fault for fault in answers if isinstance(fault, Fault)],
    )


def interleave(parts: dict[str, Sequence[str]]) -> list[Id]:
    """Each member's first, then each one's second, so that a large member does not crowd out the rest."""
    columns: Iterable[list[Id]] = ([Id(code, local) for local in ids] for code, ids in parts.items())
    return list(dict.fromkeys(id for row in zip_longest(*columns) for id in row if id is not None))
