"""Lost answers, lenders that cannot do everything, and replicas."""

import asyncio

import pytest
from msgspec.structs import replace

from backends.contract import Hold, Unreachable
from router.ill.errors import DatabaseDown
from router.ill.workflow.job import Job
from tests.ill.harness import STANDING, demo, patron
from tests.support.clock import until


def posts(koha, ending):
    return [seen for seen in koha.writes if seen.method == "POST" and seen.path.endswith(ending)]


async def test_a_lost_answer_to_any_write_is_settled_at_once_by_asking(with_koha, koha):
    c = await with_koha(breaker={"failures": 100})
    koha.fail("drop_after", when=koha.is_write)
    id = await c.place()
    done = await c.take_to(id, "complete")
    assert (done["status"], done["due"], done["steps"], koha.holds) == ("COMP", "2026-04-03", [], {})
    assert [len(posts(koha, each)) for each in ("holds", "checkouts", "renewal", "checkins")] == [1] * 4
    assert sum("so the router asked" in line for line in await c.history(id)) == 5


async def test_a_write_that_is_carried_out_late_is_found_and_not_sent_again(with_koha, koha):
    c = await with_koha()
    koha.fail("hang", when=koha.is_write)
    placing = asyncio.create_task(c.place())
    await until(lambda: koha.writes)
    await c.router.clock.advance(5)
    # The patron does not wait for the lender.
    id = await placing
    await c.router.clock.advance(16)
    await c.later(30)
    assert (await c.status(id), len(koha.writes)) == ("SEEKING", 1)
    koha.add_hold(1, STANDING, next(iter(koha.items.values())))
    await c.later(30)
    assert (await c.status(id), len(koha.writes)) == ("REQ", 1)


async def test_a_write_without_a_trace_is_sent_again_only_after_a_while_and_not_for_ever(with_koha, koha):
    c = await with_koha()
    koha.fail("drop", when=koha.is_write)
    id = await c.place(ids=["east.1"])
    counts = []
    for seconds in (79, 1, 79, 1, 80):
        await c.later(seconds)
        counts.append(len(koha.writes))
    assert counts == [1, 2, 2, 3, 3]
    assert (await c.show(id))["lender"] == "east"


async def test_while_a_lender_cannot_be_asked_nothing_is_sent_and_staff_hear_of_it(with_koha, koha):
    c = await with_koha(breaker={"failures": 100})
    id = await c.place()
    koha.fail("drop_after", when=koha.is_write)
    koha.fail("500", when=lambda _: posts(koha, "checkouts"))
    assert (await c.attempt("south", id, "ship"))["status"] == "outcome_unknown"
    for member, action in [("south", "ship"), ("south", "decline"), ("north", "cancel")]:
        assert (await c.attempt(member, id, action))["status"] == "busy"
    await c.later(15 * 60)
    [step] = await c.problems(id, "south")
    assert step["problem"] == f"Look in your own system: is B5001 checked out to the card C{STANDING}?"
    assert await c.router.metric("router_ill_needs_attention", member="south") == 1
    koha.recover()
    await c.later(10 * 60)
    assert (await c.status(id), len(posts(koha, "checkouts"))) == ("SHIPPED", 1)
    assert await c.router.metric("router_ill_needs_attention", member="south") == 0


@pytest.mark.parametrize("happened", [True, False])
async def test_what_the_lender_cannot_tell_is_for_its_staff_to_settle(with_koha, koha, happened):
    c = await with_koha(disable=["holds"])
    koha.fail("drop_after" if happened else "drop", times=1, when=koha.is_write)
    id = await c.place()
    await c.later(86400)
    assert (await c.status(id), len(koha.writes)) == ("SEEKING", 1)
    assert await c.queue("south", side="lending", show="attention") == [id]
    assert (await c.settle("north", id, done=True))["status"] == "not_allowed"
    assert (await c.settle("south", id, done=happened))["error"] == 0
    assert (await c.status(id), len(koha.holds), await c.problems(id, "south")) == ("REQ", 1, [])


