"""Logins, profiles, blocks and fines."""

from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from backends.contract import BadResponse, BlockKind, InvalidPatron, Payment, Reason, Refused
from backends.sip2.fines import read_fines
from tests.backends.sip2.library import BUSY, IDLE, NOW, Card


def information(fields, flags="", counts=""):
    return f"64{flags:14}000{NOW}{counts:24}AO|{fields}"


@pytest.mark.parametrize(
    "fields",
    ["AEx|BLY|CQN|", "AEx|BLY|", "AEx|BLN|CQY|", "AEx|BLY|CQ|", "AEx|CQY|BLY|CQN|", "AE|", "AEx|CQN|"],
)
async def test_only_a_valid_card_with_a_valid_pin_logs_in(fake, backend, fields):
    fake.say("63", information(f"AA{BUSY[0]}|{fields}"))
    assert await backend.login(*BUSY) is None


@pytest.mark.parametrize("fields", ["", "AA1|AEx|", "AA1|AEx|CQY|"])
async def test_an_answer_that_judges_nothing_is_not_a_wrong_pin(fake, backend, fields):
    fake.say("63", information(fields))
    with pytest.raises(BadResponse):
        await backend.login(*BUSY)


@pytest.mark.parametrize(
    ("card", "pin"), [("Rene", "é1"), ("René", "e1"), ("Rene|ADe1", "x"), ("Rene", "e1\n")]
)
async def test_credentials_are_never_sent_as_other_credentials(fake, connect, card, pin):
    fake.library.cards["Rene"] = Card("e1", "Test Patron")
    router = await connect(encoding="ascii")
    assert await router.call("patronLogin", username=f"a.{card}", password=pin) is None
    assert not fake.requests


async def test_a_login_name_and_a_pin_with_dots_arrive_unchanged(fake, router):
    fake.library.cards["first.last@example.org"] = Card("a.secret", "Test Patron")
    patron = await router.login("a", "first.last@example.org", "a.secret")
    assert patron["id"] == "a.first.last@example.org"


async def test_a_login_name_leads_to_its_card_but_not_without_a_pin(fake, backend):
    fake.say("63", information(f"AA{BUSY[0]}|AEBusy|BLY|CQY|"), times=2)
    assert await backend.find_patron("busy") is None
    patron = await backend.login("busy", BUSY[1])
    assert (patron.id, patron.card, patron.username) == (BUSY[0], BUSY[0], "busy")
    assert len(await backend.loans(patron)) == 2


async def test_an_echo_without_its_accent_is_not_taken_for_the_card(fake, backend):
    fake.say("63", information("AARene|AETest Patron|BLY|CQY|"))
    patron = await backend.login("René", "1")
    await backend.profile(patron)
    assert [seen.fields["AA"] for seen in fake.sent("63")] == ["René", "René"]


async def test_a_look_up_sends_no_pin(fake, backend):
    patron = await backend.find_patron(BUSY[0])
    assert (patron.password, len(await backend.fines(patron))) == (None, 2)
    assert await backend.find_patron(BUSY[0][:-1]) is None
    assert not [seen for seen in fake.requests if "AD" in seen.fields]


async def test_details_that_come_with_a_changed_pin_or_for_another_card_go_no_further(fake, backend, busy):
    fake.library.cards[BUSY[0]].pin = "changed"
    with pytest.raises(InvalidPatron):
        await backend.loans(busy)
    fake.say("63", information(f"AA{IDLE[0]}|AEIdle|BLY|CQY|"))
    with pytest.raises(BadResponse, match="another patron"):
        await backend.profile(busy)


async def test_the_profile(router):
    profile = await router.call("getMyProfile", patron=await router.login("a", *BUSY))
    assert {key: value for key, value in profile.items() if value} == {
        "firstname": "Busy Test",
        "lastname": "Patron",
        "email": "busy@example.org",
        "address1": "1 Test Street",
        "phone": "555-0100",
        "group": "ADULT",
        "expiration_date": "2030-12-31",
        "birthdate": "1980-01-02",
    }


@pytest.mark.parametrize(
    "extra",
    [
        "PA20300102    235900|PD19800304|PEAREA|",
        "PAstaff|PB19800304|PE20300102    235900staff|",
        "PA4|PB20010203|BC19800304    000000|PX20300102    235959|",
    ],
)
async def test_each_vendor_has_its_own_tags_for_dates(fake, backend, idle, extra):
    fake.library.cards[IDLE[0]].extra = extra
    profile = await backend.profile(idle)
    assert (profile.expires, profile.birthdate) == (date(2030, 1, 2), date(1980, 3, 4))


@pytest.mark.parametrize(
    ("flags", "fields", "expected"),
    [
        ("  Y", "AFOK|BV5|CC5|", []),
        ("", "BV100|CC0|AFYour card has not expired|", []),
        ("", "BV20.00|CC15.00|", [("fines", "You owe more than the library allows", "LRH")]),
        ("YYYY", "PA20200101|", [("expired", "Your card has expired", "LRH")]),
        ("YYYYY", "", [("card_lost", "Your card has been reported lost", "LRH")]),
        ("   Y", "AFOK|", [("other", "Your account is blocked; please ask the library", "H")]),
        ("YYYY", "AFGreetings from Koha.  -- See the desk|", [("other", "See the desk", "LRH")]),
        ("Y" * 14, "AF#Please see staff|", [("other", "Please see staff", "LRH")]),
        ("     Y", "", [("too_many_loans", "You have too many items on loan", "L")]),
    ],
)
async def test_blocks(fake, backend, idle, flags, fields, expected):
    fake.say("63", information(f"AEx|BLY|{fields}", flags))
    assert [
        (each.kind, each.message, "L" * each.stops_loans + "R" * each.stops_renewals + "H" * each.stops_holds)
        for each in await backend.blocks(idle)
    ] == expected


