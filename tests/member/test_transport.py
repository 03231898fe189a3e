import asyncio
import gzip
import ssl

import pytest
import trustme
from aiohttp import web

from backends.contract import Fault, HoldPlacing
from tests.support.clock import until


async def test_each_member_keeps_its_own_connection_and_cookies(start_router, daia):
    server = await daia()

    def with_cookie():
        response = web.json_response({"document": []})
        response.set_cookie("session", "of-a")
        return response

    server.fail(with_cookie, times=1)
    router = await start_router({"a": server.settings(), "b": server.settings()})
    for id in ("a.1", "a.2", "b.1"):
        await router.codes(id)
    await router.backend("a").context.transport.request("GET", f"{server.url}/?id=1", cookies=False)
    first, second, other, _ = server.requests
    assert first.port == second.port != other.port
    assert [seen.headers.get("Cookie") for seen in server.requests] == [None, "session=of-a", None, None]


async def test_tls_is_verified_against_the_members_ca_file(start_router, daia, tmp_path, logs):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    server = await daia(ssl=context)
    router = await start_router(
        {"a": server.settings(), "b": server.settings(ca_file=str(tmp_path / "ca.pem"))}
    )
    assert await router.codes("a.1", "b.1") == ["unreachable", "ok"]
    assert "certificate" in next(line["detail"] for line in logs() if line["event"] == "member_failed")


async def test_a_redirect_is_followed_only_on_the_same_origin(start_router, daia):
    a, elsewhere = await daia(), await daia()
    router = await start_router({"a": a.settings()})
    a.fail(lambda: web.Response(status=302, headers={"Location": "/moved?id=1"}), times=1)
    assert await router.codes("a.1") == ["ok"]
    a.fail(lambda: web.Response(status=307, headers={"Location": f"{elsewhere.url}/?id=2"}), times=1)
    assert await router.codes("a.2") == ["member_error"]
    assert elsewhere.requests == []
    a.fail(lambda: web.Response(status=302, headers={"Location": "/again?id=3"}))
    assert await router.codes("a.3") == ["member_error"]


@pytest.mark.parametrize("packed", [False, True])
async def test_an_answer_is_capped_in_size(start_router, daia, packed):
    a = await daia()
    body = b'{"document": []' + b" " * 200_000 + b"}"
    headers = {"Content-Encoding": "gzip"} if packed else {}
    a.fail(lambda: web.Response(body=gzip.compress(body) if packed else body, headers=headers))
    router = await start_router({"a": a.settings(max_response_size="100kB"), "b": a.settings()})
    assert await router.codes("a.1", "b.1") == ["bad_response", "none"]


@pytest.fixture
async def writer(start_router, daia):
    """Sends a write through a member's whole policy, and gives the code of its fault."""
    server = await daia()
    router = await start_router({"a": {"kind": "demo"}})
    member = router.service.consortium.members["a"]

    async def write(method="POST", url=server.url, read_first=False):
        async def work(backend):
            if read_first:
                (await backend.context.transport.request("GET", f"{url}/?id=1")).check()
            (await backend.context.transport.request(method, url)).check()

        with pytest.raises(Fault) as caught:
            await member.write(HoldPlacing, work)
        return caught.value.code

    return server, write


@pytest.mark.parametrize("method", ["POST", "PUT", "DELETE"])
@pytest.mark.parametrize("how", ["drop", "500", lambda: web.Response(status=307, headers={"Location": "/x"})])
async def test_a_write_without_a_clear_answer_is_sent_once_and_unknown(writer, method, how):
    server, write = writer
    server.fail(how)
    assert await write(method) == "outcome_unknown"
    assert len(server.requests) == 1


async def test_a_write_that_times_out_is_unknown(writer, clock):
    server, write = writer
    server.fail("hang")
    writing = asyncio.create_task(write())
    await until(lambda: server.active)
    await clock.advance(20)
    assert await writing == "outcome_unknown"


async def test_a_write_that_cannot_have_happened_keeps_its_own_fault(writer):
    server, write = writer
    server.fail("500", times=1)
    assert await write(read_first=True) == "member_error"
    server.fail(lambda: web.Response(status=403), times=1)
    assert await write() == "member_auth"
    await server.server.close()
    assert await write() == "unreachable"
