"""The base of every fake member that speaks HTTP: it records requests and misbehaves on demand."""

import asyncio
from dataclasses import dataclass

from aiohttp import web


@dataclass
class Seen:
    method: str
    path: str
    query: object
    headers: object
    body: bytes
    #: The client's port, which tells connections apart.
    port: int

    @property
    def text(self):
        """Everything that the member was told."""
        return f"{self.path} {list(self.query.items())} {dict(self.headers)} {self.body.decode('latin-1')}"


class FakeMember:
    """Subclasses give `routes`, and override `is_write` and `is_login` where their protocol needs it."""

    def __init__(self):
        self.requests = []
        self.url = None
        #: While true, the router's own credentials are wrong.
        self.refuse_credentials = False
        #: Requests being answered now, and the most there ever were.
        self.active = 0
        self.peak = 0
        self._faults = []
        self._released = asyncio.Event()

    def routes(self):
        raise NotImplementedError

    def is_login(self, seen):
        """Whether this is the router asking for its service token."""
        return False

    def is_write(self, seen):
        return seen.method != "GET" and not self.is_login(seen)

    def expire_tokens(self):
        raise NotImplementedError

    @property
    def writes(self):
        return [seen for seen in self.requests if self.is_write(seen)]

    @property
    def logins(self):
        return [seen for seen in self.requests if self.is_login(seen)]

    def fail(self, how, *, times=None, when=None):
        """Misbehave for the next `times` requests (or all) that `when(seen)` picks (or all).

        `how` is a function that returns a response, or one of: "500", "html", "broken" (JSON cut short),
        "empty", "drop" (close unanswered), "drop_after" (do the work, then close), "hang" (until
        `recover`, then answer) and "drip" (a byte at a time, never done).
        """
        self._faults.append([how, times, when])

    def recover(self):
        self._faults.clear()
        self._released.set()
        self._released = asyncio.Event()

    def app(self):
        app = web.Application(middlewares=[self._observe])
        app.add_routes(self.routes())
        return app

    async def start(self, aiohttp_server, **options):
        self.server = await aiohttp_server(self.app(), **options)
        self.url = str(self.server.make_url("")).rstrip("/")
        return self

    @web.middleware
    async def _observe(self, request, handler):
        port = request.transport.get_extra_info("peername")[1] if request.transport else 0
        seen = Seen(request.method, request.path, request.query, request.headers, await request.read(), port)
        self.requests.append(seen)
        self.active += 1
        self.peak = max(self.peak, self.active)
        try:
            for fault in self._faults:
                how, times, when = fault
                if times != 0 and (when is None or when(seen)):
                    fault[1] = times and times - 1
                    return await self._misbehave(how, request, handler)
            return await handler(request)
        finally:
            self.active -= 1

    async def _misbehave(self, how, request, handler):
        match how:
            case "500":
                return web.Response(status=500, text="Internal Server Error")
            case "html":
                return web.Response(
                    text="<html><body>Down for maintenance</body></html>", content_type="text/html"
                )
            case "broken":
                return web.Response(text='{"document": [{"id": ', content_type="application/json")
            case "empty":
                return web.Response()
            case "drop" | "drop_after":
                if how == "drop_after":
                    await handler(request)
                if request.transport:
                    request.transport.abort()
                return web.Response()
            case "hang":
                await self._released.wait()
                return await handler(request)
            case "drip":
                response = web.StreamResponse(headers={"Content-Type": "application/json"})
                await response.prepare(request)
                while request.transport and not request.transport.is_closing():
                    await response.write(b" ")
                    await asyncio.sleep(0.02)
                return response
        return how()
