"""Several requests at once, within one call."""

import asyncio
from collections.abc import Awaitable, Iterable
from typing import Any, TypeVar, overload

T = TypeVar("T")
U = TypeVar("U")
V = TypeVar("V")
W = TypeVar("W")


async def together(work: Iterable[Awaitable[T]]) -> list[T]:
    """Like `asyncio.gather`, but the first failure stops the rest, so nothing outlives its call."""
    tasks = [asyncio.ensure_future(each) for each in work]
    try:
        return await asyncio.gather(*tasks)
    except BaseException:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        raise


@overload
async def at_once(a: Awaitable[T], b: Awaitable[U], /) -> tuple[T, U]: ...
@overload
async def at_once(a: Awaitable[T], b: Awaitable[U], c: Awaitable[V], /) -> tuple[T, U, V]: ...
@overload
async def at_once(
    a: Awaitable[T], b: Awaitable[U], c: Awaitable[V], d: Awaitable[W], /
) -> tuple[T, U, V, W]: ...
async def at_once(*work: Awaitable[Any]) -> tuple[Any, ...]:
    """`together`, for results of different types."""
    return tuple(await together(work))
