"""Members that are down, silent, or fail half way."""

import asyncio

import pytest

from tests.backends.sip2.library import BUSY
from tests.support.clock import until

DOWN = "The library system is not available at the moment. Please ask at the desk."
UNKNOWN = "It is not known whether this went through. Please ask at the desk before trying again."


async def test_a_member_that_is_down_gives_refusals_and_blames_no_card(start):
    site = await start(north={"failure_rate": 1}, south={"failure_rate": 1})
    kiosk = await site.kiosk()
    for reply in (await kiosk.patron(), await kiosk.account("AU"), await kiosk.enable()):
        assert (reply.status, *reply.get("BL CQ AE"), reply.screen) == (
            "YYYY",
            None,
            None,
            "Service unavailable",
            DOWN,
        )
    assert set((await kiosk.account()).counts.values()) == {None}
    assert (await kiosk.item("north-1-1")).get("AJ AF") == ("Service unavailable", DOWN)
    writes = [
        await kiosk.checkout("north-1-1"),
        await kiosk.checkin("north-1-1"),
        await kiosk.renew("north-1-1"),
        await kiosk.renew_all(),
        await kiosk.hold("+", "north-1-1"),
        await kiosk.pay("1"),
        await kiosk.update("north-1-1", "x"),
    ]
    assert {(reply.ok, reply.screen) for reply in writes} == {(False, DOWN)}
    reply = await kiosk.checkin("south-2-1")
    assert (reply.flags, *reply.get("CT AF")) == ("100NUY", "south", DOWN)
    assert (await kiosk.status()).head[2] == "N"
    assert (await kiosk.end()).ok


@pytest.mark.parametrize("signed_in", [False, True])
@pytest.mark.parametrize("how", ["hang", "drip"])
async def test_a_member_that_hangs_is_given_up_on_at_the_deadline(remote, fake, clock, how, signed_in):
    kiosk = await remote.patron()
    if signed_in:
        await kiosk.patron()
    fake.fail(how)
    for ask in (kiosk.patron, lambda: kiosk.checkout("3001")):
        waiting = asyncio.create_task(ask())
        await until(lambda: remote.router.service.door_stats.in_flight and fake.links)
        await clock.advance(8)
        reply = await waiting
        assert (reply.screen, reply["BL"]) == (DOWN, None)
    fake.recover()
    await clock.advance(20)
    assert (await (await remote.patron(BUSY)).patron())["AE"] == "Busy Test Patron"
    assert not fake.writes


async def test_a_hanging_member_opens_its_breaker_and_holds_up_no_other(start, fake, clock):
    site = await start(north=fake.settings(breaker={"failures": 1}), terminal={"require_pin": False})
    kiosk = await site.kiosk(pin=None)
    fake.fail("hang")
    waiting = asyncio.create_task(kiosk.patron())
    await until(lambda: fake.requests)
    assert (await (await site.kiosk("south")).checkout("south-1-1")).ok
    await clock.advance(20)
    assert (await waiting).screen == (await kiosk.patron()).screen == DOWN
    assert await site.router.metric("router_sip2_messages_total", outcome="circuit_open") == 1


async def test_a_dropped_read_is_tried_again(remote, fake):
    fake.fail("drop", times=1, when=lambda seen: seen.code == "17")
    assert (await (await remote.patron()).item("3001"))["AJ"] == "Title 1"


@pytest.mark.parametrize(
    ("send", "head"),
    [
        (lambda kiosk: kiosk.checkout("3001"), "120NUN"),
        (lambda kiosk: kiosk.checkin("3002"), "100NUY"),
        (lambda kiosk: kiosk.renew("3002"), "300NUN"),
        (lambda kiosk: kiosk.hold("+", "3001"), "160N"),
        (lambda kiosk: kiosk.pay("1.00"), "38N"),
    ],
)
async def test_a_write_of_unknown_outcome_says_so_and_is_sent_once(remote, fake, send, head):
    kiosk = await remote.patron(BUSY)
    fake.fail("drop_after", when=fake.is_write)
    reply = await send(kiosk)
    assert reply.head.startswith(head) and reply.screen == UNKNOWN
    assert (await (await remote.patron()).raw(kiosk.last)).raw == reply.raw
    assert len(fake.writes) == 1


async def test_a_write_that_hangs_is_of_unknown_outcome_at_the_deadline(remote, fake, clock):
    kiosk = await remote.patron()
    fake.fail("hang", when=fake.is_write)
    waiting = asyncio.create_task(kiosk.checkout("3001"))
    await until(lambda: fake.writes)
    await clock.advance(8)
    assert ((await waiting).flags, (await waiting).screen) == ("120NUN", UNKNOWN)


async def test_cancelling_an_unknown_outcome_ends_no_earlier_loan(remote, fake):
    kiosk = await remote.patron(BUSY)
    fake.fail("drop_after", when=lambda seen: seen.code == "11")
    for barcode in ("3001", "3002"):
        await kiosk.checkout(barcode)
        await kiosk.checkin(barcode, BI="Y")
    assert [fake.library.copies[barcode].borrower for barcode in ("3001", "3002")] == [None, BUSY[0]]


async def test_renew_all_tells_of_a_renewal_of_unknown_outcome(remote, fake):
    fake.fail("drop_after", when=lambda seen: seen.code == "29" and seen.fields["AB"] == "3003")
    reply = await (await remote.patron(BUSY)).renew_all()
    assert (reply.ok, reply.all("BM"), reply.all("BN"), reply.screen) == (True, ["3002"], ["3003"], UNKNOWN)


async def test_a_list_that_failed_is_never_shown_as_empty(remote, fake):
    kiosk = await remote.patron(BUSY)
    fake.fail("500", when=lambda seen: seen.code == "63" and seen.fixed[21:25] == "   Y")
    reply = await kiosk.account("AU")
    assert (reply.counts["AU"], reply.counts["AV"], reply["BV"], reply["CQ"]) == (2, None, None, "Y")
    assert "cannot be shown" in reply.screen
    assert (await kiosk.account("AV")).get("BL AF") == (None, DOWN)


async def test_a_failure_of_our_own_still_gets_a_reply(kiosk, monkeypatch, logs):
    monkeypatch.setattr("router.sip2.returns._put_own", lambda call, done: 1 / 0)
    assert (await kiosk.checkin("north-2-1")).screen == UNKNOWN
    assert [line["exception"] for line in logs() if line["event"] == "call_failed"] == ["ZeroDivisionError"]
