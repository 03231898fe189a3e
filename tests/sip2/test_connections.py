"""Logins, framing, limits, TLS, reloads and what the operator sees."""

import asyncio
import json
import ssl

import pytest
import trustme

from router.sip2.connection import LOGIN_SECONDS, LONGEST_MESSAGE, MESSAGE_SECONDS
from tests.sip2.kiosk import NOW, sealed
from tests.support.clock import settle, until

LOGIN = b"9300CNnorth-kiosk|COsecret|"
ITEM = f"17{NOW}AO|ABnorth-1-1|".encode()


async def connected(site, count):
    await until(lambda: len(site.server.connections) == count)
    await settle()


async def test_the_third_wrong_login_ends_the_connection(site):
    kiosk = await site.connect()
    for name, password in (("north-kiosk", "Secret"), ("nobody", ""), ("north-kiosk", "")):
        assert not (await kiosk.login(name, password)).ok
    assert await kiosk.is_hung_up_on()
    assert site.rejected() == {"login_failed": 3}


async def test_guessing_locks_that_name_for_that_address_only_and_for_a_while(site, clock):
    for guess in range(5):
        await (await site.connect()).login(password=str(guess))
    assert not (await (await site.connect()).login()).ok
    assert site.rejected() == {"login_failed": 5, "login_throttled": 1}
    await site.kiosk("south")
    await site.kiosk(local_addr=("127.0.0.2", 0))
    await clock.advance(300)
    await site.kiosk()


async def test_before_the_login_only_a_status_that_tells_nothing(site):
    kiosk = await site.connect()
    reply = await kiosk.status()
    assert (reply.head[:8], *reply.get("AO BX")) == ("98NNNNNN", "", "NNNNYYYNNNNNNNNN")
    kiosk.write(f"09N{NOW}{NOW}AP|AOnorth|ABnorth-2-1|ACsecret|".encode())
    assert await kiosk.is_hung_up_on()
    assert site.borrower("north-2-1") and site.rejected() == {"not_logged_in": 1}


async def test_a_stranger_cannot_fill_the_log(site):
    kiosk = await site.connect()
    kiosk.writer.write(b"9900802.00\r" * 100)
    assert (await kiosk.reader.read()).count(b"\r") == 20


async def test_a_failed_login_ends_the_one_before(site, kiosk):
    await kiosk.login(password="wrong")
    kiosk.write(ITEM)
    assert await kiosk.is_hung_up_on()


@pytest.mark.parametrize("end", [b"\r", b"\r\n", b"\n"])
@pytest.mark.parametrize("size", [1, 1000])
async def test_line_ends_and_pieces_are_all_read_alike(site, end, size):
    kiosk = await site.connect()
    data = LOGIN + end + sealed("9900802.00", 1) + end + ITEM + end
    for start in range(0, len(data), size):
        kiosk.writer.write(data[start : start + size])
        await settle()
    kiosk.writer.write_eof()
    assert [(await kiosk.read()).head[:4] for _ in range(3)] == ["941", "98YY", "1803"]
    assert await kiosk.is_hung_up_on() and not site.rejected()


async def test_a_message_that_is_cut_off_is_not_run(site, kiosk):
    kiosk.writer.write(f"09N{NOW}{NOW}AP|AO|ABnorth-2-1|".encode())
    kiosk.writer.write_eof()
    assert await kiosk.is_hung_up_on()
    assert site.borrower("north-2-1") and site.rejected() == {"incomplete": 1}


async def test_a_message_that_drips_is_given_up_on(site, kiosk, clock):
    [connection] = site.server.connections.values()
    for count, byte in enumerate(ITEM[: int(2 * MESSAGE_SECONDS)], 1):
        kiosk.writer.write(bytes([byte]))
        await until(lambda count=count: len(connection._framer._buffer) == count)
        await clock.advance(0.5)
    assert await kiosk.is_hung_up_on()
    assert site.rejected() == {"incomplete": 1}


async def test_a_message_without_end_is_cut_off(site, kiosk):
    kiosk.writer.write(b"17" + b"x" * LONGEST_MESSAGE)
    assert await kiosk.is_hung_up_on()
    assert site.rejected() == {"too_long": 1}


