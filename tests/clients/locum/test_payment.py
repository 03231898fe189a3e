"""`pay_patron_fines`: the member's check, the site's gateway, the registration."""

import asyncio
import fcntl
import hashlib

import pytest

from backends.contract import OutcomeUnknown, Reason, Refused, Unreachable
from tests.clients.locum.harness import CARD
from tests.locum.support import asked, fail, library
from tests.support.clock import until


@pytest.fixture
def owed(site):
    return library(site.router).cards["1001"].fines


@pytest.fixture
def pay(site, owed):
    [id] = owed
    details = CARD | {"varnames": [f"fine__{id}"], "total": "2.5"}
    return lambda pin="1234", **changes: site.pay_patron_fines("1001", pin, details | changes)


async def test_the_card_goes_to_the_gateway_and_nowhere_else(site, owed, pay, logs):
    result = await pay()
    [(details, charge)] = site.charges
    reference = charge["reference"]
    assert result == {"approved": 1, "charged": 1, "reference": reference, "error": None, "reason": None}
    assert (details["ccnum"], details["total"]) == (CARD["ccnum"], "2.50")
    assert charge == {
        "amount": "2.50",
        "minor_units": 250,
        "currency": "USD",
        "member": "north",
        "reference": reference,
    }
    assert (owed, site.relay.asked) == ({}, ["check_payment", "pay_patron_fines"])
    elsewhere = f"{[seen.body for seen in site.relay.requests]}{site.log}{logs()}"
    assert not any(word in elsewhere for word in (CARD["ccnum"], CARD["name"], "ccseccode"))


async def test_fines_can_be_named_by_the_guides_keys_or_not_at_all(site):
    stock = library(site.router)
    for amount in ("0.10", "0.20"):
        stock.charge(stock.cards["1001"], amount, "Fee", stock.titles["1"])
    _, *small = await site.patron_fines("1001", "1234")
    named = CARD | {"varnames": {fine["varname"]: "on" for fine in small}, "total": 0.1 + 0.2}
    results = await site.page(
        *(["pay_patron_fines", "1001", "1234", e] for e in (named, CARD | {"total": 2.5}))
    )
    assert [result["approved"] for result in results] == [1, 1]
    assert [charge["amount"] for _, charge in site.charges] == ["0.30", "2.50"]


@pytest.mark.parametrize("gateway", ["", "no_such_function"])
async def test_without_a_gateway_it_refuses(site, pay, gateway):
    site.settings["gateway"] = gateway
    result = await pay()
    assert result["error"] == "Fines cannot be paid online here. Your card has not been charged."
    assert (result["approved"], site.relay.requests, "`gateway`" in site.log) == (0, [], True)


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"total": "0.01"}, "The fines come to 2.50 USD, not to the amount given"),
        ({"total": 25}, "The fines come to 2.50 USD, not to the amount given"),
        ({"total": "2,50"}, "The amount is not valid"),
        ({"total": -2.5}, "The amount is not valid"),
        ({"total": CARD["ccnum"]}, "The amount is not valid"),
        ({"varnames": [""]}, "There is nothing to pay"),
        ({"varnames": ["fine__X"]}, "A selected fine is not on this account"),
        ({"pin": ""}, "The card number or PIN is not valid"),
    ],
)
async def test_nothing_is_charged_until_the_member_agrees(site, pay, changes, why):
    result = await pay(**changes)
    assert (result["approved"], result["error"]) == (0, f"{why}. Your card has not been charged.")
    assert site.charges == []


async def test_nothing_is_charged_for_a_member_that_is_down_or_takes_no_payments(start_site):
    site = await start_site({"south": {"disable": ["pay"]}})
    fail(site.router, "fines", Unreachable())
    calls = (["pay_patron_fines", card, "1234", CARD | {"total": 2.5}] for card in ("1001", "south.1001"))
    assert [result["error"] for result in await site.page(*calls)] == [
        "The library cannot answer at the moment. Please try again later. Your card has not been charged.",
        "This cannot be done online. Please ask the library. Your card has not been charged.",
    ]
    assert site.charges == []


async def test_a_declined_card_registers_nothing(site, pay):
    result = await pay(ccnum="4000000000000002")
    assert result == {"approved": 0, "error": None, "reason": "No &lt;funds&gt;", "charged": 0}
    assert site.relay.asked == ["check_payment"]


@pytest.mark.parametrize("ccnum", ["4000000000000119", "4000000000000127", "4000000000000135"])
async def test_a_gateway_that_gives_no_verdict_is_not_taken_for_either(site, pay, ccnum):
    result = await pay(ccnum=ccnum)
    assert result["error"].startswith("It is not known whether your card was charged 2.50 USD. Please do not")
    assert (result["approved"], result["charged"], site.relay.asked) == (0, None, ["check_payment"])
    assert f"UNSETTLED PAYMENT {result['reference']}" in site.log
    assert ccnum not in site.log + str(result)


@pytest.mark.parametrize(
    ("trouble", "words"),
    [
        (Refused(Reason.OTHER, "No"), "the library has not recorded the payment"),
        (Unreachable(), "the library has not recorded the payment"),
        (OutcomeUnknown(), "it is not known whether the library recorded it"),
        ("drop_after", "it is not known whether the library recorded it"),
    ],
)
async def test_a_charge_that_is_not_registered_is_said_plainly(site, pay, trouble, words):
    if isinstance(trouble, str):
        site.relay.fail_on("pay_patron_fines", trouble)
    else:
        fail(site.router, "pay", trouble)
    result = await pay()
    [(_, charge)] = site.charges
    assert result == {
        "approved": 0,
        "error": f"Your card was charged 2.50 USD, but {words}. "
        f"Please do not pay again; give the library the reference {charge['reference']}.",
        "reason": None,
        "charged": 1,
        "reference": charge["reference"],
    }
    assert f"UNSETTLED PAYMENT {charge['reference']} at north for fine__" in site.log
    assert asked(site.router, "north", "pay") == 1


async def test_a_double_click_is_charged_once(site, pay):
    site.relay.fail_on("pay_patron_fines", "hang")
    first = asyncio.create_task(pay())
    await until(lambda: "pay_patron_fines" in site.relay.asked)
    lock = site.folder / f"locum_router_1-{hashlib.md5(b'1001').hexdigest()[:2]}.lock"
    with lock.open() as file, pytest.raises(BlockingIOError):
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    second = asyncio.create_task(pay())
    site.relay.recover()
    assert [(await each)["approved"] for each in (first, second)] == [1, 0]
    assert len(site.charges) == 1
