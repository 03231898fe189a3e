from datetime import date

import pytest
from aiohttp import web
from hypothesis import given
from hypothesis import strategies as st

from backends.contract import BadResponse
from backends.koha import wire
from tests.backends.koha.library import STAFF_NOTE, datafield
from tests.contract.fake import response


async def test_a_record_loses_its_staff_fields_and_keeps_the_rest(koha, router):
    marc = (
        datafield("952", x=STAFF_NOTE) + datafield("541", "0", a=STAFF_NOTE) + datafield("852", x=STAFF_NOTE)
    )
    marc += datafield("856", u="https://example.org/", x=STAFF_NOTE) + datafield("650", a="Cats", x="History")
    marc += datafield("947", a=STAFF_NOTE) + datafield("880", "0", _6="541-01", a=STAFF_NOTE)
    koha.add_record(
        1, title="Café & <crème> /", marc=marc + datafield("561", "1", a="Gift"), isbn="123 | 456"
    )
    record = await router.backend("a").record("1")
    assert (record.title, record.year, record.isbn) == ("Café & <crème>", "2020", "123")
    assert all(text in record.marcxml for text in ("example.org", "History", "Gift", 'tag="999"'))
    assert not any(text in record.marcxml for text in (STAFF_NOTE, 'tag="942"', 'tag="852"'))


async def test_records_that_the_opac_hides_are_none(koha, router):
    koha.add_record(1, suppressed=1)
    koha.add_record(2)
    koha.add_item(2, location="STAFF")
    assert [await router.backend("a").record(id) for id in ("1", "2", "3", "../1")] == [None] * 4


async def test_new_records_are_newest_first_once_each_and_public(koha, router):
    for id in range(1, 6):
        koha.add_record(id, suppressed=int(id == 3))
    for id, day in [(1, "03-01"), (2, "03-02"), (1, "03-03"), (3, "03-04"), (4, "02-28")]:
        koha.add_item(id, acquisition_date=f"2026-{day}")
    koha.add_item(5, acquisition_date="2026-03-05", location="STAFF")
    assert await router.backend("a").new_records(date(2026, 3, 1), None) == ["1", "2"]


async def test_suppressed_records_come_whole_and_without_false_matches(koha, router):
    for id in range(1, 601):
        koha.add_record(id, suppressed=int(id % 10 != 0))
    koha.add_record(601, id_field=datafield("999", c=601, n="1"))
    assert await router.call("getSuppressedRecords") == [f"a.{id}" for id in range(1, 601) if id % 10]


async def test_a_list_of_suppressed_records_that_repeats_is_an_error(koha, router):
    page = "".join(f"<record>{datafield('999', c=id)}</record>" for id in range(1, 251))
    koha.fail(lambda: web.Response(text=f"<collection>{page}</collection>"), when=lambda s: s.method == "GET")
    assert (await router.problem("getSuppressedRecords"))["code"] == "bad_response"


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | st.text(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(), inner, max_size=2),
    max_leaves=3,
)


@given(st.dictionaries(st.sampled_from(wire.ItemRow.__struct_fields__), VALUES))
def test_no_value_in_another_field_loses_a_row(fields):
    [row] = wire.many(response([fields | {"item_id": 1, "biblio_id": 2}]), wire.ItemRow)
    assert (row.item_id, row.biblio_id) == (1, 2)


@given(VALUES.filter(lambda value: value != []))
def test_other_json_is_never_an_empty_list(body):
    with pytest.raises(BadResponse):
        wire.many(response(body), wire.ItemRow)
