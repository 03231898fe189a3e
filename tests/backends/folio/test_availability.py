"""Batches through RTAC."""

import pytest

from tests.backends.folio.tenant import uid


def summary(answers):
    return [[row.get("error_code") or row["availability"] for row in rows] for rows in answers]


async def test_ids_come_back_as_asked(folio, router, connect):
    names = ["shelf", "SHELF", ".b1234567x", 'odd"*\\ & ü']
    folio.data.title(names[2], "Available")
    folio.data.title(names[3], "Available")
    for running, ids in ((router, names), (await connect(), [uid("shelf"), uid("shelf").upper()])):
        answers = await running.call("getStatuses", ids=[f"a.{id}" for id in ids])
        assert [(rows[0]["id"], rows[0]["availability"]) for rows in answers] == [
            (f"a.{id}", 1) for id in ids
        ]
        for id in ids:
            assert (await running.call("getHolding", id=f"a.{id}"))["holdings"][0]["id"] == f"a.{id}"


async def test_a_bad_hrid_matches_nothing_and_spoils_nothing(router):
    bad = ["shel*", "shel?", "shélf", '" or hrid=="shelf', "\\", "\x00", "図" * 500, uid("shelf")]
    long = [f"{number}{'図' * 80}" for number in range(20)]
    answers = await router.call("getStatuses", ids=[f"a.{id}" for id in (*bad, *long, "shelf")])
    assert summary(answers) == [["not_found"]] * 28 + [[1, 0]]
    assert await router.metric("router_member_up", member="a") == 1


async def test_a_uuid_that_folio_would_reject_is_not_sent(folio, connect):
    router = await connect()
    ids = ["a.00000000-0000-0000-0000-000000000001", f"a.{uid('shelf')}"]
    assert summary(await router.call("getStatuses", ids=ids[:1])) == [["not_found"]]
    assert not folio.requests
    assert summary(await router.call("getStatuses", ids=ids)) == [["not_found"], [1, 0]]


async def test_hrids_cost_one_request_a_batch_and_are_remembered_for_a_while(folio, router, clock):
    ids = [f"a.in{number}" for number in range(60)]
    for id in ids:
        folio.data.title(id[2:], "Available")
    for seconds, lookups, batches in ((0, 2, 2), (10, 2, 4), (300, 4, 6)):
        await clock.advance(seconds)
        assert summary(await router.call("getStatuses", ids=ids)) == [[1]] * 60
        assert len(folio.asked("/instance-storage/instances")) == lookups
        assert len(folio.asked("/rtac-batch")) == batches


async def test_an_hrid_that_moves_to_another_instance_is_looked_up_again(folio, router):
    await router.call("getStatus", id="a.shelf")
    del folio.data.instances[0]
    folio.data.title("new", "Missing", hrid="shelf")
    assert summary([await router.call("getStatus", id="a.shelf") for _ in range(2)]) == [["not_found"], [0]]


async def test_silence_about_an_id_is_an_error_for_it_and_is_not_cached(folio, start_router):
    router = await start_router({"a": folio.settings()})
    ids = [f"a.{uid('out')}", f"a.{uid('shelf')}"]
    folio.answer(
        "/rtac-batch", {"holdings": [{"instanceId": uid("out"), "holdings": [{"status": "Checked out"}]}]}
    )
    assert summary(await router.call("getStatuses", ids=ids)) == [[0], ["bad_response"]]
    folio.recover()
    assert summary(await router.call("getStatuses", ids=ids)) == [[0], [1, 0]]


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ({"errors": [{"message": f"Holdings not found for instance {uid('out')}", "code": "404"}]}, []),
        (
            {"errors": [{"message": f"Instance {uid('out')} can not be retrieved", "code": 404}]},
            ["not_found"],
        ),
        ({"errors": [{"message": f"Timeout for {uid('out')}", "code": "500"}]}, ["member_error"]),
        ({"errors": [{"message": "Instance not found", "code": "404"}]}, ["bad_response"]),
        ({"holdings": [{"instanceId": uid("out").upper(), "holdings": []}]}, []),
        ({"holdings": [{"instanceId": uid("out")}]}, ["bad_response"]),
        (
            {
                "holdings": [
                    7,
                    {"instanceId": uid("out"), "holdings": [7, {"status": "Available", "dueDate": []}]},
                ]
            },
            [1],
        ),
    ],
)
async def test_what_rtac_says_of_one_id_is_not_taken_for_another(folio, connect, body, expected):
    folio.answer("/rtac-batch", body)
    answers = await (await connect()).call("getStatuses", ids=[f"a.{uid('out')}", f"a.{uid('shelf')}"])
    assert summary(answers) == [expected, ["bad_response"]]


