"""A request between members, from placed to completed, and the ways off that path."""

import pytest

from backends.contract import State, Unreachable
from tests.ill.harness import JOURNEY, STANDING, demo, patron


async def test_a_request_goes_from_placed_to_completed_and_is_mirrored_at_the_lender(c):
    id = await c.place()
    [hold] = c.holds()
    assert (hold.record_id, hold.barcode) == ("1", "south-1-1")
    assert await c.queue("north") == await c.queue("south", side="lending") == [id]
    seen = []
    for member, action in JOURNEY:
        value = await c.do(member, id, action)
        seen.append((value["status"], value.get("due"), [str(loan.due.date()) for loan in c.loans()]))
    first, second = "2026-03-31", "2026-04-21"
    assert seen == [
        ("SHIPPED", first, [first]),
        ("RECEIVED", first, [first]),
        ("CHK", first, [first]),
        ("CHK", second, [second]),
        ("RET", second, [second]),
        ("RETURNING", second, [second]),
        ("COMP", second, []),
    ]
    done = await c.show(id)
    assert (c.holds(), done["steps"], done["actions"], done["renewals"]) == ([], [], [], 1)
    assert (done["title"], done["attributes"]["year"]) == ("A Field Guide to Rivers", "1971")
    assert done["finished"] == done["replied"] == "2026-03-10T15:00:00Z"
    assert [(event["action"], event["by"]) for event in done["history"]] == [
        ("create", "patron"),
        ("confirm", "router"),
        ("placed", "router"),
        *((action, "staff") for _, action in JOURNEY),
    ]
    assert await c.queue("north") == []
    assert (
        await c.queue("north", show="finished") == await c.queue("south", side="lending", show="COMP") == [id]
    )


async def test_at_every_status_only_the_offered_actions_are_allowed(c):
    id = await c.place()
    [backend] = await c.api("GET", "backends", "north")
    for step in [*JOURNEY, None]:
        for member in ("north", "south"):
            before = await c.show(id, member)
            for name in backend["capabilities"].keys() - {action["name"] for action in before["actions"]}:
                result = await c.attempt(member, id, name)
                assert (result["error"], result["status"]) == (1, "not_allowed"), (name, before["status"])
            assert await c.show(id, member) == before
        if step:
            await c.do(step[0], id, step[1])
    assert (await c.send("POST", f"requests/{id}/actions/explode", "north", {}))[0] == 404


async def test_a_form_that_is_out_of_date_does_not_renew_twice(c):
    id = await c.place()
    revision = (await c.take_to(id, "check_out"))["revision"]
    results = [await c.attempt("north", id, "renew", revision=revision) for _ in range(2)]
    assert [result["status"] for result in results] == ["ok", "changed"]
    assert c.loans()[0].renewals == 1


async def test_a_copy_on_the_shelf_comes_before_one_that_is_out(c):
    c.library("east").take_back(c.library("east").copy("east-5-2"), c.router.clock.now())
    value = await c.show(await c.place("south.5", ids=["(EAST)5", "(OCoLC)5", "north.5"]))
    assert (value["lender"], value["barcode"], c.holds()) == ("east", "east-5-2", [])


async def test_when_every_copy_is_out_the_first_to_come_back_will_do(c):
    id = await c.place("south.5")
    assert [hold.item_id for hold in c.holds()] == [None]
    assert (await c.attempt("south", id, "ship"))["status"] == "barcode_needed"
    refused = await c.attempt("south", id, "ship", barcode="south-5-1")
    assert (refused["status"], refused["value"]["status"]) == ("refused", "REQ")
    assert refused["message"] == "This item is on loan to someone else"


async def test_a_refusal_moves_on_to_the_next_lender_and_then_to_staff(c):
    def block(code, blocked):
        c.router.backend(code).standing_card("north")
        c.library(code).cards["ILL-north"].kiosk_block = blocked

    block("south", True)
    first = await c.place(ids=["east.1"])
    assert (await c.show(first))["lender"] == "east"
    assert "South Library refused the hold: Your card was blocked at a kiosk" in await c.history(first)
    assert (await c.send("GET", f"requests/{first}", "south"))[0] == 404
    second = await c.place("south.6")
    assert await c.status(second) == "UNFILLED"
    block("south", False)
    assert (await c.do("north", second, "confirm"))["lender"] == "south"


