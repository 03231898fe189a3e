"""Limits, prefixes, moderation, duplicates and the graph itself."""

import asyncio

import pytest

from router.ill.backends import consortium, email
from router.ill.graph import BACK, BORROWER, CORE, Action, Status
from tests.ill.harness import demo

DAY = 86400


def north(**settings):
    return {"members": {"north": settings}}


async def statuses(c, *ids):
    return [await c.status(id) for id in ids]


async def test_over_the_active_limit_a_request_is_queued_until_there_is_room(start):
    c = await start(ill={"patron_limit": {"count": 2}})
    ids = [await c.place(f"south.{number}") for number in (1, 6, 7, 8)]
    assert await statuses(c, *ids) == ["REQ", "REQ", "QUEUED", "QUEUED"]
    assert (await c.ask("south.9"))["sysMessage"] == "Queued: it is over the patron's limit of 2 at a time"
    assert await c.status(await c.place(card="1003")) == "REQ"
    await c.do("north", ids[0], "cancel")
    await c.later(60)
    assert await statuses(c, *ids) == ["KILL", "REQ", "REQ", "QUEUED"]
    # Staff may overrule it.
    assert (await c.do("north", ids[3], "confirm"))["status"] == "REQ"


@pytest.mark.parametrize(("limit", "card"), [("patron_limit", "1002"), ("branch_limit", "1003")])
async def test_a_new_request_does_not_take_the_room_that_a_queued_one_waits_for(start, limit, card):
    c = await start(ill={limit: {"count": 1}})
    first, waiting = await c.place("south.1"), await c.place("south.6")
    await c.do("north", first, "cancel")
    new = await c.place("south.7", card=card)
    await c.later(60)
    assert await statuses(c, waiting, new) == ["REQ", "QUEUED"]


async def test_the_branch_is_the_one_chosen_and_a_count_of_zero_counts(start):
    branches = {"branch": {"limit": {"count": 0}}}
    c = await start(ill={"branch_limit": {"count": 1}, **north(branches=branches)})
    ids = [
        await c.place(pickUpLibraryLocation="branch"),
        await c.place("south.6"),
        await c.place("south.7", card="1003"),
    ]
    assert await statuses(c, *ids) == ["QUEUED", "REQ", "QUEUED"]


async def test_a_category_can_lift_the_default_limit_but_not_the_branchs(start):
    own = north(categories={"adult": {"limit": {"count": None}}}, branch_limit={"count": 2})
    c = await start(ill={"patron_limit": {"count": 1}, **own})
    ids = [await c.place(f"south.{number}") for number in (1, 6, 7)]
    assert await statuses(c, *ids) == ["REQ", "REQ", "QUEUED"]


@pytest.mark.parametrize("limit", ["patron_limit", "branch_limit"])
async def test_an_annual_limit_outlives_the_patrons_details_and_ends_with_the_members_year(start, limit):
    members = demo(north={"timezone": "Pacific/Auckland"})
    c = await start(members, {limit: {"count": 1, "method": "annual"}})
    first = await c.place()
    await c.do("north", first, "cancel")
    await c.later(31 * DAY)
    assert "patron" not in await c.show(first)
    second = await c.place("south.6")
    # To 10:00 UTC on 31 December, an hour before Auckland's new year.
    await c.later(265 * DAY - 5 * 3600)
    assert await c.status(second) == "QUEUED"
    await c.later(3600)
    assert await statuses(c, second, await c.place("south.7")) == ["REQ", "QUEUED"]


async def test_requests_made_together_on_two_replicas_do_not_slip_past_a_limit(start):
    replicas = [await start(ill={"branch_limit": {"count": 3}}) for _ in range(2)]
    ids = await asyncio.gather(*(replicas[n % 2].place(f"south.{20 + n}") for n in range(10)))
    assert sorted(await statuses(replicas[0], *ids)) == ["QUEUED"] * 7 + ["REQ"] * 3


@pytest.mark.parametrize(
    ("settings", "reference"),
    [
        ({}, "ILL-1"),
        ({"prefix": ""}, "1"),
        (north(prefix="N"), "N-1"),
        (north(prefix="N", branches={"main": {"prefix": "NM"}, "branch": {"prefix": "NB"}}), "NM-1"),
        (north(branches={"main": {"prefix": "NM"}}, categories={"adult": {"prefix": "A-1"}}), "A-1-1"),
    ],
)
async def test_the_most_specific_prefix_wins_and_the_reference_finds_the_request(start, settings, reference):
    c = await start(ill=settings)
    assert (await c.ask())["reqnum"] == reference
    assert (await c.queue("north", find=reference.lower()), await c.queue("north", find="X-1")) == ([1], [])


async def test_a_moderated_request_waits_for_staff(start):
    c = await start(ill=north(moderated=True))
    view = await c.show(await c.place())
    assert (view["status"], view["moderation"], c.holds()) == ("NEW", "NEW", [])
    value = await c.do("north", view["id"], "confirm")
    assert (value["status"], "moderation" in value, len(c.holds())) == ("REQ", False, 1)


async def test_a_title_can_be_asked_for_again_once_the_patron_has_given_it_back(c):
    id = await c.place()
    await c.take_to(id, "check_out")
    assert await c.place() == id
    await c.do("north", id, "check_in")
    assert await c.place() != id


def test_a_backend_adds_to_the_core_graph_and_takes_nothing_away():
    assert not {"SHIPPED", "GENREQ"} & CORE.statuses.keys()
    for graph, own in ((consortium.GRAPH, "SHIPPED"), (email.GRAPH, "GENREQ")):
        assert graph.statuses.keys() >= {*CORE.statuses, own}
        assert graph.actions.keys() > CORE.actions.keys()
    with pytest.raises(ValueError, match="ELSEWHERE"):
        CORE.union([Status("X", "X")], [Action("x", "X", BORROWER, ("X",), "ELSEWHERE")])


@pytest.mark.parametrize("graph", [CORE, consortium.GRAPH, email.GRAPH])
def test_every_status_can_be_reached_and_can_reach_an_end(graph):
    edges = {(s, a.target) for a in graph.actions.values() for s in a.sources if a.target not in (None, BACK)}

    def closure(start, edges):
        found = set(start)
        while more := {to for source, to in edges if source in found} - found:
            found |= more
        return found

    ends = {code for code, status in graph.statuses.items() if status.final}
    assert closure({"NEW", "QUEUED"}, edges) == graph.statuses.keys()
    assert closure(ends, {(to, source) for source, to in edges}) == graph.statuses.keys()
    assert not {source for source, _ in edges} & ends