async def test_rubbish_is_asked_for_again_a_few_times(site, kiosk):
    assert (await kiosk.raw(b"77what")).text == "96"
    assert (await kiosk.status()).head[2] == "Y"
    for rubbish in (b"11Y", b"941", b"\xff\xfe", b"GET / HTTP/1.1", b"9900802.00AY1AZ0000"):
        assert (await kiosk.raw(rubbish)).raw == b"96AZFEF6\r"
    assert await kiosk.is_hung_up_on()
    assert site.rejected() == {"malformed": 5, "bad_checksum": 1}


async def test_silence_ends_a_connection_and_a_stranger_cannot_stay_by_talking(start, clock):
    site = await start(sip2={"idle_timeout": "100s"})
    kiosk, stranger = await site.kiosk(), await site.connect()
    await stranger.status()
    await clock.advance(LOGIN_SECONDS - 1)
    await stranger.status()
    await clock.advance(1)
    assert await stranger.is_hung_up_on()
    for _ in range(2):
        await kiosk.status()
        await clock.advance(99)
    await clock.advance(1)
    assert await kiosk.is_hung_up_on()


async def test_a_terminal_that_never_reads_is_dropped(site, kiosk, clock):
    site.library().titles["1"].title = "x" * 255
    kiosk.writer.transport.pause_reading()
    kiosk.writer.write((sealed(ITEM.decode(), 1) + b"\r") + b"97\r" * 200_000)
    [connection] = site.server.connections.values()
    await until(lambda: connection.busy)
    while site.server.connections:
        await clock.advance(MESSAGE_SECONDS)
    assert site.router.service.door_stats.in_flight == 0


async def test_at_the_limit_strangers_give_way_and_terminals_do_not(start):
    site = await start(sip2={"max_connections": 2})
    first, stranger = await site.kiosk(), await site.connect()
    second = await site.kiosk("south")
    assert await stranger.is_hung_up_on() and await (await site.connect()).is_hung_up_on()
    assert (await first.end()).ok and (await second.end()).ok
    assert site.rejected() == {"too_many_connections": 2}


async def test_a_terminals_oldest_connection_gives_way_to_its_newest(start, clock):
    site = await start(terminal={"max_connections": 2})
    kiosks = [await site.kiosk(), await site.kiosk(), await site.kiosk("south")]
    await clock.advance(1)
    await kiosks[0].status()
    await site.kiosk()
    assert await kiosks[1].is_hung_up_on()
    assert (await kiosks[0].end()).ok and (await kiosks[2].end()).ok


async def test_a_crowd_of_which_half_gives_up_keeps_to_the_members_limit(start, fake, clock):
    site = await start(north=fake.settings(max_concurrency=2), terminal={"max_connections": 100})
    kiosks = [await site.kiosk(card=f"card{number}") for number in range(100)]
    fake.fail("hang", when=lambda seen: seen.code == "63")
    waiting = [asyncio.create_task(kiosk.patron()) for kiosk in kiosks]
    await until(lambda: site.router.service.door_stats.in_flight == 100)
    for kiosk, task in zip(kiosks[::2], waiting[::2], strict=True):
        task.cancel()
        kiosk.close()
    fake.recover()
    replies = await asyncio.gather(*waiting[1::2])
    assert [reply.get("AA BL") for reply in replies] == [(kiosk.card, "N") for kiosk in kiosks[1::2]]
    await connected(site, 50)
    await clock.advance(900)
    await until(lambda: not fake.links and not site.server.connections)
    assert fake.peak <= 2
    assert await site.router.metric("router_sip2_connections") == 0


async def test_encoding_and_delimiter(start):
    site = await start(sip2={"delimiter": "^"}, terminal={"encoding": "cp850"})
    site.library().titles["1"].title = "Café^|図"
    site.library().cards["1002"].pin = "pÄss|"
    kiosk = await site.connect()
    kiosk.encoding, kiosk.delimiter = "cp850", "^"
    await kiosk.login()
    assert (await kiosk.checkout("north-1-1", AD="pÄss|"))["AJ"] == "Café&#94;|?"


def certificate(path):
    """Writes one with its key, and returns a client's context that trusts it."""
    authority, context = trustme.CA(), ssl.create_default_context()
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(path)
    authority.configure_trust(context)
    return context


