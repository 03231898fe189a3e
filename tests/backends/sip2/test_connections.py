"""The wire and the pool."""

import asyncio
import ssl

import pytest
import trustme

from backends.contract import BadResponse, MemberAuth, MemberError, Refused, Unreachable
from router.config import ConfigError
from router.core import desk
from tests.backends.sip2.fake import FakeSip2
from tests.backends.sip2.library import BUSY, IDLE, NOW, Card
from tests.support.clock import until
from tests.support.tools import free_port


def codes(fake):
    return [seen.code for seen in fake.requests]


def asks(code):
    return lambda seen: seen.code == code


def hold(patron):
    return {"patron": patron, "id": "a.1", "barcode": "3001"}


async def test_a_connection_logs_in_once_and_numbers_its_messages(fake, router, backend):
    for _ in range(10):
        await backend.item_by_barcode("3001")
    assert codes(fake) == ["93", "99"] + ["17"] * 10
    assert b"".join(seen.sequence[2:] for seen in fake.requests) == b"012345678901"
    assert await router.metric("router_member_requests_total", member="a") == 12


async def test_an_address_is_enough(fake, connect):
    fake.account = None
    await (await connect()).login("a", *BUSY)
    assert codes(fake) == ["99", "63"]
    assert fake.requests[-1].fields["AO"] == "TESTLIB"


async def test_the_settings_reach_the_wire(fake, connect):
    fake.encoding, fake.delimiter = "cp850", "^"
    fake.library.cards["Ærø"] = Card("a|é", "Exemple, Renée")
    router = await connect(
        encoding="cp850", delimiter="^", institution="NORTH", location_code="DESK", terminal_password="t"
    )
    assert (await router.login("a", "Ærø", "a|é"))["firstname"] == "Renée"
    assert fake.requests[0].fields["CP"] == "DESK"
    assert fake.requests[-1].fields == {"AO": "NORTH", "AA": "Ærø", "AC": "t", "AD": "a|é"}


async def test_without_checksums_no_password_is_last_in_its_line(fake, connect):
    fake.account = ("router", "secret!")
    backend = (await connect(checksums=False)).backend("a")
    assert await backend.login(BUSY[0], f"{BUSY[1]}!") is None
    assert await backend.login(*BUSY)
    assert not any(seen.sequence for seen in fake.requests)


@pytest.mark.parametrize("bytewise", [False, True])
@pytest.mark.parametrize("end", [b"\r", b"\r\n", b"\n"])
async def test_all_line_ends_read_alike(fake, router, end, bytewise):
    fake.terminator, fake.bytewise = end, bytewise
    patron = await router.login("a", *IDLE)
    assert (await router.call("getMyProfile", patron=patron))["firstname"] == "Idle"
    assert fake.connections == 1


async def test_a_note_of_two_lines_does_not_cut_the_reply(fake, backend, idle):
    fake.library.cards[IDLE[0]].extra = "AFFirst line\nsecond line|BEidle@example.org|"
    assert (await backend.profile(idle)).email == "idle@example.org"


async def test_a_close_in_mid_message_is_an_error_at_once(fake, router):
    fake.fail("cut", when=asks("63"))
    problem = await router.problem("patronLogin", username=f"a.{BUSY[0]}", password=BUSY[1])
    assert (problem["code"], router.clock.time, len(fake.sent("63"))) == ("unreachable", 0, 1)


async def test_a_server_that_keeps_dropping_gets_one_new_connection_a_second(fake, backend, clock):
    fake.fail("drop", times=3, when=asks("17"))
    for _ in range(3):
        with pytest.raises(Unreachable):
            await backend.item_by_barcode("3001")
    clock.skip = 0
    asking = asyncio.create_task(backend.item_by_barcode("3001"))
    await clock.advance(0.8)
    assert codes(fake).count("93") == 3
    await clock.advance(0.4)
    assert await asking and codes(fake).count("93") == 4


async def test_a_write_that_never_left_has_a_known_outcome(fake, router, clock):
    patron = await router.login("a", *IDLE)
    await clock.advance(30)
    fake.fail("drop", when=asks("93"))
    assert (await router.problem("placeHold", holdDetails=hold(patron)))["code"] == "unreachable"
    assert not fake.writes


@pytest.mark.parametrize("how", ["drip", "hang"])
async def test_a_late_answer_reaches_no_other_patron(fake, connect, clock, how):
    router = await connect(max_concurrency=1, checksums=False)
    fake.fail(how, times=1, when=asks("63"))
    slow = asyncio.create_task(router.problem("patronLogin", username=f"a.{BUSY[0]}", password=BUSY[1]))
    await until(lambda: fake.sent("63"))
    await clock.advance(19.9)
    assert fake.links and not slow.done()
    await clock.advance(0.1)
    assert (await slow)["code"] == "timeout"
    await until(lambda: not fake.links)
    fake.recover()
    assert (await router.login("a", *IDLE))["id"] == f"a.{IDLE[0]}"


