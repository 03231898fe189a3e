import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from backends.contract import parse_xml
from backends.sierra import marc
from backends.sierra.errors import Problem
from backends.sierra.ids import check_digit, displayed, last_segment, record_number
from backends.sierra.wire import ItemRow, Marc, read_row

NUMBERS = st.integers(1_000_000, 999_999_999).map(str)
JSON = st.recursive(
    st.none() | st.booleans() | st.integers(-(10**9), 10**9) | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3),
    max_leaves=6,
)


@pytest.mark.parametrize(
    ("id", "number"),
    [
        ("1024364", "1024364"),
        ("01024364", "1024364"),
        (".b10243641", "1024364"),
        ("b10243641", "1024364"),
        ("B1840974X", "1840974"),
        (".b1024364a", "1024364"),
        (".b1234567x", "1234567"),
        ("b1024364", "1024364"),
        (".b1024364", "1024364"),
        (".b1000019", "100001"),
        (".b10243642", None),
        (".i10243641", None),
        ("10243641x", None),
        ("0", None),
        ("1024364\n", None),
        ("١٠٢٤٣٦٤", None),
        ("[1,]", None),
        ("2147483648", None),
        ("101339@illd", None),
    ],
)
def test_each_spelling_of_an_id_gives_its_number_or_none(id, number):
    assert record_number(id) == number


@given(NUMBERS, st.sampled_from(["number", ".b", "b"]))
def test_an_id_that_goes_out_is_understood_when_it_comes_back(number, form):
    assert record_number(displayed(number, form)) == number


@given(NUMBERS, st.sampled_from("0123456789"))
def test_a_wrong_check_digit_names_no_record(number, digit):
    assert record_number(f".b{number}{digit}") == (number if digit == check_digit(number) else None)


@given(st.text() | st.text(".bx0123456789", max_size=12))
def test_only_digits_ever_reach_a_query(id):
    number = record_number(id)
    assert number is None or (number.isascii() and number.isdigit() and record_number(number) == number)


def test_a_link_gives_the_id_at_its_end():
    assert last_segment("https://sierra.example/v6/items/101339@illd") == "101339@illd"
    assert [last_segment(link) for link in (7, "", None)] == ["7", None, None]


@given(st.sampled_from(["status", "location", "varFields", "bibIds", "holdCount", "fixedFields"]), JSON)
def test_no_value_of_one_field_costs_the_others(name, value):
    row = read_row(json.dumps({"id": "1", "barcode": "31", name: value}).encode(), ItemRow)
    assert (row.id, row.barcode, row.public) == ("1", "31", True)


@given(st.lists(JSON, max_size=3), st.text(min_size=1))
def test_any_marc_gives_well_formed_xml(odd, title):
    xml = marc.marcxml(Marc([*odd, {"245": {"subfields": [{"a": title}]}}], title))
    assert parse_xml(xml).find("{*}datafield[@tag='245']/{*}subfield").text


@pytest.mark.parametrize(
    ("description", "message"),
    [
        ("XCirc error : Varaus ep{u00E4}onnistui", "Varaus epäonnistui"),
        ("WebPAC Error : XCirc error : No.  Ask us.", "No. Ask us."),
        ("{uD83D}{uDCDA} {uD800}", "📚 \ufffd"),
        ("XCirc error : ", "The library refused the request"),
    ],
)
def test_a_refusal_is_worded_for_the_patron(description, message):
    assert Problem(132, description=description).message == message
