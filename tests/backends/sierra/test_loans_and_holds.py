import pytest
from aiohttp import web

from backends.contract import HoldRequest, Reason, Refused
from tests.backends.sierra.fake import error, html, invalid, xcirc
from tests.backends.sierra.library import BUSY, IDLE, link


async def loans(router, patron):
    return (await router.call("getMyTransactions", patron=patron))["records"]


async def place(router, patron, **form):
    form = {"patron": patron, "id": "a.1024364", "pickUpLocation": "main"} | form
    return await router.call("placeHold", holdDetails=form)


@pytest.mark.parametrize(
    ("form", "id"), [("number", "a.1024364"), (".b", "a..b10243641"), ("b", "a.b10243641")]
)
async def test_record_ids_go_out_in_the_catalogues_form(start, fake, form, id):
    fake.lend(2, 500002, 2000001)
    fake.add_hold(1, 500002, "bibs", 1024364)
    fake.add_hold(2, 500002, "items", 2000001)
    fake.add_fine(1, 500002, 1, item=link("items", 2000001))
    router = await start(id_form=form)
    patron = await router.login("a", *IDLE)
    rows = await loans(router, patron)
    rows += [
        row for method in ("getMyHolds", "getMyFines") for row in await router.call(method, patron=patron)
    ]
    assert [(row["id"], row["title"]) for row in rows] == [(id, "Title 1024364")] * 4


async def test_due_dates_land_on_the_members_day_and_none_is_invented(start, fake):
    for number, due in enumerate(["2026-04-01T03:59:00Z", "2026-04-01", None, ""]):
        fake.lend(100 + number, 500002, 2100010 + number, dueDate=due)
    router = await start(timezone="America/New_York")
    rows = await loans(router, await router.login("a", *IDLE))
    assert [(row.get("duedate"), row.get("dueTime")) for row in rows] == [
        ("2026-03-31", "23:59"),
        ("2026-04-01", None),
        (None, None),
        (None, None),
    ]


async def test_a_loan_of_no_public_record_has_no_id(router, fake, idle):
    fake.bibs["1100010"]["suppressed"] = True
    fake.items["2100011"]["bibIds"] = []
    for number, item in enumerate(["101339@illd", 2100010, 2100011, 2000001]):
        fake.lend(100 + number, 500002, item)
    assert [(row.get("id"), row.get("title")) for row in await loans(router, idle)] == [
        (None, None),
        (None, "Title 1100010"),
        (None, None),
        ("a.1024364", "Title 1024364"),
    ]


async def test_many_loans_all_come_with_titles_in_few_requests(router, fake, idle):
    fake.add_serial(1300000, 170)
    for number in range(170):
        fake.lend(100 + number, 500002, 3000000 + number)
    fake.page_cap = 75
    fake.requests.clear()
    rows = await loans(router, idle)
    assert [(row["title"], row["volume"]) for row in rows] == [
        ("Title 1300000", f"v.{n + 1}") for n in range(170)
    ]
    assert len(fake.requests) == 3 + 4 + 1


async def test_loans_are_listed_though_their_titles_cannot_be_read(router, fake, busy):
    fake.answer("/items", html)
    [row] = await loans(router, busy)
    assert (row["duedate"], row["barcode"], "title" in row) == ("2026-04-01", "31002100000", False)


async def test_a_refused_renewal_is_no_outage(router, fake, busy):
    fake.checkouts["1"]["numberOfRenewals"] = 2
    for _ in range(6):
        result = await router.call("renewMyItems", renewDetails={"patron": busy, "details": ["1"]})
        [renewal] = result["details"].values()
        assert (renewal["success"], renewal["sysMessage"]) == (False, "TOO MANY RENEWALS")
    assert len(fake.writes) == 6
    assert await router.metric("router_member_up", member="a") == 1


async def test_a_renewal_that_tells_no_date_gets_none(router, fake, busy):
    fake.answer("/renewal", lambda: web.Response(status=204))
    result = await router.call("renewMyItems", renewDetails={"patron": busy, "details": ["1"]})
    assert [(each["success"], each.get("new_date")) for each in result["details"].values()] == [(True, None)]


