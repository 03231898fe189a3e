"""Availability over the wire: batches, pages, and whose fault a problem is."""

import itertools

import pytest

from backends.contract import MemberError
from tests.backends.ncip.answers import answer, bib, copy, el, message, problem, reply
from tests.backends.ncip.fake import Copy, find


def page(*bibs, token=None):
    return reply(answer("LookupItemSet", *bibs, NextItemToken=token))


def held(id, *copies):
    return bib(id, el("HoldingsSet", *map(copy, copies)))


async def codes(router, *ids):
    return await router.codes(*(f"a.{id}" for id in ids))


async def test_twenty_ids_are_one_request(router, fake):
    assert await codes(router, *range(1, 21)) == ["ok"] * 20
    assert len(fake.requests) == 1


async def test_batch_size_is_a_setting(start, fake):
    assert await codes(await start(batch_size=5), *range(1, 21)) == ["ok"] * 20
    assert len(fake.requests) == 4


async def test_an_id_reaches_the_member_unchanged(router, fake):
    fake.records.add(id := ".b1234567x<&>'\"é")
    fake.copies["X"] = Copy(id)
    [row] = await router.call("getStatus", id=f"a.{id}")
    assert (row["id"], row["availability"]) == (f"a.{id}", 1)


async def test_ids_can_be_sent_as_record_ids(start, fake):
    assert await codes(await start(id_type="record"), 1) == ["ok"]
    [asked] = fake.sent("LookupItemSet")
    assert find(asked, "BibliographicId/BibliographicRecordId/BibliographicRecordIdentifier") == "1"


@pytest.mark.parametrize(
    ("habit", "code"),
    [
        ("problem", "not_found"),
        ("omit", "not_found"),
        ("Unknown Item", "not_found"),
        ("Temporary Processing Failure", "member_error"),
        ("Unknown processing exception error.", "member_error"),
        ("400 Bad Request", "member_error"),
    ],
)
async def test_a_bad_id_spoils_neither_batch_nor_breaker_however_it_is_answered(router, fake, habit, code):
    fake.unknown = habit
    assert await codes(router, 1, "x", 60, 3, "y") == ["ok", code, "none", "ok", code]
    for _ in range(6):
        assert await codes(router, "x") == [code]
    assert await router.metric("router_member_up", member="a") == 1


async def test_an_outage_told_by_a_problem_is_not_split_up_and_opens_the_breaker(start, fake):
    router = await start(retries=0)
    fake.fail(reply(message(problem("Temporary Processing Failure"))))
    assert await codes(router, *range(1, 21)) == ["member_error"] * 20
    assert len(fake.requests) == 2
    for _ in range(4):
        await codes(router, 1)
    assert await codes(router, 1) == ["circuit_open"]


async def test_a_passing_failure_is_tried_again(router, fake):
    fake.fail(reply(message(problem("Temporary Processing Failure"))), times=1)
    assert await codes(router, 1) == ["ok"]


async def test_ids_that_a_member_left_out_are_asked_again(router, fake):
    fake.fail(page(held("1", "c")), times=1)
    assert await codes(router, 1, 2, 3) == ["ok"] * 3
    assert len(fake.requests) == 2


async def test_an_answer_about_another_record_is_an_error(router, fake):
    fake.fail(page(held("2", "c")))
    assert await codes(router, 1, 2) == ["bad_response", "ok"]


async def test_an_answer_without_ids_counts_only_for_a_lone_id(router, fake):
    fake.fail(page(held(None, "c")))
    assert await codes(router, 1, 2) == ["ok", "ok"]
    assert len(fake.requests) == 3


async def test_pages_are_followed_across_records(router, fake):
    result = await router.call("getStatuses", ids=["a.1", "a.50", "a.21"])
    assert [len(rows) for rows in result] == [1, 1050, 2]
    assert len(fake.requests) == 11


async def test_a_copy_on_two_pages_is_listed_once(router, fake):
    fake.fail(page(held("1", "c", "d"), token="t"), times=1)
    fake.fail(page(held("1", "d", "e"), token=" "), times=1)
    assert [row["item_id"] for row in (await router.call("getHolding", id="a.1"))["holdings"]] == list("cde")


@pytest.mark.parametrize("changing", ["token", "copies"])
async def test_pages_that_repeat_are_a_prompt_error(router, fake, changing):
    count = itertools.count()

    def endless():
        new = str(next(count))
        return page(
            held("1", new if changing == "copies" else "c"), token=new if changing == "token" else "t"
        )()

    fake.fail(endless)
    assert await codes(router, 1) == ["bad_response"]
    assert len(fake.requests) == 2


async def test_a_problem_on_a_later_page_is_neither_a_short_list_nor_an_unknown_record(start, fake):
    fake.fail(page(held("1", "c"), token="t"), times=1)
    fake.fail(page(problem("Unknown Item")))
    assert await codes(await start(retries=0), 1) == ["member_error"]


@pytest.mark.parametrize(
    ("body", "status", "code"),
    [
        (message(), 200, "bad_response"),
        (answer("LookupUser"), 200, "bad_response"),
        (answer("LookupItemSet", el("Surprise")), 200, "bad_response"),
        (b"<html>Not here</html>", 404, "member_error"),
        (message(problem("Unknown Item")), 404, "not_found"),
        (message(problem("Unsupported Service")), 200, "unsupported"),
        (message(problem("Unsupported Service")), 501, "unsupported"),
        (
            message(problem("Needed Data Missing"), problem("Agency Authentication Failed")),
            200,
            "member_auth",
        ),
        (message(problem("Anything")), 401, "member_auth"),
        (message(problem("Anything")), 403, "member_auth"),
    ],
)
async def test_each_failure_has_its_own_code(router, fake, body, status, code):
    fake.fail(reply(body, status))
    assert await codes(router, 1) == [code]
    assert len(fake.requests) == 1


async def test_a_record_that_fails_is_not_taken_for_an_unknown_one(router, fake):
    fake.unknown = "Unknown Item"
    assert await router.backend("a").record("x") is None
    fake.unknown = "Temporary Processing Failure"
    with pytest.raises(MemberError):
        await router.backend("a").record("x")


async def test_the_members_maps_and_storage_locations_apply(start):
    router = await start(
        statuses={"Available On Shelf": "In"},
        locations={"Main - Stacks": "Cellar"},
        storage_locations=["Stacks"],
    )
    [row] = (await router.call("getHolding", id="a.1"))["holdings"]
    assert (row["status"], row["location"], row["addStorageRetrievalRequestLink"]) == ("In", "Cellar", True)
