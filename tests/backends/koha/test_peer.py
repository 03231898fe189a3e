"""Against a running Koha 24.05 with test data. Never point this at a library's own system: it writes.

ROUTER_KOHA_URL, _CLIENT_ID and _CLIENT_SECRET name it. Some tests also need a key with only the
`catalogue` permission (ROUTER_KOHA_CATALOGUE_CLIENT_ID and _SECRET), or SIP2 to return what they have
lent (ROUTER_KOHA_SIP2_ADDRESS, _USERNAME and _PASSWORD).

The data: record 1 has the copies of `STATES` and a hidden one, 11; 2 to 26 have three copies each, 27 none,
28 is suppressed and 29 has 250. A barcode is 39990000 plus the item id. Patrons 101 to 109 are only read.
Writes go to patrons 2001 to 2010 and records 33 to 37, and are undone.
"""

import asyncio
import json
import os
from datetime import date, timedelta

import aiohttp
import pytest

from backends.contract import Checkout, Clock, Reason, Refused
from router.core import desk
from tests.contract.fake import UNCACHED
from tests.support.daia import SimpleDaia

STATES = {
    1: (1, "On shelf"),
    2: (0, "On loan"),
    3: (0, "Lost"),
    4: (0, "Withdrawn"),
    5: (0, "Damaged"),
    6: (0, "Not for loan"),
    7: (0, "Ordered"),
    8: (0, "Not for loan"),
    10: (0, "On hold shelf"),
    12: (0, "Long overdue (lost)"),
    13: (1, "On shelf"),
    14: (0, "In transit"),
    15: (2, "Restricted access"),
    16: (0, "On hold"),
    9: (0, "In transit"),
}
BLOCKED = {
    "expired": ("29990004", "4567"),
    "restricted": ("29990005", "5678"),
    "lost": ("29990006", "6789"),
    "unpaid": ("29990007", "7890"),
}


def environment(name):
    return os.environ.get(f"ROUTER_KOHA_{name}") or pytest.skip(f"ROUTER_KOHA_{name} is not set")


def member(key="", **more):
    return {
        "kind": "koha",
        "url": environment("URL"),
        "client_id": environment(f"{key}CLIENT_ID"),
        "client_secret": environment(f"{key}CLIENT_SECRET"),
        "timezone": "America/New_York",
        **more,
    }


@pytest.fixture
def start(start_router):
    # A real server needs real time, and a test machine may be busy.
    defaults = UNCACHED | {"deadline": "60s", "patron_deadline": "60s"}
    return lambda members: start_router(members, clock=Clock(), defaults=defaults)


@pytest.fixture
async def router(start):
    return await start({"k": member()})


@pytest.fixture
async def spare(router):
    """`await spare(2001)` logs in; that patron's holds are cancelled before and after."""
    patrons = []

    async def clear(patron):
        tokens = [hold["cancel_details"] for hold in await router.call("getMyHolds", patron=patron)]
        await router.call("cancelHolds", cancelDetails={"patron": patron, "details": tokens})

    async def log_in(id):
        patrons.append(await router.login("k", f"2888{id}", str(id)))
        await clear(patrons[-1])
        return patrons[-1]

    yield log_in
    for patron in patrons:
        await clear(patron)


async def give_back(barcode):
    host, _, port = environment("SIP2_ADDRESS").rpartition(":")
    login = f"9300CN{environment('SIP2_USERNAME')}|CO{environment('SIP2_PASSWORD')}|CPCPL|"
    now = f"{Clock().now():%Y%m%d    %H%M%S}"
    reader, writer = await asyncio.open_connection(host, int(port))
    for message in (login, f"09N{now}{now}APCPL|AOCPL|AB{barcode}|AC|"):
        writer.write(f"{message}\r".encode())
        await reader.readuntil(b"\r")
    writer.close()
    await writer.wait_closed()


def states(rows):
    return [(row["availability"], row["status"]) for row in rows]


async def hold(router, patron, record, **form):
    return await router.call(
        "placeHold", holdDetails={"patron": patron, "id": f"k.{record}", "pickUpLocation": "CPL", **form}
    )


