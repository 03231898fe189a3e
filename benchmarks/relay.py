"""What the router is compared with: the same fan-out with no policy, and a handler with a fixed answer."""

import asyncio
import sys
from collections import defaultdict
from typing import Any

import aiohttp
import msgspec
import uvloop
from aiohttp import web
from yarl import URL

_encode, _decode = msgspec.json.encode, msgspec.json.decode


def _row(member: str, local: str, item: dict[str, Any]) -> dict[str, Any]:
    available = "available" in item
    return {
        "id": f"{member}.{local}",
        "member": member,
        "availability": int(available),
        "status": "On shelf" if available else "On loan",
        "location": item["storage"]["content"],
        "callnumber": item["label"],
        "reserve": "N",
    }


async def create(members: str) -> web.Application:
    session = aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0))
    fixed = [b""]

    async def ask(member: str, ids: list[str]) -> dict[str, Any]:
        url = URL(f"{members}/0/3/{member}?format=json&id={'%7C'.join(ids)}", encoded=True)
        async with session.get(url) as response:
            documents = _decode(await response.read())["document"]
        return {f"{member}.{d['id']}": [_row(member, d["id"], item) for item in d["item"]] for d in documents}

    async def relay(request: web.Request) -> web.Response:
        ids = _decode(await request.read())["ids"]
        groups, found = defaultdict(list), {}
        for id in ids:
            member, _, local = id.partition(".")
            groups[member].append(local)
        for part in await asyncio.gather(*(ask(*group) for group in groups.items())):
            found |= part
        return web.Response(
            body=_encode({"result": [found[id] for id in ids]}), content_type="application/json"
        )

    async def repeat(request: web.Request) -> web.Response:
        await request.read()
        return web.Response(body=fixed[0], content_type="application/json")

    async def remember(request: web.Request) -> web.Response:
        fixed[0] = await request.read()
        return web.Response()

    app = web.Application()
    app.add_routes([web.post("/relay", relay), web.post("/fixed", repeat), web.put("/fixed", remember)])
    return app


if __name__ == "__main__":
    loop = uvloop.new_event_loop()
    web.run_app(
        create(sys.argv[2]), host="127.0.0.1", port=int(sys.argv[1]), access_log=None, print=None, loop=loop
    )