async def test_tls_and_a_new_certificate_without_a_restart(start, tmp_path, clock):
    trust = certificate(tmp_path / "sip2.pem")
    site = await start(sip2={"tls": {"certificate": str(tmp_path / "sip2.pem")}})
    kiosk, plain, silent = await site.kiosk(ssl=trust), await site.connect(), await site.connect()
    plain.write(LOGIN)
    assert b"941" not in await plain.reader.read()
    await connected(site, 2)
    await clock.advance(LOGIN_SECONDS)
    assert await silent.is_hung_up_on()
    assert site.rejected() == {"tls": 2}
    renewed = certificate(tmp_path / "sip2.pem")
    site.reload(lambda sip2: None)
    await site.kiosk(ssl=renewed)
    assert (await kiosk.checkout("north-1-1")).ok


@pytest.mark.parametrize(
    "edit",
    [
        lambda terminals: terminals.pop("north-kiosk"),
        lambda terminals: terminals["north-kiosk"].update(password="new"),
        lambda terminals: terminals["north-kiosk"].update(member="south"),
    ],
)
async def test_a_reload_ends_the_sessions_of_a_changed_login_after_their_reply(remote, fake, edit):
    idle, busy, other = await remote.patron(), await remote.patron(), await remote.kiosk("south")
    fake.fail("hang", when=fake.is_write)
    waiting = asyncio.create_task(busy.checkout("3001"))
    await until(lambda: fake.writes)
    remote.reload(lambda sip2: edit(sip2["terminals"]))
    assert await idle.is_hung_up_on()
    fake.recover()
    assert (await waiting).ok and await busy.is_hung_up_on()
    assert (await other.checkout("south-1-1")).ok


async def test_other_changes_apply_to_open_sessions(site, kiosk):
    def edit(sip2):
        sip2["terminals"]["north-kiosk"]["place"] = "branch"
        sip2["terminals"]["new"] = {"password": "new", "member": "north"}

    site.reload(edit)
    assert (await kiosk.status())["AN"] == "branch"
    assert (await kiosk.login("new", "new")).ok


async def test_draining_answers_what_is_under_way_and_takes_nothing_new(remote, fake):
    idle, busy = await remote.patron(), await remote.patron()
    fake.fail("hang", when=fake.is_write)
    waiting = asyncio.create_task(busy.checkout("3001"))
    await until(lambda: fake.writes)
    draining = asyncio.create_task(remote.router.service.drain())
    assert await idle.is_hung_up_on()
    with pytest.raises(ConnectionError):
        await remote.connect()
    assert not draining.done()
    fake.recover()
    await draining
    assert (await waiting).ok and await busy.is_hung_up_on()


async def test_metrics_and_a_log_line_for_each_message_without_secrets(site, logs):
    metric = site.router.metric
    assert (
        await metric("router_sip2_connections", member="north")
        == await metric("router_sip2_rejected_total")
        == 0
    )
    await (await site.connect()).login("secret", "secret")
    kiosk = await site.kiosk()
    await kiosk.checkout("north-1-1")
    await kiosk.checkout("north-1-2", AD="wrong-pin")
    assert await metric("router_sip2_connections", member="north") == 1
    assert await metric("router_sip2_messages_total", member="north", message="checkout", outcome="ok") == 1
    assert await metric("router_calls_total", door="sip2", method="checkout") == 2
    assert await metric("router_sip2_rejected_total", reason="login_failed") == 1
    calls = [
        (line["client"], line["method"], line["outcome"]) for line in logs() if line.get("door") == "sip2"
    ]
    assert calls == [
        (None, "login", "refused"),
        ("north-kiosk", "login", "ok"),
        ("north-kiosk", "checkout", "ok"),
        ("north-kiosk", "checkout", "refused"),
    ]
    logged = json.dumps([line | {"time": None} for line in logs()])
    assert not [secret for secret in ("secret", "1002", "1234", "wrong-pin", "north-1-") if secret in logged]


async def test_the_families_exist_without_a_sip2_section(start_router):
    text = await (await (await start_router({"a": {"kind": "demo"}})).client.get("/metrics")).text()
    for name in ("connections", "messages_total", "rejected_total"):
        assert f"# TYPE router_sip2_{name} " in text


async def test_replicas_count_wrong_logins_together(start, redis):
    one, other = [await start(redis=redis.url) for _ in range(2)]
    for guess in range(5):
        await (await one.connect()).login(password=str(guess))
    assert not (await (await other.connect()).login()).ok
    await other.kiosk("south")
