import asyncio
import ssl
from datetime import UTC, datetime, timedelta

import pytest
import trustme

from router.diagnosis import network
from tests.backends.sip2.fake import FakeSip2
from tests.support.clock import START, until
from tests.support.tools import free_port

DAY = timedelta(days=1)


@pytest.fixture
def now(clock):
    """OpenSSL goes by the real time."""
    clock.time = (datetime.now(UTC) - START).total_seconds()
    return clock.now()


@pytest.fixture
def authority(tmp_path):
    authority = trustme.CA()
    authority.file = str(tmp_path / "ca.pem")
    authority.cert_pem.write_to_path(authority.file)
    return authority


def serving(authority, name="127.0.0.1", **dates):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert(name, **dates).configure_cert(context)
    return context


@pytest.fixture
async def sip2():
    started = []

    async def start(**options):
        started.append(await FakeSip2().start(**options))
        return started[-1]

    yield start
    for each in started:
        await each.stop()


async def test_a_name_that_is_unknown_is_told_from_dns_that_is_silent(examine):
    unknown = await examine({"kind": "daia", "url": "https://typo.invalid/"})
    assert "typo.invalid is not in DNS. Check the spelling in `url`" in unknown.said("connect", "failed")
    assert list(unknown.steps) == ["connect"]
    silent = await examine({"kind": "sip2", "address": "busy.invalid:6001"})
    assert "DNS gave no answer" in silent.said("connect", "failed")


async def test_a_closed_port_names_the_setting(examine):
    address = f"127.0.0.1:{free_port()}"
    said = (await examine({"kind": "sip2", "address": address})).said("connect", "failed")
    assert f"{address} refused the connection. Check the port in `address`" in said


async def test_dropped_packets_point_to_a_firewall(examine, clock, monkeypatch):
    tries = []

    async def dropped(*arguments, **options):
        tries.append(arguments)
        await asyncio.Event().wait()

    monkeypatch.setattr(network, "start_connection", dropped)
    checking = asyncio.create_task(examine({"kind": "daia", "url": "https://ils.test:8443/"}))
    await until(lambda: tries)
    await clock.advance(10)
    said = (await checking).said("connect", "failed")
    assert "within 10 s. A firewall" in said and "port 8443" in said


async def test_a_second_server_is_checked_without_hiding_the_first(examine, daia):
    a = await daia()
    seen = await examine(a.settings(paia_url=f"http://127.0.0.1:{free_port()}/"))
    assert "`paia_url`" in seen.said("connect", "failed")
    assert seen.steps["record"] == "ok"


async def test_a_private_authority_works_with_its_ca_file_and_no_other(
    examine, daia, authority, now, tmp_path
):
    a = await daia(ssl=serving(authority))
    assert "authority that this machine does not know" in (
        said := (await examine(a.settings())).said("tls", "failed")
    )
    assert "`ca_file`" in said
    trustme.CA().cert_pem.write_to_path(other := str(tmp_path / "other.pem"))
    assert "not issued by an authority in `ca_file`" in (await examine(a.settings(ca_file=other))).said(
        "tls", "failed"
    )
    assert not a.requests
    good = await examine(a.settings(ca_file=authority.file))
    assert good.level == "ok" and "is trusted" in good.said("tls", "ok")


async def test_a_self_signed_certificate_is_called_that(examine, daia, authority, tmp_path):
    authority.private_key_pem.write_to_path(key := str(tmp_path / "key.pem"))
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(authority.file, key)
    assert "is self-signed" in (await examine((await daia(ssl=context)).settings())).said("tls", "failed")


async def test_a_wrong_name_shows_the_right_one(examine, daia, authority):
    a = await daia(ssl=serving(authority, "catalogue.test"))
    said = (await examine(a.settings(ca_file=authority.file))).said("tls", "failed")
    assert "is for catalogue.test, not for 127.0.0.1" in said and not a.requests
    renamed = a.settings(ca_file=authority.file, url=a.url.replace("127.0.0.1", "catalogue.test"))
    assert (await examine(renamed)).level == "ok"


@pytest.mark.parametrize(
    ("start", "end", "level", "words"),
    [
        (-90, -2, "failed", "expired on {end:%Y-%m-%d}"),
        (2, 90, "failed", "not valid yet"),
        (-80, 9.5, "warning", "expires in 9 days, on {end:%Y-%m-%d}"),
        (-80, 0.5, "warning", "expires in less than a day"),
        (-70, 15, "ok", "valid until {end:%Y-%m-%d}"),
        (-2, 4, "ok", "is trusted"),
    ],
)
async def test_the_dates_of_a_certificate(examine, daia, authority, now, start, end, level, words):
    a = await daia(ssl=serving(authority, not_before=now + start * DAY, not_after=now + end * DAY))
    seen = await examine(a.settings(ca_file=authority.file))
    assert words.format(end=now + end * DAY) in seen.said("tls", level)
    assert seen.level == level


async def test_tls_to_a_plain_port_and_the_reverse(examine, daia, sip2, authority):
    plain, secure = await daia(), await daia(ssl=serving(authority))
    seen = await examine(plain.settings(url=plain.url.replace("http:", "https:")))
    assert "does not speak TLS" in seen.said("tls", "failed")
    seen = await examine(secure.settings(url=secure.url.replace("https:", "http:")))
    assert "expects TLS. Start `url` with https://" in seen.said("tls", "failed")
    kiosk = await sip2(ssl=serving(authority))
    assert "Set `tls: true`" in (await examine(kiosk.settings())).said("tls", "failed")
    assert (await examine(kiosk.settings(tls=True, ca_file=authority.file))).level == "ok"


async def test_a_port_that_ignores_the_handshake(examine, clock):
    writers = []
    async with await asyncio.start_server(lambda _, writer: writers.append(writer), "127.0.0.1", 0) as server:
        address = f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
        checking = asyncio.create_task(examine({"kind": "sip2", "address": address, "tls": True}))
        await until(lambda: writers and writers[0]._reader._buffer)
        await clock.advance(10)
        assert "set `tls: false`" in (await checking).said("tls", "failed")
        writers[0].close()


async def test_no_tls_is_a_warning_only_where_secrets_leave_the_machine(examine, daia, sip2):
    a, kiosk = await daia(), await sip2()
    remote = a.url.replace("127.0.0.1", "ils.test")
    said = (await examine(a.settings(url=remote, token="t"))).said("tls", "warning")
    assert said.startswith("the router's credentials cross the network unencrypted") and "https://" in said
    assert (await examine(a.settings(url=remote))).level == "ok"
    assert (await examine(a.settings(token="t"))).level == "ok"
    seen = await examine(kiosk.settings(address=kiosk.address.replace("127.0.0.1", "ils.test")))
    assert "credentials and patrons' PINs" in seen.said("tls", "warning")