async def test_a_page_mixes_koha_with_daia_members(start, aiohttp_server):
    up, down = [await SimpleDaia().start(aiohttp_server) for _ in range(2)]
    down.fail("500")
    router = await start({"k": member(), "up": up.settings(), "down": down.settings()})
    ids = ["up.1", "k.1", "down.1", "k.27", "k.28", "k.999999", "k.10abc", "k.32"]
    first, every, failed, empty, *unknown, odd = await router.call("getStatuses", ids=ids)
    assert [row["availability"] for row in first] == [1]
    assert states(every) == list(STATES.values())
    assert [(row["availability"], row["error_code"]) for row in failed] == [(3, "member_error")]
    assert empty == []
    assert [rows[0]["error_code"] for rows in unknown] == ["not_found"] * 3
    assert odd[0]["callnumber"] == "R&D <1>"
    merged = await router.call("getConsortialHoldings", id="k.1", ids=["up.1", "down.1"])
    assert [row["member"] for row in merged["holdings"]] == ["k"] * len(STATES) + ["up", "down"]


@pytest.mark.parametrize("key", ["", "CATALOGUE_"])
async def test_every_state_reads_alike_as_status_and_as_holding(start, key):
    router = await start({"k": member(key)})
    await router.backend("k").probe()
    rows = (await router.call("getHolding", id="k.1"))["holdings"]
    assert dict(zip((int(row["item_id"]) for row in rows), states(rows), strict=True)) == STATES
    for _ in range(2):
        assert states(await router.call("getStatus", id="k.1")) == states(rows)
    assert [row["item_id"] for row in rows if "duedate" in row] == ["2"]
    assert [row["item_id"] for row in rows if not row["is_holdable"]] == ["3", "4", "6", "8", "12", "15"]
    assert rows[0]["item_notes"] and "staff" not in json.dumps(rows).lower()


async def test_a_batch_equals_single_calls_and_costs_few_requests(router):
    ids = [f"k.{id}" for id in range(2, 22)]
    await router.call("getStatus", id="k.27")
    before = await router.metric("router_member_requests_total", member="k")
    batch = await router.call("getStatuses", ids=ids)
    # Four, and one for each of the few records with a copy that has been returned.
    assert await router.metric("router_member_requests_total", member="k") - before <= 8
    assert batch == [await router.call("getStatus", id=id) for id in ids]


async def test_a_serial_comes_page_by_page(router):
    whole = await router.call("getHolding", id="k.29")
    assert whole["total"] == len({row["item_id"] for row in whole["holdings"]}) == 250
    for offset in (0, 35, 240, 250):
        page = await router.call("getHolding", id="k.29", options={"offset": offset, "itemLimit": 20})
        assert (page["total"], page["holdings"]) == (250, whole["holdings"][offset : offset + 20])


async def test_hiding_can_be_switched_off(start):
    router = await start({"k": member(hide_items=False, hide_suppressed=False)})
    assert [len(rows) for rows in await router.call("getStatuses", ids=["k.1", "k.28"])] == [16, 1]


async def test_records_and_lists(router):
    backend = router.backend("k")
    record = await backend.record("32")
    assert record.title == "Café & crème <notes> — 日本語"
    assert "日本語" in record.marcxml and 'tag="942"' not in record.marcxml
    assert [await backend.record(id) for id in ("28", "999999")] == [None, None]
    assert await router.call("getSuppressedRecords") == ["k.28"]
    new = await backend.new_records(date(2000, 1, 1), None)
    assert "1" in new and not {"27", "28"} & set(new) and len(new) == len(set(new))
    assert await backend.new_records(date(2999, 1, 1), None) == []


async def test_a_wrong_secret_is_the_routers_fault(start):
    router = await start({"k": member(client_secret="wrong")})
    assert (await router.call("getStatus", id="k.2"))[0]["error_code"] == "member_auth"


async def test_a_missing_permission_is_not_a_wrong_pin(start):
    router = await start({"k": member("CATALOGUE_")})
    problem = await router.problem("patronLogin", username="k.28882001", password="2001")
    assert problem["code"] == "member_auth"