async def test_a_lender_that_declines_loses_its_hold_and_is_not_asked_again(c):
    id = await c.place(ids=["east.1"])
    await c.do("south", id, "decline", reason="Not on the shelf")
    assert (c.holds(), len(c.holds("east")), await c.queue("south", side="lending")) == ([], 1, [])
    assert "South Library cannot supply it: Not on the shelf" in await c.history(id)
    former = await c.show(id, "south")
    assert (former["actions"], "barcode" in former) == ([], False)
    assert "East" not in str(former)
    await c.do("east", id, "decline")
    assert (await c.status(id), c.holds(), c.holds("east")) == ("UNFILLED", [], [])


async def test_a_lender_that_is_down_is_passed_over_or_waited_for(c, monkeypatch):
    async def down(*_):
        raise Unreachable

    monkeypatch.setattr(c.router.backend("south"), "statuses", down)
    assert (await c.show(await c.place(ids=["east.1"])))["lender"] == "east"
    id = await c.place("south.6")
    assert (await c.status(id), await c.problems(id, "north")) == ("SEEKING", [])
    await c.later(15 * 60)
    [step] = await c.problems(id, "north")
    assert (step["answers"], await c.queue("north", show="attention")) == ([], [id])
    monkeypatch.undo()
    await c.later(10 * 60)
    assert (await c.status(id), await c.problems(id, "north"), len(c.holds())) == ("REQ", [], 1)


async def test_two_patrons_get_two_copies(c):
    ids = [await c.place(card=card) for card in ("1002", "1003")]
    assert [hold.barcode for hold in c.holds()] == ["south-1-1", "south-1-2"]
    assert (await c.attempt("south", ids[0], "ship", barcode="south-1-2"))["status"] == "barcode_in_use"
    await c.do("north", ids[0], "cancel")
    assert [hold.barcode for hold in c.holds()] == ["south-1-2"]


async def test_shipping_another_copy_takes_the_first_hold_off_but_another_title_is_refused(c):
    id = await c.place()
    for barcode, status in [("south-6-1", "wrong_item"), ("nonsense", "unknown_item")]:
        assert (await c.attempt("south", id, "ship", barcode=barcode))["status"] == status
    await c.do("south", id, "ship", barcode="south-1-2")
    assert (c.holds(), [loan.barcode for loan in c.loans()]) == ([], ["south-1-2"])


async def test_one_volume_of_a_serial_is_that_volume_at_any_lender(c):
    id = await c.place("south.50", item_id="south-50-7", ids=["east.50"])
    await c.do("south", id, "decline")
    assert [hold.barcode for hold in c.holds("east")] == ["east-50-7"]
    assert (await c.attempt("east", id, "ship", barcode="east-50-9"))["status"] == "wrong_item"
    assert await c.place("south.50", enumchron="no. 8") != id
    assert (await c.ask("south.50", volume="no. 999"))["success"] is False


@pytest.mark.parametrize("rule", ["forbid", "force"])
async def test_a_lender_that_takes_only_one_sort_of_hold_gets_that(with_koha, koha, rule):
    if rule == "force":
        for item in koha.items.values():
            koha.lend(item, 5)
    c = await with_koha(item_holds=rule)
    assert await c.status(await c.place()) == "REQ"
    assert [hold["item_level"] for hold in koha.holds.values()] == [rule == "force"]


async def test_nothing_is_stored_for_what_no_one_can_lend(c):
    for copy in c.library("south").copies_of["1"]:
        copy.state = State.LIBRARY_USE
    messages = [(await c.ask(record))["sysMessage"] for record in ("south.1", "south.999", "north.1")]
    assert messages == [*["No other library has a copy that it lends"] * 2, "This is your own library's"]
    assert await c.queue("north") == []