async def test_another_requests_hold_is_never_taken_for_the_lost_one(with_koha, koha):
    c = await with_koha()
    koha.add_item(1)
    first = await c.place(card="1001")
    koha.fail("drop", times=1, when=koha.is_write)
    second, third = await c.place(card="1002"), await c.place(card="1003")
    assert [await c.status(id) for id in (first, second, third)] == ["REQ", "SEEKING", "SEEKING"]
    for _ in range(2):
        await c.later(80)
    barcodes = {(await c.show(id))["barcode"] for id in (first, second, third)}
    assert (len(barcodes), len(koha.holds)) == (3, 3)


async def test_a_request_cancelled_while_its_hold_is_on_the_wire_leaves_no_hold(with_koha, koha):
    c = await with_koha()
    koha.fail("hang", times=1, when=koha.is_write)
    placing = asyncio.create_task(c.place())
    await until(lambda: koha.writes)
    cancelled = await c.call("cancelILLRequests", cancelDetails={"patron": patron(), "details": ["ill:1"]})
    koha.recover()
    id = await placing
    await c.idle()
    assert (cancelled["count"], await c.status(id), koha.holds) == (1, "KILL", {})
    assert [seen.method for seen in koha.writes] == ["POST", "DELETE"]


async def test_cancelling_does_not_wait_for_a_lender_that_is_down(with_koha, koha):
    c = await with_koha()
    id = await c.place()
    koha.fail("500")
    assert ((await c.do("north", id, "cancel"))["status"], len(koha.holds)) == ("KILL", 1)
    koha.recover()
    await c.later(5)
    assert (koha.holds, (await c.show(id))["steps"]) == ({}, [])


async def test_a_step_that_could_not_be_sent_changes_nothing(with_koha, koha):
    c = await with_koha()
    id = await c.place()
    koha.fail("500")
    result = await c.attempt("south", id, "ship")
    assert (result["status"], result["value"]["status"], result["value"]["steps"]) == (
        "member_error",
        "REQ",
        [],
    )
    koha.recover()
    await c.later(3600)
    assert koha.checkouts == {}


async def test_the_database_failing_after_the_write_loses_nothing(with_koha, koha):
    c = await with_koha()
    id = await c.place()
    koha.fail("hang", times=1, when=koha.is_write)
    shipping = asyncio.create_task(c.attempt("south", id, "ship"))
    await until(lambda: posts(koha, "checkouts"))
    c.ill.db.up = False
    koha.recover()
    assert (await shipping)["status"] == "outcome_unknown"
    with pytest.raises(DatabaseDown):
        await c.ill.get(id)
    await c.later(21)
    assert (await c.status(id), len(posts(koha, "checkouts"))) == ("SHIPPED", 1)


async def test_a_mistake_of_the_routers_own_does_not_block_the_request(c, monkeypatch, logs):
    id = await c.place()
    monkeypatch.setattr(c.ill.errands["ship"], "prepare", None)
    assert (await c.attempt("south", id, "ship"))["status"] == "internal"
    assert "ill_step_failed" in str(logs())
    monkeypatch.undo()
    await c.do("south", id, "ship")


async def test_without_checkin_staff_are_told_and_the_router_then_looks(with_koha, koha):
    c = await with_koha(checkin=False)
    id = await c.place()
    await c.take_to(id, "send_back")
    result = await c.attempt("south", id, "complete")
    assert (result["error"], result["status"], result["value"]["status"]) == (1, "by_hand", "RETURNING")
    assert result["message"].startswith("Check B5001 in at your own system.")
    koha.take_back(koha.items[5001])
    assert (await c.do("south", id, "complete"))["status"] == "COMP"


async def test_a_copy_that_staff_have_already_lent_or_passed_on_is_not_touched_again(with_koha, koha):
    c = await with_koha()
    id = await c.place()
    koha.lend(koha.items[5001], STANDING)
    await c.take_to(id, "check_out")
    koha.take_back(koha.items[5001])
    theirs = koha.lend(koha.items[5001], 5)
    await c.take_to(id, "complete", first="check_in")
    assert (posts(koha, "checkouts"), posts(koha, "checkins")) == ([], [])
    assert list(koha.checkouts.values()) == [theirs]


