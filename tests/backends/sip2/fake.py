"""A SIP2 server on a real socket, which records requests and misbehaves on demand like `FakeMember`."""

import asyncio
import re
import socket
from dataclasses import dataclass

from tests.backends.sip2.library import Library
from tests.support.clock import settle

FIXED = {"93": 2, "99": 8, "63": 31, "01": 19, "25": 18, "17": 18, "19": 18}
FIXED |= {"11": 38, "29": 38, "09": 37, "15": 19, "37": 25}
RUBBISH = {
    "500": b"Internal Server Error\r",
    "html": b"<html><body>Down</body></html>\r\n",
    "broken": b"64  Y\r",
}


@dataclass
class Seen:
    raw: bytes
    code: str
    fixed: str
    #: The first of each tag.
    fields: dict
    sequence: bytes
    link: "Link"

    @property
    def text(self):
        return self.raw.decode("latin-1")


class Link(asyncio.Protocol):
    def __init__(self, fake):
        self.fake = fake
        self.logged_in = False
        #: Set to "reset" or "silent" for a connection that has ended without the other side being told.
        self.dead = None
        self.buffer = b""
        self.sending = asyncio.Lock()

    def connection_made(self, transport):
        self.transport = transport
        self.fake.links.add(self)
        self.fake.connections += 1
        self.fake.peak = max(self.fake.peak, sum(link.is_held() for link in self.fake.links))

    def is_held(self):
        """Asks the kernel, since the event loop may tell of a new connection before an earlier close."""
        try:
            with self.transport.get_extra_info("socket").dup() as sock:
                return sock.recv(1, socket.MSG_PEEK | socket.MSG_DONTWAIT) != b""
        except OSError as error:
            return isinstance(error, BlockingIOError)

    def eof_received(self):
        self.fake.links.discard(self)

    def connection_lost(self, error):
        self.fake.links.discard(self)

    def data_received(self, data):
        if self.dead:
            self.fake.lost.append(data)
            if self.dead == "reset":
                self.transport.abort()
            return
        *lines, self.buffer = (self.buffer + data).split(b"\r")
        for line in lines:
            task = asyncio.create_task(self.fake.serve(self, line))
            self.fake.tasks.append(task)

    def send(self, data):
        if not self.transport.is_closing():
            self.transport.write(data)


class FakeSip2:
    def __init__(self):
        self.library = Library()
        self.requests = []
        #: The connections open now, the most there ever were, and how many there have been.
        self.links, self.peak, self.connections = set(), 0, 0
        #: What was sent on dead connections.
        self.lost = []
        self.tasks = []
        self.account = ("router", "sip-secret")
        self.encoding, self.delimiter, self.terminator = "utf-8", "|", b"\r"
        self.bytewise = False
        self._faults = []
        self._released = asyncio.Event()

    async def start(self, ssl=None):
        self.server = await asyncio.get_running_loop().create_server(
            lambda: Link(self), "127.0.0.1", 0, ssl=ssl
        )
        self.address = f"127.0.0.1:{self.server.sockets[0].getsockname()[1]}"
        return self

    async def stop(self):
        self.server.close()
        for link in list(self.links):
            link.transport.abort()
        for task in self.tasks:
            task.cancel()
        results = await asyncio.gather(*self.tasks, return_exceptions=True)
        assert not [result for result in results if isinstance(result, Exception)]

    def settings(self, **more):
        login = dict(zip(("username", "password"), self.account or (), strict=False))
        return {"kind": "sip2", "address": self.address, **login, **more}

    def is_login(self, seen):
        return seen.code in ("93", "99")

    def is_write(self, seen):
        return seen.code not in ("93", "99", "63", "17")

    @property
    def writes(self):
        return [seen for seen in self.requests if self.is_write(seen)]

    def sent(self, code):
        return [seen for seen in self.requests if seen.code == code]

    def fail(self, how, *, times=None, when=None):
        """Misbehave for the next `times` requests (or all) that `when(seen)` picks (or all).

        `how` is bytes to send as they are, a function of the request that returns the reply's text, or one
        of: "500", "html" and "broken" (rubbish), "drop", "drop_after" (do the work, then close), "cut" (close
        in mid-message), "last" (answer, then close), "hang" (until `recover`) and "drip" (likewise).
        """
        self._faults.append([how, times, when])

    def say(self, code, reply, times=None):
        """Answer messages of that code with this text."""
        self.fail(lambda seen: reply, times=times, when=lambda seen: seen.code == code)

    def recover(self):
        self._faults.clear()
        self._released.set()
        self._released = asyncio.Event()

    async def serve(self, link, line):
        trailer = re.search(rb"(AY\d)AZ([0-9A-F]{4})$", line)
        if trailer:
            assert (sum(line[:-4]) + int(trailer[2], 16)) % 65536 == 0
        # As Koha and OpenNCIP do.
        body = line[:-9] if trailer else re.sub(rb"[^A-z0-9]+$", b"", line)
        text = body.decode(self.encoding)
        start = 2 + FIXED[text[:2]]
        fields = {part[:2]: part[2:] for part in reversed(text[start:].split(self.delimiter)) if part}
        seen = Seen(line, text[:2], text[2:start], fields, trailer[1] if trailer else b"", link)
        self.requests.append(seen)
        for fault in self._faults:
            how, times, when = fault
            if times != 0 and (when is None or when(seen)):
                fault[1] = times and times - 1
                return await self._misbehave(how, link, seen)
        if self.account and not link.logged_in and seen.code != "93":
            return link.transport.close()
        return await self._send(link, self._answer(seen))

    def _answer(self, seen):
        if seen.code != "93":
            return self._line(seen, self.library.answer(seen))
        seen.link.logged_in = (seen.fields["CN"], seen.fields["CO"]) == self.account
        return self._line(seen, f"94{seen.link.logged_in:d}")

    def _line(self, seen, text):
        data = text.replace("|", self.delimiter).encode(self.encoding, "replace")
        if seen.sequence:
            data += seen.sequence + b"AZ"
            data += b"%04X" % (-sum(data) % 65536)
        return data + self.terminator

    async def _send(self, link, data):
        if not self.bytewise:
            link.send(data)
            return
        async with link.sending:
            for at in range(len(data)):
                link.send(data[at : at + 1])
                await settle()

    async def _misbehave(self, how, link, seen):
        if callable(how):
            return await self._send(link, self._line(seen, how(seen)))
        if isinstance(how, bytes) or how in RUBBISH:
            return link.send(RUBBISH.get(how, how))
        released = self._released
        if how == "hang":
            await released.wait()
            return link.send(self._answer(seen))
        data = b"" if how == "drop" else self._answer(seen)
        if how == "drip":
            while len(data) > 5 and not released.is_set():
                link.send(data[:1])
                data = data[1:]
                await asyncio.sleep(0.02)
            await released.wait()
            return link.send(data)
        link.send({"cut": data[: len(data) // 2], "last": data}.get(how, b""))
        return link.transport.close()
