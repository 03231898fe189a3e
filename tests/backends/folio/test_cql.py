"""Whatever a caller sends stays one literal value."""

from urllib.parse import quote

import pytest
from hypothesis import given
from hypothesis import strategies as st

from backends.folio import cql
from tests.backends.folio.query import select
from tests.backends.folio.tenant import uid

values = st.text('ab \\"*?^()=&%図', min_size=1, max_size=12)


def test_each_special_character_is_escaped():
    assert cql.equals("hrid", 'a\\"*?^ or b') == r'hrid=="a\\\"\*\?\^ or b"'


@given(values, st.lists(values, max_size=8))
def test_a_value_matches_itself_alone(value, others):
    rows = [{"f": each} for each in {value, f"{value}a", f"a{value}", *others}]
    assert select(rows, cql.equals("f", value)) == [{"f": value}]


@given(st.lists(values | st.text("図", min_size=60, max_size=85), max_size=130))
def test_lists_are_split_into_short_queries_that_match_each_value_once(asked):
    rows = [{"f": each} for each in {*asked, "other"}]
    queries = list(cql.any_of("f", asked))
    assert sorted(row["f"] for query in queries for row in select(rows, query)) == sorted(set(asked))
    assert all(len(quote(query, safe="")) < 3100 for query in queries)


def test_fifty_uuids_fit_one_query():
    ids = [uid(str(number)) for number in range(51)]
    assert [len(list(cql.any_of("id", ids[:count]))) for count in (0, 50, 51)] == [0, 1, 2]


@pytest.mark.parametrize("text", ["", " ", "a\x00", "a\nb", "\ud800", "図" * 86])
def test_what_folio_cannot_hold_is_not_searched_for(text):
    assert not cql.searchable(text)


def test_only_uuids_that_folio_takes_count():
    assert cql.is_uuid(uid("a").upper())
    assert not any(map(cql.is_uuid, [f"{uid('a')}\n", uid("a")[1:], "00000000-0000-0000-0000-000000000001"]))