@pytest.mark.parametrize("cause", ["cannot cancel", "on the hold shelf"])
async def test_a_hold_that_cannot_be_cancelled_becomes_the_lenders_chore(with_koha, koha, cause):
    c = await with_koha(disable=["cancel_hold"] if cause == "cannot cancel" else [])
    id = await c.place(ids=["east.1"])
    for hold in koha.holds.values() if cause == "on the hold shelf" else ():
        hold["status"] = "W"
    await c.do("south", id, "decline")
    await c.do("east", id, "ship")
    [step] = await c.problems(id, "south")
    assert f"(record 1, copy B5001) on the card C{STANDING}, cancel it there" in step["problem"]
    assert await c.problems(id, "east") == []
    assert await c.queue("south", side="lending", show="attention") == [id]
    assert (await c.settle("south", id, done=False))["status"] == "not_allowed"
    assert (await c.settle("south", id, done=True))["value"]["steps"] == []


async def test_a_lender_with_nothing_but_a_catalogue_does_it_all_by_hand(start):
    south = {"disable": ["login", "patron_lookup", "checkin", "item_lookup"]}
    c = await start(demo(south=south), {"members": {"south": {"card": {"number": "ILL"}}}})
    id = await c.place()
    assert (await c.history(id, "south"))[0].endswith("so staff fetch it by hand)")
    told = await c.attempt("south", id, "ship")
    assert (told["status"], "marked as done by hand" in told["message"]) == ("by_hand", True)
    await c.do("south", id, "ship", by_hand=True, due="2026-04-01")
    await c.take_to(id, "check_out", first="receive")
    for _ in range(2):
        asked = await c.attempt("north", id, "renew")
        assert (asked["status"], asked["value"]["due"]) == ("lender_asked", "2026-04-01")
    assert len(await c.problems(id, "south")) == 1
    value = await c.do("south", id, "set_due", due="2026-05-01")
    assert (value["due"], value["steps"]) == ("2026-05-01", [])
    await c.do("north", id, "check_in")
    assert (await c.attempt("south", id, "complete"))["status"] == "by_hand"
    await c.do("south", id, "complete", by_hand=True)
    assert (await c.history(id))[-1] == "Back at the lender and checked in (by hand, as staff say)"


async def test_a_loan_on_a_card_that_has_been_replaced_is_not_taken_for_returned(start):
    first = await start()
    id = await first.place()
    await first.take_to(id, "send_back")
    c = await start(
        demo(south={"disable": ["checkin"]}), {"members": {"south": {"card": {"number": "1002"}}}}
    )
    assert (await c.attempt("south", id, "complete"))["status"] == "by_hand"


async def test_the_same_request_at_the_same_moment_on_two_replicas_is_one(with_koha, koha):
    replicas = await asyncio.gather(with_koha(), with_koha())
    asked = [{"record": "south.1"}, {"record": "east.1", "ids": ["south.1"]}, {"record": "south.1"}]
    ids = await asyncio.gather(*(c.place(**each) for each in asked * 2 for c in replicas))
    for c in replicas:
        await c.idle()
    assert len(set(ids)) == 1
    assert await replicas[0].queue("north") == ids[:1]
    assert len(koha.holds) + sum(len(c.holds("east")) for c in replicas) == 1


async def overtaken(monkeypatch, slow, quick):
    """Their results, if all of `quick` happens just before `slow` claims its title or copy."""
    claim, waiting, go_on = Job.claim, [], asyncio.Event()

    async def slow_the_first_time(job, *names):
        if not waiting:
            waiting.append(job)
            await go_on.wait()
        await claim(job, *names)

    monkeypatch.setattr(Job, "claim", slow_the_first_time)
    slow = asyncio.create_task(slow)
    await until(lambda: waiting)
    quick = await quick
    go_on.set()
    return await slow, quick