async def test_login_and_look_up(router):
    assert await router.call("patronLogin", username="k.28882010", password="wrong") is None
    assert (await router.login("k", "28882010", "2010"))["id"] == "k.2010"
    assert await router.call("patronLogin", username="k.29990009", password="9012") is None
    backend = router.backend("k")
    assert (await backend.find_patron("2999000")).id == "10"
    assert [await backend.find_patron(card) for card in ("299900", "2999000 ", "%", "Ærø 図書")] == [None] * 4


async def test_an_account_is_read(router):
    patron = await router.login("k", "29990001", "1234")
    methods = ("getMyProfile", "getMyTransactions", "getMyHolds", "getMyFines", "getMyTransactionHistory")
    profile, loans, holds, fines, history = answers = [await router.call(m, patron=patron) for m in methods]
    assert profile["group"] == "Patron"
    renewable = {loan["id"]: loan["renewable"] for loan in loans["records"]}
    assert renewable == {"k.2": True, "k.3": True, "k.4": True, "k.5": False, "k.30": False}
    assert all(loan["title"] and loan["duedate"] for loan in loans["records"])
    assert [(h["id"], h["available"], h["frozen"], bool(h["cancel_details"])) for h in holds] == [
        ("k.1", True, False, False),
        ("k.8", False, False, True),
        ("k.9", False, True, True),
    ]
    assert sum(fine["balance"] for fine in fines) == 335
    assert history["count"] == 2 and all(row["returnDate"] for row in history["transactions"])
    assert "staff" not in json.dumps(answers).lower()
    assert await router.call("getAccountBlocks", patron=patron) is False


async def test_an_id_that_is_part_of_others_sees_only_its_own(router):
    patron = await router.login("k", "2999000", "1010")
    assert [loan["id"] for loan in (await router.call("getMyTransactions", patron=patron))["records"]] == [
        "k.24"
    ]
    assert [each["id"] for each in await router.call("getMyHolds", patron=patron)] == ["k.26"]
    assert (await router.call("getMyTransactionHistory", patron=patron))["count"] == 0


@pytest.mark.parametrize("word", BLOCKED)
async def test_a_blocked_patron_is_offered_neither_holds_nor_renewals(router, word):
    patron = await router.login("k", *BLOCKED[word])
    [block] = await router.call("getAccountBlocks", patron=patron)
    assert word in block
    check = await router.call("checkRequestIsValid", id="k.33", data={}, patron=patron)
    assert check == {"valid": False, "status": block}
    [loan] = (await router.call("getMyTransactions", patron=patron))["records"]
    assert (loan["renewable"], loan["message"]) == (False, block)


async def test_copies_that_the_opac_would_not_offer_cannot_be_held(router, spare):
    patron = await spare(2001)

    async def valid(record, item=None):
        data = {"item_id": str(item)} if item else {}
        return await router.call("checkRequestIsValid", id=f"k.{record}", data=data, patron=patron) is True

    assert [item for item in (1, 2, 3, 4, 6, 7, 8, 11, 15, 17) if await valid(1, item)] == [1, 2, 7]
    assert [record for record in (27, 28, 31, 33, 999999) if await valid(record)] == [33]
    assert not (await hold(router, patron, 33, item_id="349"))["success"]
    assert not (await hold(router, patron, 33, pickUpLocation="IPT"))["success"]
    assert await router.call("getMyHolds", patron=patron) == []


async def test_a_hold_is_placed_frozen_moved_and_cancelled(router, spare):
    patron, other = await spare(2002), await spare(2003)
    soon, later = (str(Clock().now().date() + timedelta(days)) for days in (10, 40))
    points = await router.call("getPickUpLocations", patron=patron, holdDetails={"id": "k.34"})
    assert len(points) == 11 and "IPT" not in [point["locationID"] for point in points]
    both = await asyncio.gather(*(hold(router, patron, 34, requiredBy=later, comment="é & 図") for _ in "12"))
    assert sorted(result["success"] for result in both) == [False, True]
    [listed] = await router.call("getMyHolds", patron=patron)
    assert (listed["id"], listed["expire"], listed["location"]) == ("k.34", later, "Centerville")
    token = listed["reqnum"]

    async def update(**fields):
        result = await router.call("updateHolds", holdsDetails=[token], fields=fields, patron=patron)
        [now] = await router.call("getMyHolds", patron=patron)
        return result[token]["success"], now["location"], now["frozen"], now.get("frozenThrough")

    assert await update(frozenThrough=soon, pickUpLocation="MPL") == (True, "Midway", True, soon)
    assert await update(frozen=False) == (True, "Midway", False, None)
    assert await update(frozen=True) == (True, "Midway", True, None)
    assert await update(pickUpLocation="ZZZ") == (False, "Midway", True, None)
    for who, count in ((other, 0), (patron, 1)):
        result = await router.call("cancelHolds", cancelDetails={"patron": who, "details": [token]})
        assert result["count"] == count


