"""A real nginx with the shipped configuration."""

import socket
import ssl
import subprocess

import aiohttp
import pytest
import trustme
from aiohttp import web

from tests.deploy.shipped import DEPLOY, KEY, swap
from tests.support.clock import until
from tests.support.fake import FakeMember
from tests.support.tools import free_port, tool


@pytest.fixture
async def nginx(tmp_path):
    """`await nginx(port, ...)` gives a session to an nginx in front of those replicas."""
    authority, port, started = trustme.CA(), free_port(), []
    certificate = authority.issue_cert("127.0.0.1")
    certificate.cert_chain_pems[0].write_to_path(tmp_path / "fullchain.pem")
    certificate.private_key_pem.write_to_path(tmp_path / "key.pem")
    authority.configure_trust(context := ssl.create_default_context())

    def listening():
        assert started[0].poll() is None
        with socket.socket() as client:
            return client.connect_ex(("127.0.0.1", port)) == 0

    async def start(*replicas):
        line = "server 127.0.0.1:8080 max_fails=0;"
        here = {
            line: "".join(line.replace("8080", str(each)) for each in replicas),
            "listen 443": f"listen 127.0.0.1:{port}",
            "/etc/ssl/consortium-router": tmp_path,
            "/var/log/nginx": tmp_path,
        }
        site = swap((DEPLOY / "nginx.conf").read_text(), here)
        temporary = "".join(
            f"{n}_temp_path {n};" for n in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        )
        main = "daemon off; master_process off; pid nginx.pid; events {}"
        (tmp_path / "nginx.conf").write_text(f"{main} http {{ access_log off; {temporary}\n{site} }}")
        started.append(subprocess.Popen([tool("nginx"), "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"]))
        await until(listening)
        return session

    connector, headers = aiohttp.TCPConnector(ssl=context), {"Authorization": f"Bearer {KEY}"}
    async with aiohttp.ClientSession(
        f"https://127.0.0.1:{port}", connector=connector, headers=headers
    ) as session:
        yield start
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture
async def port(start_router):
    router = await start_router({"north": {"kind": "demo"}}, clients={"vufind": {"key": KEY}})
    return router.client.port


@pytest.fixture
def stopped():
    """A port that is ours, and on which nothing listens."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


async def test_calls_pass_a_stopped_replica_by(nginx, port, stopped):
    session = await nginx(stopped, port)
    for _ in range(4):
        response = await session.post("/v1/driver/getStatus", json={"id": "north.1"})
        assert (await response.json())["result"][0]["availability"] == 1


async def test_metrics_are_not_published(nginx, port):
    session = await nginx(port)
    assert [(await session.get(path)).status for path in ("/metrics", "/metrics?x", "/readyz")] == [
        404,
        404,
        200,
    ]


async def test_a_long_daia_query_passes_and_its_key_is_not_logged(nginx, port, stopped, tmp_path):
    session = await nginx(stopped, port)
    ids = "|".join(f"north.{n}" for n in range(1000))
    response = await session.get("/v1/daia", params={"id": ids, "format": "json", "access_token": KEY})
    assert response.status == 200
    await until(lambda: "/v1/daia 200" in (tmp_path / "consortium-router.log").read_text())
    assert not any(KEY in path.read_text() for path in tmp_path.glob("*.log"))


class Replica(FakeMember):
    def routes(self):
        return [web.post("/{tail:.*}", self._answer)]

    async def _answer(self, request):
        return web.json_response({})


async def test_a_call_that_a_replica_drops_is_not_sent_to_another(nginx, aiohttp_server):
    replicas = [await Replica().start(aiohttp_server) for _ in range(2)]
    for replica in replicas:
        replica.fail("drop_after")
    session = await nginx(*(replica.server.port for replica in replicas))
    assert (await session.post("/v1/driver/placeHold", json={})).status == 502
    assert sum(len(replica.requests) for replica in replicas) == 1