@pytest.mark.parametrize("code", ["93", "99", "17"])
async def test_a_cancelled_call_closes_its_connection(fake, backend, code):
    fake.fail("hang", times=1, when=asks(code))
    asking = asyncio.create_task(backend.item_by_barcode("3001"))
    await until(lambda: fake.sent(code))
    asking.cancel()
    await until(lambda: not fake.links)
    fake.recover()
    assert (await backend.item_by_barcode("3002")).title == "Title 2"


async def test_a_crowd_of_logins_keeps_to_the_limit_and_leaves_nothing_open(fake, connect, clock):
    router = await connect(max_concurrency=2)
    fake.library.cards |= {str(number): Card("1", f"Test Patron{number}") for number in range(100)}
    fake.fail("hang", when=asks("63"))
    logins = [asyncio.create_task(router.login("a", number, "1")) for number in range(100)]
    limiter = router.service.consortium.members["a"].main.limiter
    await until(lambda: len(fake.sent("63")) == 2 and limiter.queued == 98)
    for login in logins[::2]:
        login.cancel()
    fake.recover()
    patrons = await asyncio.gather(*logins[1::2])
    assert [patron["lastname"] for patron in patrons] == [f"Patron{number}" for number in range(1, 100, 2)]
    await until(lambda: not limiter.running)
    assert (fake.peak, fake.connections) == (2, 2)
    await clock.advance(29)
    assert len(fake.links) == 2
    await clock.advance(1)
    await until(lambda: not fake.links)


async def test_callers_who_give_up_on_the_wire_do_not_raise_the_count(fake, connect, clock):
    member = (await connect(max_concurrency=2)).service.consortium.members["a"]
    fake.fail("hang", when=lambda seen: seen.fields.get("AB", "").startswith("hangs"))
    barcodes = [f"hangs{number}" if number % 2 else "3001" for number in range(40)]
    calls = [asyncio.create_task(desk.find_item(member, barcode)) for barcode in barcodes]

    async def give_up(call, barcode):
        # Each watches for its own request, since one call can overtake another.
        await until(lambda: any(seen.fields["AB"] == barcode for seen in fake.sent("17")))
        call.cancel()

    await asyncio.gather(*map(give_up, calls[1::2], barcodes[1::2]))
    assert {details.title for details in await asyncio.gather(*calls[::2])} == {"Title 1"}
    assert fake.peak == 2
    await clock.advance(30)
    await until(lambda: not fake.links)


async def test_a_connection_that_the_server_ignores_gives_way_to_an_idle_one(fake, backend, busy, clock):
    fake.fail("hang", when=asks("93"))
    listing = asyncio.create_task(backend.loans(busy))
    await until(lambda: len(fake.sent("93")) == 2 and backend.client._pool.has_ready())
    await clock.advance(1)
    assert [loan.title for loan in await listing] == ["Title 2", "Title 3"]
    await until(lambda: len(fake.links) == 1)


async def test_a_slow_login_is_waited_for_when_there_is_no_other_connection(fake, backend, clock):
    fake.fail("hang", when=asks("93"))
    asking = asyncio.create_task(backend.item_by_barcode("3001"))
    await until(lambda: fake.sent("93"))
    await clock.advance(10)
    fake.recover()
    assert ((await asking).title, fake.connections) == ("Title 1", 1)


async def test_logins_count_against_the_rate_limit(fake, connect, clock):
    backend = (await connect(rate_limit=1)).backend("a")
    asking = asyncio.create_task(backend.item_by_barcode("3001"))
    limiter = backend.context.transport._limiter
    for sent in (1, 2):
        await until(lambda: limiter.queued)
        assert len(fake.requests) == sent
        await clock.advance(1.1)
    assert (await asking).title == "Title 1"


@pytest.mark.parametrize("death", ["closed", "reset", "silent"])
async def test_a_stale_connection_gets_no_write(fake, router, clock, death):
    patron = await router.login("a", *IDLE)
    await clock.advance(10)
    [link] = fake.links
    if death == "closed":
        link.transport.close()
    else:
        link.dead = death
    placing = asyncio.create_task(router.call("placeHold", holdDetails=hold(patron)))
    if death == "silent":
        await until(lambda: fake.lost)
        await clock.advance(2)
    assert (await placing)["success"]
    assert [line[:2] for line in fake.lost] == ([] if death == "closed" else [b"99"])
    assert len(fake.writes) == 1


async def test_one_dead_connection_rules_out_those_as_old(fake, connect, clock):
    router = await connect()
    await asyncio.gather(*(router.backend("a").item_by_barcode("3001") for _ in range(6)))
    assert len(fake.links) == 6
    await clock.advance(10)
    for link in fake.links:
        link.dead = "reset"
    await router.login("a", *IDLE)
    assert len(fake.lost) == 1


async def test_a_server_that_keeps_hanging_up_is_not_dialled_for_ever(fake, backend):
    fake.fail(f"98YYYYNN600003{NOW}2.00AO|\rBye\r".encode(), when=asks("99"))
    with pytest.raises(Unreachable, match="closes each connection"):
        await backend.item_by_barcode("3001")
    assert fake.connections == 3