async def test_a_card_is_blocked_and_enabled(fake, backend, idle):
    await backend.block_patron(idle, "Left in|AAx the\rreader", True)
    [seen] = fake.writes
    assert (seen.fixed[0], seen.fields["AA"], seen.fields["AL"]) == (
        "Y",
        IDLE[0],
        "Left in&#124;AAx the reader",
    )
    assert [block.kind for block in await backend.blocks(idle)] == [BlockKind.OTHER]
    await backend.enable_patron(idle)
    assert await backend.blocks(idle) == []


async def test_a_block_that_is_only_pretended_is_refused(fake, backend, idle):
    fake.library.keeps_blocks = False
    with pytest.raises(Refused) as caught:
        await backend.block_patron(idle, "Left in the reader", False)
    assert "did not keep" in caught.value.message


async def test_a_block_stands_when_the_check_after_it_fails(fake, backend, idle):
    fake.fail("drop", when=lambda seen: seen.code == "63")
    await backend.block_patron(idle, "Left in the reader", False)
    assert len(fake.writes) == 1


@pytest.mark.parametrize(("flags", "pin", "reason"), [("", "N", "wrong_password"), ("YYYY", "Y", "blocked")])
async def test_enabling_can_be_refused(fake, backend, idle, flags, pin, reason):
    fake.say("25", f"26{flags:14}000{NOW}AO|AA{IDLE[0]}|AEx|BLY|CQ{pin}|")
    with pytest.raises(Refused, match=reason):
        await backend.enable_patron(idle)


@pytest.mark.parametrize(
    ("rows", "total", "expected"),
    [
        (["Late 1.25", "2.10"], "3.35", [("Late", "1.25", None), ("Charge", "2.10", None)]),
        (["0.40 Overdue Windows 3.11"], "0.40", [("Overdue Windows 3.11", "0.40", None)]),
        (['17 $2.50 "FINE" Release 1.00'], "2.50", [("FINE", "2.50", "Release 1.00")]),
        (["Charge-Number: 7, Amount-Due: 4.00, Fine-Type: LOST, Title: A"], "4", [("LOST", "4.00", "A")]),
        (["3001", "3002"], "5.5", [("Charges", "5.5", "3001; 3002")]),
        (["Late 1.25", "Printing"], "2.00", [("Late", "1.25", None), ("Other charges", "0.75", "Printing")]),
        (["Windows 3.11", "Emma"], "0.40", [("Charges", "0.40", "Windows 3.11; Emma")]),
        (["Hold fee 1.00"], "0", [("Hold fee", "1.00", None)]),
        (["Computer time"], None, [("Amount not stated", "0", "Computer time")]),
        ([], "-2.00", [("Credit", "-2.00", None)]),
        ([], "0.00", []),
    ],
)
def test_fines_are_read_in_each_servers_form(rows, total, expected):
    fines = read_fines(rows, total and Decimal(total))
    assert [(fine.type, str(fine.balance), fine.description) for fine in fines] == expected


@given(
    st.lists(st.sampled_from(["Late 1.25", "0.40 Late", '1 $2 "F"']) | st.text()),
    st.decimals(0, 50, places=2),
)
def test_fines_have_ids_of_their_own_and_never_hide_part_of_the_total(rows, total):
    fines = read_fines(rows, total)
    assert len({fine.id for fine in fines}) == len(fines)
    assert sum(fine.balance for fine in fines) >= total


async def test_a_payment_is_one_message_and_a_part_paid_fine_keeps_its_id(fake, router):
    patron = await router.login("a", *BUSY)
    before = await router.call("getMyFines", patron=patron)
    assert await router.call("registerPayment", patron=patron, amount=200, localPaymentIdentifier="p|1")
    [seen] = fake.writes
    assert (seen.fixed[18:], seen.fields["BV"], seen.fields["BK"]) == ("0102USD", "2.00", "p&#124;1")
    assert "CG" not in seen.fields
    [after] = await router.call("getMyFines", patron=patron)
    assert (after["fine_id"], after["balance"]) == (before[1]["fine_id"], 135)


async def test_a_fine_with_a_number_is_paid_by_it(fake, backend, idle):
    [fine] = read_fines(['17 $2.50 "FINE" A title'], Decimal("2.5"))
    await backend.pay(idle, Payment(amount=Decimal("2.5"), shares=((fine, Decimal("2.5")),), method="cash"))
    [seen] = fake.writes
    assert (seen.fixed[20:22], seen.fields["BV"], seen.fields["CG"]) == ("00", "2.50", "17")


async def test_a_payment_is_refused_rather_than_rounded_and_can_be_refused_by_the_server(fake, backend, idle):
    with pytest.raises(Refused, match=Reason.AMOUNT):
        await backend.pay(idle, Payment(amount=Decimal("1.005"), shares=()))
    assert not fake.writes
    fake.say("37", f"38N{NOW}AO|AA1|AFOverpayment not allowed|")
    with pytest.raises(Refused) as caught:
        await backend.pay(idle, Payment(amount=Decimal(1), shares=()))
    assert caught.value.message == "Overpayment not allowed"
