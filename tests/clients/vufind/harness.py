"""The module under php-cli, and a relay between it and the router that counts and fails on demand."""

import asyncio
import json
from pathlib import Path

from aiohttp import web

from tests.support.fake import FakeMember

KEY = "key-of-vufind"
PAGE = Path(__file__).with_name("page.php")


class Relay(FakeMember):
    def __init__(self, router):
        super().__init__()
        self.router = router

    def routes(self):
        return [web.route("*", "/{tail:.*}", self._pass_on)]

    @property
    def asked(self):
        return [seen.path.rpartition("/")[2] for seen in self.requests]

    def sent(self, method):
        """The last body sent to a driver method."""
        return [json.loads(seen.body) for seen in self.requests if seen.path.endswith(f"/{method}")][-1]

    def fail_on(self, method, how):
        self.fail(how, when=lambda seen: seen.path.endswith(f"/{method}"))

    async def _pass_on(self, request):
        headers = {name: value for name, value in request.headers.items() if name == "Authorization"}
        answer = await self.router.client.request(
            request.method, request.path, data=await request.read(), headers=headers
        )
        return web.Response(status=answer.status, body=await answer.read(), content_type=answer.content_type)


class IlsError(Exception):
    """The driver threw VuFind's ILS exception."""


class VuFind:
    """`await vufind.getStatus("a.1")` is one web request that makes one call. Only the cache outlives it."""

    def __init__(self, php, router, relay, cache):
        self.php = php
        self.router = router
        self.relay = relay
        self.log = []
        self.settings = {"url": relay.url, "key": KEY}
        self.site = {
            "cache": str(cache),
            "dates": ["m-d-Y", "H:i", "America/New_York"],
            "holds_mode": "all",
            "hidden": [],
            "query": {},
            "card": False,
            "translations": {},
            "psr_logger": False,
        }

    async def page(self, *calls):
        """Several calls in one web request: a result, or an `IlsError`, for each."""
        ini = "[Router]\n" + "".join(f'{name} = "{value}"\n' for name, value in self.settings.items())
        site = {**self.site, "ini": ini, "now": int(self.router.clock.now().timestamp())}
        pipe = asyncio.subprocess.PIPE
        process = await asyncio.create_subprocess_exec(
            self.php, PAGE, stdin=pipe, stdout=pipe, stderr=pipe, env={}
        )
        out, err = await process.communicate(json.dumps({"site": site, "calls": calls}).encode())
        assert process.returncode == 0, (out + err).decode()
        report = json.loads(out)
        assert report["warnings"] == []
        self.log += report["log"]
        return [IlsError(each["error"]) if "error" in each else each["result"] for each in report["answers"]]

    def __getattr__(self, method):
        async def call(*args):
            [answer] = await self.page([method, *args])
            if isinstance(answer, IlsError):
                raise answer
            return answer

        return call

    async def login(self, member, card="1001"):
        patron = await self.patronLogin(f"{member}.{card}", "1234")
        assert patron, "the login was refused"
        return patron


def break_member(router, member, fault):
    """From now on a demo member raises the fault instead of answering."""

    async def reach(**_):
        raise fault()

    router.backend(member).reach = reach
