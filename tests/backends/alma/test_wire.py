"""Whatever a field holds, reading it gives a value or nothing."""

import json
from contextlib import suppress
from decimal import Decimal

from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from backends.alma import items
from backends.alma.client import is_id
from backends.alma.errors import first_error
from backends.alma.marc import inventory_of
from backends.alma.wire import read
from backends.contract import BadResponse
from tests.backends.alma import shapes

SCALARS = (
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | st.text()
)
VALUES = st.recursive(
    SCALARS,
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["value", "desc"]), inner),
    max_leaves=4,
)


@given(st.binary() | st.text(alphabet='<>/{}[]":,a1 &;').map(str.encode))
def test_any_bytes_are_read_or_are_a_bad_response(body):
    with suppress(BadResponse):
        assert first_error(read(body)) is None


@given(st.sampled_from([*shapes.item("1", "2", "3")["item_data"], "due_date", "description"]), VALUES)
def test_one_odd_field_does_not_lose_an_item(name, value):
    item = shapes.item("1", "2", "3")
    item["item_data"][name] = value
    assert items.to_item(read(json.dumps(item).encode())).callnumber == "QA76 .T4"


@given(st.decimals(min_value=-(10**9), max_value=10**9, places=3))
def test_money_is_exact_in_both_formats(amount):
    for body in (f'{{"balance": {amount}}}', f"<fee><balance>{amount}</balance></fee>"):
        assert read(body.encode()).money("balance") == amount


@given(st.text() | st.from_regex(r"\d{1,22}\s?", fullmatch=True))
def test_an_id_is_nothing_but_ascii_digits(text):
    assert is_id(text) == (text.isascii() and text.isdigit() and len(text) < 20)


def test_numbers_beyond_reason_are_absent():
    node = read(b'{"huge": 1e999999, "late": 99999999999999999, "fine": "1.50"}')
    assert (node.money("huge"), node.when("late"), node.money("fine")) == (None, None, Decimal("1.5"))


def test_entities_are_not_resolved():
    record = etree.tostring(shapes.to_xml("bib", shapes.bib("1", [shapes.ava("1", "2", "available", d="X")])))
    body = b'<!DOCTYPE bib [<!ENTITY e "secret">]>' + record.replace(b">X<", b">&e;<").replace(
        b"<title>", b"&e;<title>"
    )
    assert [holding.row.callnumber for holding in inventory_of(read(body)).physical] == [""]
