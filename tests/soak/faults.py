"""The ways in which a member fails, and the seeded timetable of them."""

import asyncio
import math
from dataclasses import dataclass

from aiohttp import web

from tests.soak.policy import RETRY_AFTER

_HEAD = b"HTTP/1.1 200 OK\r\nContent-Type: application/json\r\n"


def _send(status, body=b"", **headers):
    async def fault(request, handler, over):
        return web.Response(status=status, body=body, headers=headers)

    return fault


def _raw(data):
    async def fault(request, handler, over):
        if request.transport:
            request.transport.write(data)
            request.transport.close()
        return web.Response()

    return fault


def _after_the_work(fault):
    async def spoiled(request, handler, over):
        await handler()
        return await fault(request, handler, over)

    return spoiled


async def _reset(request, handler, over):
    if request.transport:
        request.transport.abort()
    return web.Response()


async def _hang(request, handler, over):
    await over.wait()
    return await handler()


async def _slow(request, handler, over):
    response = await handler()
    await asyncio.sleep(0.5)
    return response


async def _drip(request, handler, over):
    """Goes on after the spell, so that a connection which the router never gives up stays open."""
    await handler()
    if transport := request.transport:
        transport.write(_HEAD + b"Content-Length: 1000000\r\n\r\n")
        while not transport.is_closing():
            transport.write(b" ")
            await asyncio.sleep(0.1)
    return web.Response()


async def _cut(request, handler, over):
    response = await handler()
    response.body = (response.body or b"")[: len(response.body or b"") // 2]
    return response


_PAGE = b"<html><body>Down for maintenance</body></html>"
_CRASH = b'{"error": "Something went wrong", "errorList": {"error": [{"errorCode": "401652"}]}}'

#: A 4xx says that nothing was done and an empty 200 that all was, so neither is sent as a lie.
HTTP = {
    "hang": [_hang],
    "slow": [_slow],
    "drip": [_drip],
    "reset": [_reset, _after_the_work(_reset)],
    "error": [_send(500), _send(503, _PAGE), _after_the_work(_send(504, _PAGE))],
    # In Koha's and Alma's own words, which their backends may take for one damaged record.
    "crash": [_send(500, _CRASH)],
    "rubbish": [
        _send(200, _PAGE),
        _send(404, _PAGE),
        _send(200, bytes(range(256))),
        _send(200, b"not gzip", **{"Content-Encoding": "gzip"}),
        _raw(b"220 mail ready\r\n\r\n"),
        _raw(_HEAD + b"Transfer-Encoding: chunked\r\n\r\nzz\r\n"),
        _after_the_work(_raw(_HEAD + b"Content-Length: 100\r\n\r\n[]")),
        _after_the_work(_send(200)),
        _cut,
    ],
    "429": [_send(429, **{"Retry-After": str(RETRY_AFTER)})],
}
#: As `FakeSip2.fail` takes them.
SIP2 = {
    "hang": ["hang"],
    "drip": ["drip"],
    "reset": ["drop", "drop_after", "cut"],
    "rubbish": ["500", "html", "broken", b"\x00\xff\r"],
}


@dataclass(frozen=True)
class Spell:
    #: Seconds of health before it.
    after: float
    seconds: float
    fault: str
    #: Of the requests that it can strike.
    share: float
    #: Else few writes would get as far as the member, since the reads before them fail.
    writes_only: bool
    #: The member forgets its tokens as the spell begins, so that logins meet the fault too.
    expires_tokens: bool

    def __str__(self):
        struck = f"{self.share:.0%} of {'writes' if self.writes_only else 'requests'}"
        return f"{self.fault} on {struck} for {self.seconds:.1f} s"


def timetable(random, faults, seconds):
    """Every fault once, then all again in another order. A short run gets short spells."""
    longest = min(12.0, seconds / 3)
    while True:
        for fault in random.sample(sorted(faults), len(faults)):
            writes_only = random.random() < 0.3
            yield Spell(
                after=random.uniform(0.1, 1) * min(longest, 8),
                seconds=math.ceil(random.uniform(2, 10) * longest) / 10,
                fault=fault,
                share=1.0 if writes_only else random.choice((1.0, 1.0, 0.5, 0.25, 0.1)),
                writes_only=writes_only,
                expires_tokens=random.random() < 0.5,
            )
