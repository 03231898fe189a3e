import asyncio
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from backends.contract import State
from backends.koha.client import number_of
from tests.backends.koha.library import LATELY, LONG_AGO, STAFF_NOTE, STRANGER, datafield
from tests.support.clock import START

FLAGS = [
    ({}, State.ON_SHELF, "on_shelf", "On shelf"),
    ({"checked_out_date": "2026-03-20"}, State.ON_LOAN, "on_loan", "On loan"),
    ({"checked_out_date": "2026-03-20", "lost_status": 2}, State.LOST, "lost:2", "Long overdue"),
    ({"lost_status": 4}, State.MISSING, "lost:4", "Missing"),
    ({"lost_status": 77}, State.LOST, "lost:77", "Lost"),
    ({"lost_status": 1, "withdrawn": 1}, State.WITHDRAWN, "withdrawn:1", "Withdrawn"),
    ({"damaged_status": "1"}, State.DAMAGED, "damaged:1", "Damaged"),
    ({"not_for_loan_status": 1}, State.NOT_FOR_LOAN, "not_for_loan:1", "Not for loan"),
    ({"not_for_loan_status": -1}, State.ON_ORDER, "not_for_loan:-1", "Ordered"),
    ({"not_for_loan_status": -2}, State.UNAVAILABLE, "not_for_loan:-2", "At the bindery"),
    ({"effective_not_for_loan_status": 1}, State.NOT_FOR_LOAN, "not_for_loan:item_type", "Not for loan"),
    ({"restricted_status": 1}, State.RESTRICTED, "restricted:1", "Restricted access"),
    ({"lost_status": {"odd": True}}, State.UNKNOWN, "unknown", "Unknown"),
    ({"callnumber": 823.9, "public_notes": ["odd"]}, State.ON_SHELF, "on_shelf", "On shelf"),
]
HOLDS = [
    ({"status": "W"}, 0, "On hold shelf"),
    ({"status": "T"}, 0, "In transit"),
    ({"status": "P"}, 0, "In process"),
    ({"status": "X"}, 3, "Hold status X"),
    ({}, 0, "On hold"),
    ({"suspended": True}, 1, "On shelf"),
    ({"hold_date": "2026-04-01"}, 1, "On shelf"),
    ({"hold_date": "2026-03-11", "timestamp": "2026-03-11T04:00:00+13:00"}, 0, "On hold"),
    ({"item_id": None}, 1, "On shelf"),
]


async def words(router, record):
    return [
        row.get("error_code") or row["status"] for row in await router.call("getStatus", id=f"a.{record}")
    ]


async def holding(router, record, **options):
    return await router.call("getHolding", id=f"a.{record}", options=options)


def asked_singly(koha):
    return sorted(int(seen.path.split("/")[-2]) for seen in koha.requests if "/biblios/" in seen.path)


@pytest.mark.parametrize(("fields", "state", "code", "status"), FLAGS)
async def test_overlapping_flags_give_one_state(koha, router, fields, state, code, status):
    koha.add_record(1)
    koha.add_item(1, **fields)
    koha.add_item(1)
    item, neighbour = (await router.backend("a").statuses(["1"]))["1"]
    assert (item.state, item.status_code, item.status) == (state, code, status)
    assert item.availability == state.availability
    assert bool(item.due) == (state is State.ON_LOAN)
    assert item.callnumber == str(fields.get("callnumber", "QA 1"))
    assert neighbour.state is State.ON_SHELF


@pytest.mark.parametrize(("fields", "availability", "status"), HOLDS)
async def test_a_hold_changes_only_the_copy_it_has_or_names(koha, router, fields, availability, status):
    first, _ = koha.add_record(1, copies=2)
    koha.add_hold(1, STRANGER, first).update(fields)
    for rows in (await router.call("getStatus", id="a.1"), (await holding(router, 1))["holdings"]):
        assert [(row["availability"], row["status"]) for row in rows] == [
            (availability, status),
            (1, "On shelf"),
        ]


async def test_a_holding_has_public_details_the_queue_and_the_hour_due(koha, router):
    koha.add_record(1)
    lent = koha.add_item(1, public_notes="Signed", serial_issue_number="v. 2", copy_number=3)
    koha.add_hold(1, STRANGER, koha.add_item(1))
    koha.add_hold(1, STRANGER)
    koha.lend(lent, STRANGER, due="2026-03-10T14:30:00-04:00")
    first, second = rows = (await holding(router, 1))["holdings"]
    assert (first["location"], first["location_code"]) == ("Main Library, General stacks", "MAIN/GEN")
    assert (first["item_notes"], first["enumchron"], first["number"]) == (["Signed"], "v. 2", "3")
    assert (first["duedate"], first["dueTime"]) == ("2026-03-10", "14:30")
    assert (first["requests_placed"], second["requests_placed"]) == (1, 2)
    assert STAFF_NOTE not in json.dumps(rows) and str(STRANGER) not in json.dumps(rows)


