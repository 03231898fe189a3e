"""DAIA members that cost almost nothing, so that what is measured is the router.

`/<milliseconds>/<copies>/<name>?id=a|b` answers after that long; `/hang/...` never does. `/sent` tells
the times at which requests for names that start with `watched` came in.
"""

import asyncio
import json
import sys
import time
from functools import cache
from urllib.parse import unquote_to_bytes

import uvloop

_HEAD = b"HTTP/1.1 200 OK\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n"
_watched: list[float] = []


@cache
def _document(copies: int) -> list[bytes]:
    """Its text, cut where the id goes."""
    items = []
    for number in range(copies):
        services = [{"service": "presentation"}, {"service": "loan"}]
        lent = [service | {"expected": "2030-01-15"} for service in services]
        place = {"label": f"QA76.{number} .B4", "storage": {"content": "Main stacks"}}
        state = {"unavailable": lent} if number % 3 == 2 else {"available": services}
        items.append({"id": f"item:@:{number}", **place, **state})
    return json.dumps({"id": "@", "item": items}, separators=(",", ":")).encode().split(b"@")


class Member(asyncio.Protocol):
    def connection_made(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        self._buffer = b""

    def data_received(self, data: bytes) -> None:
        *requests, self._buffer = (self._buffer + data).split(b"\r\n\r\n")
        for request in requests:
            self._answer(request.split(b" ", 2)[1])

    def _answer(self, target: bytes) -> None:
        if target == b"/sent":
            return self._send(json.dumps(_watched).encode())
        _, delay, copies, name = target.partition(b"?")[0].split(b"/")[:4]
        if name.startswith(b"watched"):
            _watched.append(time.monotonic())
        if delay == b"hang":
            return None
        ids = unquote_to_bytes(target.rpartition(b"id=")[2].partition(b"&")[0]).split(b"|")
        parts = _document(int(copies))
        body = b'{"document":[%b]}' % b",".join(id.join(parts) for id in ids)
        if delay == b"0":
            return self._send(body)
        asyncio.get_running_loop().call_later(int(delay) / 1000, self._send, body)
        return None

    def _send(self, body: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(_HEAD % len(body) + body)


async def main(port: int) -> None:
    server = await asyncio.get_running_loop().create_server(Member, "127.0.0.1", port, backlog=4096)
    await server.serve_forever()


if __name__ == "__main__":
    uvloop.run(main(int(sys.argv[1])))