async def test_a_member_without_a_standing_card_does_not_lend(start, koha):
    c = await start(demo() | {"south": koha.settings()})
    assert (await c.ask())["sysMessage"] == "That library does not lend to yours"


async def test_a_wrong_standing_pin_is_tried_once_so_that_the_card_is_not_locked(with_koha, koha, logs):
    c = await with_koha(pin="wrong-pin")
    for card in ("1001", "1002", "1003"):
        id = await c.place(card=card)
        assert await c.status(id) == "UNFILLED"
    assert "does not accept the standing card" in str(await c.history(id))
    assert koha.patrons[STANDING]["login_attempts"] == 1
    assert "ill_card_refused" in str(logs())
    assert "wrong-pin" not in str(logs())


async def test_a_standing_card_needs_no_pin_and_no_patron_login(with_koha, koha):
    c = await with_koha(pin=None, login=False)
    assert (await c.take_to(await c.place(), "complete"))["status"] == "COMP"
    assert [loan["patron_id"] for loan in koha.old_checkouts.values()] == [STANDING]


async def test_a_refused_renewal_keeps_the_due_date(c):
    id = await c.place()
    await c.take_to(id, "check_out")
    await c.call("placeHold", holdDetails={"id": "south.1", "patron": patron(member="south")})
    result = await c.attempt("north", id, "renew")
    assert result["message"] == "The lending library did not renew it: Someone else is waiting for this item"
    assert (result["error"], result["value"]["due"], result["value"]["steps"]) == (1, "2026-03-31", [])
    await c.take_to(id, "complete", first="check_in")
    assert (await c.history(id, "south"))[-1].endswith("Do not shelve it: hold here (main)")


@pytest.mark.parametrize(
    ("last", "actions", "lent"),
    [
        ("receive", [("north", "send_back"), ("south", "complete")], 0),
        ("check_out", [("south", "came_back")], 0),
        ("ship", [("north", "lost"), ("south", "complete")], 0),
        ("ship", [("north", "lost"), ("north", "send_back"), ("south", "complete")], 0),
        ("check_out", [("south", "lost"), ("south", "write_off")], 1),
    ],
)
async def test_other_endings(c, last, actions, lent):
    id = await c.place()
    await c.take_to(id, last)
    for member, action in actions:
        await c.do(member, id, action)
    assert (await c.status(id), len(c.loans())) == ("COMP", lent)


async def test_reverting_takes_the_hold_off_and_confirming_places_it_again(c):
    id = await c.place()
    assert ((await c.do("north", id, "revert"))["status"], c.holds()) == ("REQREV", [])
    assert (await c.do("north", id, "confirm", sources=["east.1"]))["lender"] == "east"


async def test_a_barcode_that_the_borrower_already_has_needs_another(c):
    c.library("north").copies["south-1-1"] = c.library("north").copy("north-1-1")
    id = await c.place()
    await c.do("south", id, "ship")
    assert (await c.attempt("north", id, "receive"))["status"] == "barcode_in_use"
    assert (await c.do("north", id, "receive", barcode="SLIP-1"))["label"] == "SLIP-1"
    other = await c.place("south.6")
    await c.do("south", other, "ship")
    assert (await c.attempt("north", other, "receive", barcode="SLIP-1"))["status"] == "barcode_in_use"


async def test_the_lender_can_finish_a_request_whose_borrower_has_left(start):
    first = await start()
    id = await first.place()
    await first.take_to(id, "check_out")
    c = await start({"south": {"kind": "demo"}})
    assert (await c.attempt("south", id, "set_due", due="2026-03-09"))["status"] == "date_passed"
    assert (await c.do("south", id, "set_due", due="2026-03-10"))["due"] == "2026-03-10"
    assert (await c.do("south", id, "came_back"))["status"] == "COMP"


async def test_the_borrower_can_finish_a_request_whose_lender_has_left(start):
    first = await start()
    id = await first.place()
    await first.take_to(id, "send_back")
    c = await start({"north": {"kind": "demo"}})
    assert (await c.attempt("north", id, "complete"))["status"] == "by_hand"
    assert (await c.do("north", id, "complete", by_hand=True))["status"] == "COMP"
