"""A resend is answered and not run again; an action that is really repeated is run."""

import asyncio

from router.sip2.session import REPLAY_SECONDS
from tests.backends.sip2.library import BUSY
from tests.sip2.kiosk import BLANK, NOW, sealed
from tests.support.clock import until

RENEW = f"29NN{NOW}{BLANK}AO|AA1001|AD1234|AB north-2-1|"


async def test_97_and_a_repeated_message_replay_the_reply(site, kiosk, clock):
    first = await kiosk.checkout("north-1-1")
    request = kiosk.last
    await clock.advance(5)
    for resend in (b"97AZFEF5", request, b"97", request):
        assert (await kiosk.raw(resend)).raw == first.raw
    await clock.advance(REPLAY_SECONDS)
    assert (await kiosk.raw(request)).raw == first.raw
    assert site.loan("north-1-1").renewals == 0
    assert await site.router.metric("router_sip2_messages_total", message="checkout", outcome="replayed") == 3


async def test_97_with_nothing_to_replay_and_after_a_garbled_message(site, kiosk):
    assert (await (await site.connect()).raw(b"97AZFEF5")).raw == b"96AZFEF6\r"
    first = await kiosk.checkout("north-1-1")
    request = kiosk.last
    assert (await kiosk.raw(request.replace(b"1-1", b"1-2"))).raw == b"96AZFEF6\r"
    assert (await kiosk.raw(b"97AZFEF5")).raw == b"96AZFEF6\r"
    assert (await kiosk.raw(request)).raw == first.raw
    assert not site.borrower("north-1-2")


async def test_another_message_with_the_same_sequence_and_checksum_is_run(site, kiosk):
    requests = [sealed(f"11YN{NOW}{BLANK}AO|AA1002|AD1234|ABnorth-{copy}|", 3) for copy in ("12-1", "21-1")]
    assert requests[0][-9:] == requests[1][-9:]
    assert [(await kiosk.raw(request))["AB"] for request in requests] == ["north-12-1", "north-21-1"]


async def test_the_same_action_again_is_run(site, kiosk):
    await kiosk.raw(sealed(RENEW, 1))
    await kiosk.raw(sealed(RENEW, 2))
    for _ in range(9):
        await kiosk.status()
    await kiosk.raw(sealed(RENEW, 2))
    assert site.loan("north-2-1").renewals == 3


async def test_messages_without_a_sequence_are_never_resends_on_one_connection(site, kiosk):
    for _ in range(2):
        assert (await kiosk.raw(RENEW.encode())).sequence is None
    assert site.loan("north-2-1").renewals == 2


async def test_a_terminal_that_reconnects_and_resends_gets_the_first_reply(site, clock):
    replies = []
    for request in (sealed(RENEW, 7), sealed(RENEW, 7), sealed(RENEW, 2), RENEW.encode()):
        kiosk = await site.kiosk()
        await kiosk.status()
        replies.append(await kiosk.raw(request))
        kiosk.close()
        await clock.advance(120)
    assert [reply.sequence for reply in replies] == [7, 7, 2, None]
    assert len({reply.text for reply in replies}) == site.loan("north-2-1").renewals == 1


async def test_a_resend_waits_for_the_write_that_is_still_under_way(remote, fake):
    first = await remote.patron(BUSY)
    fake.fail("hang", when=fake.is_write)
    request = sealed(f"37{NOW}0100USDBV1.00|AO|AA{BUSY[0]}|AD{BUSY[1]}|", 4)
    first.write(request)
    await until(lambda: fake.writes)
    first.close()
    resent = asyncio.create_task((await remote.patron(BUSY)).raw(request))
    await until(lambda: remote.router.service.door_stats.in_flight == 2)
    fake.recover()
    assert (await resent).ok and len(fake.writes) == 1


async def test_on_a_new_connection_a_new_action_is_run(site):
    async def alone(request, member="north"):
        return await (await site.kiosk(member)).raw(request)

    out = sealed(f"11YN{NOW}{BLANK}AO|AA1002|AD1234|ABnorth-1-1|", 2)
    await alone(out)
    await alone(sealed(f"09N{NOW}{NOW}AP|AO|ABnorth-1-1|", 2))
    await alone(out)
    assert site.borrower("north-1-1") == "1002"
    assert not (await alone(out, "south")).ok
    await alone(sealed(RENEW, 2))
    await alone(sealed(RENEW.replace("150000", "150001"), 2))
    assert site.loan("north-2-1").renewals == 2


async def test_a_reply_that_has_arrived_is_not_given_again(site, kiosk):
    await kiosk.raw(sealed(RENEW, 2))
    await kiosk.end()
    await (await site.kiosk()).raw(sealed(RENEW, 2))
    assert site.loan("north-2-1").renewals == 2


async def test_a_fixed_date_does_not_make_two_messages_one(site):
    for sequence in (1, 2):
        await (await site.kiosk()).raw(sealed(RENEW.replace(NOW, "20060102    084236"), sequence))
    assert site.loan("north-2-1").renewals == 2


async def test_a_write_that_was_not_carried_out_can_be_tried_again(site, kiosk, clock):
    site.library().cards["1001"].kiosk_block = True
    assert not (await kiosk.raw(sealed(RENEW, 2))).ok
    site.library().cards["1001"].kiosk_block = False
    assert not (await kiosk.raw(kiosk.last)).ok
    await clock.advance(REPLAY_SECONDS)
    assert (await kiosk.raw(kiosk.last)).ok


async def test_a_new_login_gets_no_reply_of_the_last_one(kiosk):
    await kiosk.account()
    request = kiosk.last
    await kiosk.login("south-kiosk")
    assert (await kiosk.raw(request))["BE"] == "1002@south.example"