async def test_two_requests_for_a_title_at_the_same_time_get_two_copies(c, monkeypatch):
    ids = await overtaken(monkeypatch, c.place(card="1002"), c.place(card="1003"))
    assert [(await c.show(id)).get("barcode") for id in ids] == ["south-1-2", "south-1-1"]


async def test_one_copy_is_not_shipped_for_two_requests_at_the_same_time(with_koha, koha, monkeypatch):
    c = await with_koha()
    ids = [await c.place(card=card) for card in ("1002", "1003")]
    form = {"barcode": koha.add_item(1)["external_id"]}
    shipping = (c.api("POST", f"requests/{id}/actions/ship", "south", form) for id in ids)
    assert [each["status"] for each in await overtaken(monkeypatch, *shipping)] == ["barcode_in_use", "ok"]


async def test_a_lender_at_which_another_request_is_busy_with_the_title_is_passed_over(with_koha, koha):
    c = await with_koha()
    koha.fail("drop", times=1, when=koha.is_write)
    first, second = await c.place(card="1002"), await c.place(card="1003", ids=["east.1"])
    assert (await c.status(first), (await c.show(second))["lender"]) == ("SEEKING", "east")
    assert "South" not in str(await c.history(second))


async def test_the_same_action_on_two_replicas_is_sent_once(with_koha, koha):
    replicas = await asyncio.gather(with_koha(), with_koha())
    id = await replicas[0].place()
    results = await asyncio.gather(*(c.attempt("south", id, "ship") for c in replicas * 3))
    assert sorted(result["error"] for result in results) == [0, 1, 1, 1, 1, 1]
    assert len(posts(koha, "checkouts")) == 1


async def test_of_two_workers_that_have_the_same_step_in_hand_one_writes(with_koha, koha):
    one, two = await asyncio.gather(with_koha(), with_koha())
    id = await one.place()
    await one.take_to(id, "check_out")
    reading = []
    koha.fail("hang", when=lambda seen: seen.path.endswith("/checkouts") and not reading.append(seen))
    renewing = asyncio.create_task(one.attempt("north", id, "renew"))
    await until(lambda: reading)
    request = await two.ill.get(id)
    rival = asyncio.create_task(Job(two.ill, request, request.steps[0], watched=False).run())
    await until(lambda: len(reading) == 2)
    koha.recover()
    await asyncio.gather(renewing, rival)
    assert (len(posts(koha, "renewal")), (await one.show(id))["renewals"]) == (1, 1)


async def test_a_replica_that_stalls_after_recording_a_step_does_not_send_it_late(
    with_koha, koha, monkeypatch
):
    c = await with_koha()
    id = await c.place()
    mark = Job._mark_sent

    def stall(*arguments):
        mark(*arguments)
        c.router.clock.time += 90

    monkeypatch.setattr(Job, "_mark_sent", stall)
    assert (await c.attempt("south", id, "ship"))["status"] == "timeout"
    assert posts(koha, "checkouts") == []


async def test_a_hold_that_is_listed_under_another_copy_is_neither_doubled_nor_taken_for_gone(
    start, monkeypatch
):
    c = await start(demo(south={"availability": {"kind": "demo"}}))
    backend = c.router.backend("south")
    place_hold = backend.place_hold

    async def as_koha_does_over_sip2(patron, request):
        await place_hold(patron, replace(request, item_id="south-1-2"))
        if lose_answer:
            raise Unreachable
        return Hold(id=request.barcode, barcode=request.barcode)

    monkeypatch.setattr(backend, "place_hold", as_koha_does_over_sip2)
    lose_answer = True
    id = await c.place()
    assert (await c.status(id), len(c.holds())) == ("REQ", 1)
    await c.do("north", id, "cancel")
    lose_answer = False
    id = await c.place()
    await c.do("north", id, "cancel")
    assert (len(c.holds()), len(await c.problems(id, "south"))) == (1, 1)
