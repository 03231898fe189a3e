"""Pages at a fixed rate whether or not they are answered, as real visitors send them."""

import asyncio
import json
import re
import time
from collections import defaultdict

from benchmarks.rig import STATUSES, new_page

_MOST_CONNECTIONS = 8000
_LENGTH = re.compile(rb"Content-Length: (\d+)")
_CODE = re.compile(rb'"(?:error_)?code":"(\w+)"')


class _Connection(asyncio.Protocol):
    def __init__(self, flood: "Flood") -> None:
        self.flood = flood
        self.sent: float | None = None
        self.buffer = b""

    def connection_made(self, transport: asyncio.Transport) -> None:
        self.transport = transport

    def send(self, due: float) -> None:
        body = json.dumps({"ids": new_page()}).encode()
        self.sent = due
        self.transport.write(
            b"POST %b HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n%b"
            % (STATUSES.encode(), len(body), body)
        )

    def data_received(self, data: bytes) -> None:
        self.buffer += data
        head, end, body = self.buffer.partition(b"\r\n\r\n")
        length = _LENGTH.search(head)
        if end and length and len(body) >= int(length[1]) and self.sent is not None:
            code = _CODE.search(body)
            self.flood.finish(code[1].decode() if code else "ok", self.sent)
            self.sent, self.buffer = None, b""
            self.flood.idle.append(self)


class Flood:
    def __init__(self, port: int) -> None:
        self.port = port
        self.idle: list[_Connection] = []
        self.open: list[_Connection] = []
        self.waiting = 0
        #: The seconds that each page took from when it was due, by the first error code in it or "ok".
        self.seconds: dict[str, list[float]] = defaultdict(list)
        self._connecting: set[asyncio.Task[None]] = set()

    def finish(self, outcome: str, due: float) -> None:
        self.waiting -= 1
        self.seconds[outcome].append(time.perf_counter() - due)

    async def run(self, rate: float, seconds: float) -> None:
        start, sent = time.perf_counter(), 0
        while sent < rate * seconds:
            due = start + sent / rate
            if (early := due - time.perf_counter()) > 0 or sent % 50 == 0:
                await asyncio.sleep(max(early, 0.001) if early > 0 else 0)
            sent += 1
            self.waiting += 1
            if self.idle:
                self.idle.pop().send(due)
            elif self.waiting > _MOST_CONNECTIONS:
                self.finish("no_connection", due)
            else:
                task = asyncio.create_task(self._connect(due))
                self._connecting.add(task)
                task.add_done_callback(self._connecting.discard)
        while self.waiting and time.perf_counter() < start + seconds + 30:
            await asyncio.sleep(0.005)
        self.seconds["unanswered"] += [30.0] * self.waiting
        for connection in self.open:
            connection.transport.abort()

    async def _connect(self, due: float) -> None:
        try:
            _, connection = await asyncio.get_running_loop().create_connection(
                lambda: _Connection(self), "127.0.0.1", self.port
            )
        except OSError:
            return self.finish("no_connection", due)
        self.open.append(connection)
        return connection.send(due)