async def test_statuses_map_alike_in_both_calls_and_a_new_one_keeps_its_words(folio, router):
    expected = {"Available": 1, "Paged": 0, "Aged to lost": 0, "Restricted": 2, "Unknown": 3, "At the spa": 3}
    folio.data.title("mixed", *expected)
    holdings = (await router.call("getHolding", id="a.mixed"))["holdings"]
    for rows in (await router.call("getStatus", id="a.mixed"), holdings):
        assert {row["status"]: row["availability"] for row in rows} == expected
    assert [row["is_holdable"] for row in holdings] == [True, True, False, True, False, True]


async def test_a_member_can_reword_statuses_and_locations_by_code(connect):
    router = await connect(id_type="hrid", statuses={"Checked out": "Lent"}, locations={"STX": "Upstairs"})
    holdings = (await router.call("getHolding", id="a.out"))["holdings"]
    for [row] in (await router.call("getStatus", id="a.out"), holdings):
        assert (row["status"], row["location"]) == ("Lent", "Upstairs")


@pytest.mark.parametrize("statement", ["v.1-12", "Available"])
async def test_a_statement_without_copies_is_unknown_alone_and_in_a_batch(folio, router, statement):
    folio.data.title("journal")["holdingsStatements"] = [{"statement": statement}]
    [row] = alone = await router.call("getStatus", id="a.journal")
    assert (await router.call("getStatuses", ids=["a.shelf", "a.journal"]))[1] == alone
    assert [row[key] for key in ("availability", "status", "location", "callnumber")] == [
        3,
        statement,
        "Stacks",
        "QA76",
    ]
    [holding] = (await router.call("getHolding", id="a.journal"))["holdings"]
    assert row.items() <= holding.items()
    assert (holding["summary"], holding["is_holdable"]) == ([statement], False)


async def test_a_serial_shows_its_copies_and_its_pieces_are_unknown(folio, router):
    holding = folio.data.title("journal", serial=True)
    folio.data.item(holding, "j1", volume="v.1 (1990)", permanentLoanType={"name": "Course reserves"})
    folio.data.pieces.append((holding, "Expected"))
    copy, piece = (await router.backend("a").statuses(["journal"]))["journal"]
    assert (copy.availability, copy.id, copy.enumeration, copy.on_reserve) == (
        1,
        uid("j1"),
        "v.1 (1990)",
        True,
    )
    assert (piece.availability, piece.id, piece.status) == (3, None, "Expected")


async def test_suppressed_copies_and_holdings_are_not_listed(folio, router):
    data = folio.data
    data.item(data.holdings[1], "hidden", discoverySuppress=True)
    data.item(data.holding("out", discoverySuppress=True), "within")
    assert summary([await router.call("getStatus", id="a.out")]) == [[0]]
    result = await router.call("getHolding", id="a.out")
    assert (result["total"], [row["barcode"] for row in result["holdings"]]) == (1, ["out-1"])


@pytest.mark.parametrize("id_type", ["uuid", "hrid"])
async def test_a_suppressed_instance_shows_nothing_though_rtac_lists_it(folio, connect, id_type):
    router = await connect(id_type=id_type)
    folio.data.title("copies", "Available")
    folio.data.title("bare")
    ids = [f"a.{name if id_type == 'hrid' else uid(name)}" for name in ("copies", "bare")]
    assert summary(await router.call("getStatuses", ids=ids)) == [[1], [3]]
    for instance in folio.data.instances:
        instance["discoverySuppress"] = True
    assert summary(await router.call("getStatuses", ids=ids)) == [[], ["not_found"]]
    assert (
        summary([(await router.call("getHolding", id=id))["holdings"] for id in ids]) == [["not_found"]] * 2
    )


async def test_when_suppression_cannot_be_checked_only_the_doubtful_record_fails(folio, connect):
    router = await connect()
    folio.data.title("bare")
    ids = [f"a.{uid('bare')}", f"a.{uid('out')}"]
    folio.fail("500", times=1, when=lambda seen: seen.path.startswith("/instance-storage"))
    assert summary(await router.call("getStatuses", ids=ids)) == [["member_error"], [0]]
    folio.absent.add("/instance-storage/instances")
    assert summary(await router.call("getStatuses", ids=ids)) == [[3], [0]]


async def test_an_end_of_day_due_date_is_on_the_members_own_day(router):
    assert (await router.call("getStatus", id="a.out"))[0]["duedate"] == "2026-04-01"
    [row] = (await router.call("getHolding", id="a.out"))["holdings"]
    assert (row["duedate"], row["dueTime"]) == ("2026-04-01", "23:59")