async def test_a_site_can_reword_by_code(koha, start):
    koha.add_record(1)
    koha.add_item(1, effective_not_for_loan_status=1)
    rule = {"text": "Use in library", "availability": "available"}
    router = await start(statuses={"not_for_loan:item_type": rule}, locations={"MAIN/GEN": "Upstairs"})
    [row] = await router.call("getStatus", id="a.1")
    assert (row["availability"], row["status"], row["location"]) == (1, "Use in library", "Upstairs")


async def test_hidden_copies_and_suppressed_records_stay_out(koha, router, start):
    koha.exempt_account = True
    koha.lend(*koha.add_record(1, copies=1, suppressed=0), STRANGER)
    koha.add_item(1, location="STAFF")
    koha.add_record(2, copies=1, suppressed=1)
    assert [await words(router, id) for id in (1, 2, 3)] == [["On loan"], ["not_found"], ["not_found"]]
    assert (await holding(router, 1, itemLimit=5))["total"] == 1
    assert (await holding(router, 2))["holdings"][0]["error_code"] == "not_found"
    koha.public_api = False
    router = await start(hide_items=False, hide_suppressed=False)
    assert [await words(router, id) for id in (1, 2)] == [["On loan", "On shelf"], ["On shelf"]]
    assert "suppressed_records" not in router.service.consortium.members["a"].capabilities


async def test_without_anonymous_access_the_token_is_used(koha, router):
    koha.anonymous = False
    koha.add_record(1, copies=1)
    koha.add_item(1, location="STAFF")
    assert [await words(router, 1) for _ in range(3)] == [["On shelf"]] * 3
    assert len([s for s in koha.requests if s.method == "GET" and "Authorization" not in s.headers]) == 1


async def test_without_the_public_api_nothing_is_shown_and_the_cause_is_named(koha, router):
    koha.public_api = False
    koha.add_record(1, copies=1)
    assert await words(router, 1) == ["member_auth"]
    assert "RESTPublicAPI" in router.service.consortium.members["a"].stats.last_error.detail


async def test_twenty_quiet_records_cost_four_requests_from_the_first_time(koha, router):
    for id in range(1, 22):
        koha.add_record(id, copies=3)
    await words(router, 21)
    koha.requests.clear()
    result = await router.call("getStatuses", ids=[f"a.{id}" for id in range(1, 21)])
    assert [len(rows) for rows in result] == [3] * 20
    assert len(koha.requests) == 4


async def test_only_records_with_a_suspect_are_asked_for_transfers(koha, router):
    copies = {id: koha.add_record(id, copies=1)[0] for id in range(1, 8)}
    koha.send(copies[1])
    koha.send(copies[2], at=LONG_AGO)
    copies[2]["holding_library_id"] = "EAST"
    koha.send(copies[3], at=None)
    copies[3]["last_seen_date"] = copies[4]["last_seen_date"] = LATELY
    koha.send(copies[5])
    koha.add_hold(5, STRANGER, copies[5], "T")
    copies[6] |= {"last_seen_date": LATELY, "lost_status": 1}
    batch = await router.call("getStatuses", ids=[f"a.{id}" for id in copies])
    expected = ["In transit", "In transit", "On shelf", "On shelf", "In transit", "Lost", "On shelf"]
    assert [rows[0]["status"] for rows in batch] == expected
    assert asked_singly(koha) == [1, 2, 3, 4]
    koha.requests.clear()
    assert [await router.call("getStatus", id=f"a.{id}") for id in copies] == batch
    assert asked_singly(koha) == [1, 2]


async def test_copies_loaded_with_their_record_are_no_suspects_until_scanned(koha, router):
    saved = '<controlfield tag="005">20260309095959.0</controlfield>'
    copies = {id: koha.add_record(id, copies=1, marc=saved)[0] for id in range(1, 5)}
    copies[1]["last_seen_date"] = LATELY
    koha.send(copies[2], at="2026-03-09T10:00:09-04:00")
    koha.send(copies[3], at="2026-03-09T09:59:58-04:00")
    koha.send(copies[4], at=LATELY)
    copies[4]["holding_library_id"] = "EAST"
    batch = await router.call("getStatuses", ids=[f"a.{id}" for id in copies])
    assert [rows[0]["status"] for rows in batch] == ["On shelf", *["In transit"] * 3]
    assert asked_singly(koha) == [2, 3, 4]