async def test_the_history_is_paged_sorted_and_purged(router, fake, busy):
    async def history(**params):
        result = await router.call("getMyTransactionHistory", patron=busy, params=params)
        return result["count"], [(row["row_id"], row["title"]) for row in result["transactions"]]

    for day in (1, 2, 3):
        fake.history[str(day)] = {
            "id": link("patrons/500001/checkouts/history", day),
            "patron": link("patrons", 500001),
            "item": link("items", 2999999),
            "bib": link("bibs", 1100000 + day),
            "outDate": f"2025-01-0{day}",
        }
    assert await history() == (0, [])
    fake.patrons["500001"]["keepsHistory"] = True
    assert await history(limit=2) == (3, [("3", "Title 1100003"), ("2", "Title 1100002")])
    assert await history(limit=2, page=2, sort="checkout asc") == (3, [("3", "Title 1100003")])
    assert (await router.call("purgeTransactionHistory", patron=busy, ids=["2"]))["success"]
    assert set(fake.history) == {"1", "3"}
    assert (await router.call("purgeTransactionHistory", patron=busy, ids=None))["success"]
    assert not fake.history


async def test_holds_show_their_state_and_the_desks_name(router, fake, idle):
    fake.add_hold(1, 500002, "bibs", 1024364, frozen=True)
    fake.add_hold(2, 500002, "items", 2000001, code="t")
    fake.add_hold(3, 500002, "volumes", 1024364, code="j", pickupByDate="2026-03-17T12:00:00Z")
    fake.add_hold(4, 500002, "bibs", "101339@illd", code="#", pickup="illd")
    rows = await router.call("getMyHolds", patron=idle)
    keys = ("id", "frozen", "in_transit", "available", "position", "updateDetails", "location")
    assert [tuple(map(row.get, keys)) for row in rows] == [
        ("a.1024364", True, False, False, 2, "1", "Main Desk"),
        ("a.1024364", False, True, False, None, "", "Main Desk"),
        (None, False, False, True, None, "", "Main Desk"),
        (None, False, False, True, None, "", "Shelving location"),
    ]
    assert rows[2]["last_pickup_date"] == "2026-03-17"


async def test_a_hold_is_sent_with_the_bare_number(router, fake, idle):
    comment = 'Vol. "2" & <3>'
    assert (await place(router, idle, id="a..b10243641", requiredBy="2026-06-01", comment=comment))["success"]
    assert fake.written[-1] == {
        "recordType": "b",
        "recordNumber": 1024364,
        "pickupLocation": "main",
        "neededBy": "2026-06-01",
        "note": comment,
    }


@pytest.mark.parametrize("copy", [{"item_id": "2000001"}, {"barcode": "31002000001"}])
async def test_a_hold_on_a_copy_goes_to_the_home_library_unless_told(router, fake, idle, copy):
    assert (await place(router, idle, pickUpLocation=None, **copy))["success"]
    assert fake.written[-1] == {"recordType": "i", "recordNumber": 2000001, "pickupLocation": "east"}
    assert await router.call("getDefaultPickUpLocation", patron=idle) == "east"


@pytest.mark.parametrize(
    "form", [{"id": "a.1,2"}, {"item_id": "../1"}, {"barcode": "none"}, {"pickUpLocation": "mstk"}]
)
async def test_a_hold_that_cannot_be_is_refused_unsent(router, fake, idle, form):
    assert not (await place(router, idle, **form))["success"]
    assert not fake.writes


async def test_a_patron_with_no_desk_at_home_must_choose_one(router, fake):
    fake.patrons["500002"]["homeLibraryCode"] = "none"
    result = await place(router, await router.login("a", *IDLE), pickUpLocation=None)
    assert (result["success"], fake.writes) == (False, [])


async def test_a_hold_is_left_to_sierra_when_the_desks_cannot_be_read(router, fake, idle):
    fake.forbidden = {"branches"}
    assert (await place(router, idle))["success"]
    assert (await router.problem("getPickUpLocations", patron=idle))["code"] == "member_auth"


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        (lambda: xcirc("This record is not available"), Reason.NOT_ALLOWED),
        (lambda: xcirc("There is a problem with your library record."), Reason.BLOCKED),
        (lambda: xcirc("Pyynt{u00F6} on jo l{u00E4}hetetty", 929), Reason.DUPLICATE),
        (lambda: xcirc("Bib record cannot be loaded", 433), Reason.UNKNOWN),
        (lambda: xcirc("Too many holds"), Reason.LIMIT),
        (lambda: error(500, 156, "Select a volume"), Reason.NOT_ALLOWED),
        (lambda: invalid("pickupLocation"), Reason.PICKUP),
    ],
)
async def test_a_refused_hold_has_its_reason_and_is_sent_once(router, fake, member, answer, reason):
    account = await router.service.patrons.login(member, *IDLE)
    fake.answer("/requests", answer)
    with pytest.raises(Refused) as refusal:
        await account.place_hold(HoldRequest(record_id="1024364", pickup="main"))
    assert (refusal.value.reason, len(fake.writes), member.up) == (reason, 1, True)