async def test_a_hold_on_a_copy_takes_it_off_the_shelf_and_kohas_own_limit_is_explained(router, spare):
    patron = await spare(2004)
    assert (await hold(router, patron, 35, item_id="352"))["success"]
    assert states(await router.call("getStatus", id="k.35"))[0] == (0, "On hold")
    second = await hold(router, patron, 35, item_id="353")
    assert not second["success"] and "as many holds on this title" in second["sysMessage"]


async def test_a_copy_is_found_lent_and_renewed_to_the_limit(router):
    koha, barcode = router.service.consortium.members["k"], "39990355"
    await give_back(barcode)
    first, second = [await router.service.patrons.login(koha, f"2888{id}", id) for id in ("2005", "2006")]
    try:
        loan = (await first.check_out(Checkout(barcode=barcode))).loan
        assert (await desk.find_item(koha, barcode)).item.due == loan.due
        with pytest.raises(Refused) as refusal:
            await second.check_out(Checkout(barcode=barcode))
        assert refusal.value.message == "This item is on loan to someone else"
        again = await first.check_out(Checkout(barcode=barcode))
        assert again.renewed and again.loan.due > loan.due
        [renewed], [refused] = [await first.renew(await first.loans(), [loan.id]) for _ in range(2)]
        assert renewed.row.due > again.loan.due
        assert refused.error.reason is Reason.LIMIT
    finally:
        await give_back(barcode)
    assert (await first.history(0, 1)).loans[0].id == loan.id


async def test_copies_by_barcode(router):
    koha = router.service.consortium.members["k"]
    travelling, waiting = await desk.find_item(koha, "39990009"), await desk.find_item(koha, "39990010")
    assert (travelling.item.status, travelling.destination) == ("In transit", "MPL")
    assert waiting.collect_by and waiting.title
    assert [await desk.find_item(koha, code) for code in ("3999001", "39990011", "39990092")] == [None] * 3
    assert "checkin" not in koha.capabilities


async def test_a_debt_stops_holds_until_it_is_paid(router, spare):
    patron, koha = await spare(2007), member()
    login = {"grant_type": "client_credentials"} | {
        name: koha[name] for name in ("client_id", "client_secret")
    }
    async with aiohttp.ClientSession(raise_for_status=True) as session:
        async with session.post(f"{koha['url']}/oauth/token", data=login) as response:
            headers = {"Authorization": f"Bearer {(await response.json())['access_token']}"}
        for amount in (0.1, 5.2):
            url, body = f"{koha['url']}/patrons/2007/account/debits", {"amount": amount, "type": "MANUAL"}
            (await session.post(url, json=body, headers=headers)).release()

    async def balances():
        return [fine["balance"] for fine in await router.call("getMyFines", patron=patron)]

    try:
        assert await balances() == [10, 520]
        assert "unpaid" in (await hold(router, patron, 37))["sysMessage"]
        assert (await router.call("registerPayment", patron=patron, amount=30, localPaymentIdentifier="1"))[
            "success"
        ]
        assert await balances() == [500]
        assert (await hold(router, patron, 37))["success"]
    finally:
        await router.call(
            "registerPayment", patron=patron, amount=sum(await balances()), localPaymentIdentifier="2"
        )
    assert await balances() == []


async def test_a_pin_is_changed(router):
    async def change(old, new):
        patron = await router.login("k", "28882008", old)
        details = {"patron": patron, "oldPassword": old, "newPassword": new}
        return (await router.call("changePassword", details=details))["success"]

    assert not await change("2008", "1")
    assert await change("2008", "pïn & 図書")
    assert await change("pïn & 図書", "2008")