async def test_a_copy_known_to_be_at_rest_is_seen_to_leave_and_to_stop(koha, router):
    [copy] = koha.add_record(1, copies=1)
    copy |= {"last_seen_date": LATELY, "timestamp": LATELY}
    assert await words(router, 1) == ["On shelf"]
    koha.send(copy, at="2026-03-10T09:00:00-04:00")
    assert await words(router, 1) == ["In transit"]
    koha.transfers.clear()  # Cancelling a transfer does not touch the copy.
    assert await words(router, 1) == ["On shelf"]


async def test_a_copy_returned_and_sent_within_one_second_is_seen_to_leave(koha, router):
    [copy] = koha.add_record(1, copies=1)
    copy |= {"last_seen_date": START.isoformat(), "timestamp": START.isoformat()}
    assert await words(router, 1) == ["On shelf"]
    koha.send(copy, at=START.isoformat())
    assert await words(router, 1) == ["In transit"]


@pytest.mark.parametrize(
    ("window", "sent", "status"),
    [("30d", LONG_AGO, "On shelf"), ("99999d", LONG_AGO, "In transit"), ("0s", LATELY, "On shelf")],
)
async def test_the_window_limits_result_lists_but_not_the_record_page(koha, start, window, sent, status):
    koha.send(*koha.add_record(1, copies=1), at=sent)
    router = await start(transfer_window=window)
    assert await words(router, 1) == [status]
    assert (await holding(router, 1))["holdings"][0]["status"] == "In transit"


@pytest.mark.parametrize(("sent", "status"), [(LATELY, "In transit"), (None, "On shelf")])
async def test_later_names_for_a_transfers_fields_are_read(koha, router, sent, status):
    [copy] = koha.add_record(1, copies=1)
    koha.send(copy)
    koha.transfers[copy["item_id"]] = {"sent_date": sent, "to_library_id": "EAST"}
    assert await words(router, 1) == [status]


async def test_a_single_library_is_never_asked_for_transfers(koha, router):
    koha.libraries = {"MAIN": "Main Library"}
    koha.add_record(1, copies=1)[0]["last_seen_date"] = LATELY
    assert await words(router, 1) == ["On shelf"]
    await holding(router, 1)
    assert asked_singly(koha) == []


async def test_a_koha_too_old_to_tell_of_transfers_is_asked_once(koha, router):
    koha.has_transfer_embed = False
    koha.add_record(1, copies=1)[0]["last_seen_date"] = LATELY
    assert [await words(router, 1) for _ in range(2)] == [["On shelf"]] * 2
    assert asked_singly(koha) == [1]


async def test_a_failed_check_for_transfers_fails_that_record_alone(koha, router):
    koha.send(*koha.add_record(1, copies=1))
    koha.add_record(2, copies=1)
    koha.fail("500", when=lambda seen: seen.path.endswith("/biblios/1/items"))
    assert await router.codes("a.1", "a.2") == ["member_error", "ok"]


async def test_the_catalogue_permission_is_enough(koha, router):
    koha.permissions = {"catalogue"}
    waiting, sent, lent, _ = koha.add_record(1, copies=4)
    koha.add_hold(1, STRANGER, waiting, "W")
    koha.send(sent)
    koha.lend(lent, STRANGER)
    expected = ["On hold shelf", "In transit", "On loan", "On shelf"]
    assert (
        await words(router, 1)
        == [row["status"] for row in (await holding(router, 1))["holdings"]]
        == expected
    )


@pytest.mark.parametrize("damaged", [1, 7, 20])
async def test_a_record_that_koha_chokes_on_does_not_spoil_its_batch(koha, router, damaged):
    for id in range(1, 21):
        koha.add_record(id, copies=1)
    koha.damaged = {damaged}
    result = await router.call("getStatuses", ids=[f"a.{id}" for id in range(1, 21)])
    assert [id for id, rows in enumerate(result, 1) if "error" in rows[0]] == [damaged]


async def test_when_koha_chokes_on_everything_it_is_not_pressed(koha, router):
    for id in range(1, 21):
        koha.add_record(id, copies=1)
    koha.damaged = set(range(1, 21))
    result = await router.call("getStatuses", ids=[f"a.{id}" for id in range(1, 21)])
    assert {rows[0]["error_code"] for rows in result} == {"member_error"}
    assert len(koha.asked("/biblios")) == 3
    assert await router.metric("router_member_up", member="a") == 0