@pytest.mark.parametrize(
    "answer",
    [lambda: html(200), lambda: html(500), lambda: error(500, 112, "x"), lambda: error(200, 132, "x")],
)
async def test_a_hold_that_is_not_plainly_placed_or_refused_is_unknown(router, fake, idle, answer):
    fake.answer("/requests", answer)
    form = {"patron": idle, "id": "a.1024364", "pickUpLocation": "main"}
    assert (await router.problem("placeHold", holdDetails=form))["code"] == "outcome_unknown"
    assert len(fake.writes) == 1


async def test_a_hold_is_placed_once_across_an_expired_token(router, fake, idle):
    fake.answer("/requests", lambda: error(401, 123, "Unauthorized", "invalid_grant"), times=1)
    assert (await place(router, idle))["success"]
    assert len(fake.logins) == 2
    assert len(await router.call("getMyHolds", patron=idle)) == 1


async def test_a_hold_is_frozen_where_sierra_allows_it(router, fake, busy):
    fields = {"frozen": True, "pickUpLocation": "main"}
    result = await router.call("updateHolds", holdsDetails=["11", "12"], fields=fields, patron=busy)
    assert (result["11"]["success"], result["12"]["sysMessage"]) == (True, "This hold can not be frozen")
    assert fake.written[-1] == {"freeze": True}
    await router.call("updateHolds", holdsDetails=["11"], fields={"frozen": False}, patron=busy)
    assert (len(fake.writes), fake.holds["11"]["frozen"]) == (3, False)


async def test_a_hold_that_has_just_gone_is_a_refusal(router, fake, member):
    account = await router.service.patrons.login(member, *BUSY)
    holds = await account.holds()
    del fake.holds["11"]
    [attempt] = await account.cancel_holds(holds, ["11"])
    assert attempt.error.reason is Reason.UNKNOWN


async def test_pickup_points_are_kept_for_ten_minutes(router, fake, idle, clock):
    for seconds, reads in ((0, 1), (599, 1), (2, 2)):
        await clock.advance(seconds)
        points = await router.call("getPickUpLocations", patron=idle)
        assert [point["locationID"] for point in points] == ["main", "east"]
        assert len(fake.asked("/pickupLocations")) == reads


@pytest.mark.parametrize(
    "form", [{"id": "a.1100010"}, {"item_id": "2100010"}, {"item_id": "2000001"}, {"barcode": "31002000001"}]
)
async def test_nothing_suppressed_can_be_held(router, fake, idle, form):
    fake.bibs["1100010"]["suppressed"] = fake.items["2000001"]["suppressed"] = True
    assert not (await place(router, idle, **form))["success"]
    assert not fake.writes


@pytest.mark.parametrize(
    ("path", "copy"), [("/bibs", {}), ("/bibs", {"item_id": "2100010"}), ("/items", {"item_id": "2100010"})]
)
async def test_no_hold_is_sent_while_its_record_might_be_suppressed(router, fake, idle, path, copy):
    fake.bibs["1100010"]["suppressed"] = True
    fake.answer(path, fake.crash)
    form = {"patron": idle, "id": "a.1100010", "pickUpLocation": "main"} | copy
    assert (await router.problem("placeHold", holdDetails=form))["code"] == "member_error"
    assert not fake.writes


async def test_a_hold_is_left_to_sierra_when_it_will_not_show_the_record(router, fake, idle):
    fake.rejected_numbers = {"7"}
    assert (await place(router, idle, id="a.7"))["sysMessage"] == "Bib record cannot be loaded"
    fake.forbidden = {"bibs", "items"}
    assert (await place(router, idle))["success"]
    assert (await place(router, idle, item_id="2000001"))["success"]


async def test_a_record_id_of_null_or_nothing_is_none_and_zero_is_an_id(router, fake, idle):
    fake.rejected_numbers = {"0"}
    for number, bibs in enumerate([None, [""], [0], ["1024364"]]):
        fake.items[str(2100010 + number)]["bibIds"] = bibs
        fake.lend(100 + number, 500002, 2100010 + number)
    rows = await loans(router, idle)
    assert [row.get("id") for row in rows] == [None, None, "a.0", "a.1024364"]
    assert rows[3]["title"] == "Title 1024364"