async def test_bytes_that_nobody_asked_for_close_the_connection(fake, backend, busy):
    [link] = fake.links
    link.send(f"64{'':14}000{NOW}{'':24}AA{BUSY[0]}|AEBusy|BLY|CQY|\r".encode())
    await until(lambda: not fake.links)
    assert await backend.login(IDLE[0], "wrong") is None


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (b"941\r", "answered with message 94"),
        (b"Error: bad request\r", "not SIP2"),
        (f"18030201{NOW}AB3001|AJx|AY2AZ0000\r".encode(), "checksum is wrong"),
        (f"18030201{NOW}AB3001|AJx|AY7AZ----\r".encode(), "sequence number"),
        (f"18030201{NOW} and then some words\r".encode(), "neither a barcode"),
        (b"18" + b"x" * 2000, "max_response_size"),
    ],
)
async def test_an_answer_that_does_not_fit_is_a_bad_response(fake, connect, reply, cause):
    if cause == "sequence number":
        reply = reply[:-5] + b"%04X\r" % (-sum(reply[:-5]) & 0xFFFF)
    backend = (await connect(max_response_size="1KiB")).backend("a")
    fake.fail(reply, times=1, when=asks("17"))
    with pytest.raises(BadResponse, match=cause):
        await backend.item_by_barcode("3001")
    assert (await backend.item_by_barcode("3001")).title == "Title 1"


async def test_a_request_to_resend_is_met_once_for_a_read_and_never_for_a_write(fake, backend, busy):
    fake.fail(b"96AZFEF6\r", times=1)
    assert (await backend.item_by_barcode("3001")).title == "Title 1"
    fake.fail(b"96AZFEF6\r")
    with pytest.raises(MemberError, match="cannot read message 17"):
        await backend.item_by_barcode("3001")
    with pytest.raises(Refused):
        await backend.check_in("3002", None, None)
    assert (len(fake.sent("17")), len(fake.writes)) == (4, 1)


async def test_a_wrong_password_is_tried_once_by_a_crowd_and_again_later(fake, backend, clock):
    right, fake.account = fake.account, ("router", "changed")
    results = await asyncio.gather(
        *(backend.item_by_barcode("3001") for _ in range(50)), return_exceptions=True
    )
    assert {type(result) for result in results} == {MemberAuth}
    assert codes(fake) == ["93"]
    await until(lambda: not fake.links)
    fake.account = right
    await clock.advance(30)
    await backend.probe()


async def test_a_server_that_wants_a_login_is_explained(fake, start_router):
    router = await start_router({"a": {"kind": "sip2", "address": fake.address}})
    with pytest.raises(Unreachable, match="may want `username`"):
        await router.backend("a").probe()


async def test_a_probe_leaves_nothing_open_and_notices_an_offline_server(fake, backend):
    await backend.probe()
    assert codes(fake) == ["93", "99"]
    await until(lambda: not fake.links)
    fake.say("99", f"98NNNNNN600003{NOW}2.00AO|")
    with pytest.raises(MemberError, match="offline"):
        await backend.probe()


async def test_closing_the_backend_closes_its_connections(fake, backend, busy):
    assert fake.links
    await backend.close()
    await until(lambda: not fake.links)


async def test_a_server_that_is_gone_is_unreachable(connect):
    backend = (await connect(address=f"127.0.0.1:{free_port()}")).backend("a")
    with pytest.raises(Unreachable, match="Connection refused"):
        await backend.probe()


@pytest.mark.parametrize(
    ("name", "trusted"), [("127.0.0.1", True), ("127.0.0.1", False), ("other.example", True)]
)
async def test_tls_verifies_the_server(start_router, tmp_path, name, trusted):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert(name).configure_cert(context)
    (authority if trusted else trustme.CA()).cert_pem.write_to_path(tmp_path / "ca.pem")
    fake = await FakeSip2().start(context)
    try:
        router = await start_router({"a": fake.settings(tls=True, ca_file=str(tmp_path / "ca.pem"))})
        if trusted and name == "127.0.0.1":
            await router.login("a", *BUSY)
            await router.clock.advance(30)
            await until(lambda: not fake.links)
        else:
            with pytest.raises(Unreachable, match="certificate was refused"):
                await router.backend("a").probe()
            assert not fake.requests
    finally:
        await fake.stop()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"encoding": "utf-16"}, "encoding: must be an encoding that extends ASCII"),
        ({"delimiter": "A"}, "delimiter: must be one of"),
        ({"password": "top|secret"}, "`password` cannot be sent"),
        ({"password": "top€secret", "encoding": "cp850"}, "`password` cannot be sent"),
        ({"pickup_points": {"A|B": "Main"}}, "`pickup_points` cannot be sent"),
        ({"username": None}, "`password` needs a `username`"),
        ({"idle_timeout": "0s"}, "idle_timeout: must be at least 1s"),
        ({"date_format": "DD/MM/YYYY"}, "date_format: must give the day, month and year"),
        ({"date_format": "%d%d"}, "date_format: must give the day, month and year"),
    ],
)
async def test_a_setting_that_cannot_work_is_named(connect, settings, message):
    with pytest.raises(ConfigError, match=message) as caught:
        await connect(**settings)
    assert "secret" not in str(caught.value)