async def test_halving_rests_after_it_found_no_one_record_to_blame(koha, router, clock):
    for id in range(1, 5):
        koha.add_record(id, copies=1)
    ids = ["a.1", "a.2", "a.3", "a.4"]
    koha.damaged = {1, 4}
    await router.codes(*ids)
    koha.damaged = {1}
    assert await router.codes(*ids) == ["member_error"] * 4
    await clock.advance(21)
    assert await router.codes(*ids) == ["member_error", "ok", "ok", "ok"]


async def test_a_title_bound_in_another_shows_that_copy_after_its_own(koha, router):
    host, unrelated = koha.add_record(1, copies=2)
    links = datafield("773", _0=1, _9=host["item_id"]) + datafield("773", _0=55, _9=unrelated["item_id"])
    koha.add_record(2, copies=2, marc=links)
    koha.lend(host, STRANGER)
    assert await words(router, 2) == ["On shelf", "On shelf", "On loan"]
    pages = [await holding(router, 2, offset=offset, itemLimit=1) for offset in range(4)]
    assert {page["total"] for page in pages} == {3}
    assert [[row["is_holdable"] for row in page["holdings"]] for page in pages] == [
        [True],
        [True],
        [False],
        [],
    ]


@pytest.mark.parametrize("field", ['<controlfield tag="001">{}</controlfield>', ""])
async def test_suppression_holds_wherever_the_marc_keeps_the_id(koha, router, field):
    for id in (1, 2):
        koha.add_record(id, copies=1, suppressed=id - 1, id_field=field.format(id))
    assert await router.codes("a.1", "a.2") == ["ok", "not_found"]


async def test_pages_start_at_any_offset(koha, router):
    ids = [str(item["item_id"]) for item in koha.add_record(1, copies=25)]
    for offset, limit in [(0, 10), (7, 10), (20, 10), (25, 10), (3, 5000), (10**8, 10)]:
        page = await holding(router, 1, offset=offset, itemLimit=limit)
        assert (page["total"], [row["item_id"] for row in page["holdings"]]) == (
            25,
            ids[offset : offset + limit],
        )


async def test_short_pages_do_not_cut_a_list(koha, router):
    koha.page_cap = 100
    koha.add_record(1, copies=1050)
    assert len({row["item_id"] for row in (await holding(router, 1))["holdings"]}) == 1050


@pytest.mark.parametrize("options", [{}, {"itemLimit": 4000}])
async def test_a_page_that_repeats_is_a_bounded_error(koha, router, options):
    rows = koha.add_record(1, copies=2)
    koha.answer("/public/items", rows, headers={"X-Total-Count": "99999"})
    assert (await holding(router, 1, **options))["holdings"][0]["error_code"] == "bad_response"
    assert len(koha.asked("/public/items")) == 2


async def test_a_row_without_ids_is_dropped_but_a_list_of_them_is_an_error(koha, router):
    [good] = koha.add_record(1, copies=1)
    for body, expected in (([{"x": 1}, None, good], ["On shelf"]), ([{"x": 1}], ["bad_response"])):
        koha.answer("/public/items", body, times=1)
        assert await words(router, 1) == expected


async def test_labels_are_fetched_once_for_all_and_outlast_a_failure(koha, router, clock):
    koha.add_record(1, copies=10)
    await asyncio.gather(*(holding(router, 1, offset=offset, itemLimit=1) for offset in range(10)))
    assert len(koha.asked("/libraries")) == 1
    koha.libraries["MAIN"] = "Renamed"
    koha.fail("500", times=1, when=lambda seen: seen.path.endswith("/libraries"))
    for wait, name in ((601, "Main Library"), (61, "Renamed")):
        await clock.advance(wait)
        assert (await router.call("getStatus", id="a.1"))[0]["location"].startswith(name)


async def test_ids_come_back_as_asked_and_a_trailing_slash_is_accepted(koha, start):
    koha.add_record(10, copies=1)
    router = await start(url=f"{koha.url}/api/v1/")
    result = await router.call("getStatuses", ids=["a.010", "a.10", "a.10abc", "a..b1234567x", "a.0"])
    assert [(rows[0]["id"], rows[0]["availability"]) for rows in result[:2]] == [("a.010", 1), ("a.10", 1)]
    assert [rows[0]["error_code"] for rows in result[2:]] == ["not_found"] * 3


@given(st.text() | st.integers().map(str))
def test_only_plain_digits_in_range_are_an_id(text):
    number = number_of(text)
    assert number is None or (str(number) == text.lstrip("0") and 0 < number < 2**31)
