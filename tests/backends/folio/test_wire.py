"""Odd JSON costs a field, never an exception."""

from decimal import Decimal

from hypothesis import given
from hypothesis import strategies as st

from backends.contract import Patron, State
from backends.folio import copies
from backends.folio.holds import hold_from
from backends.folio.loans import loan_from
from backends.folio.wire import Row

KEYS = """id status name barcode volume dueDate notes note staffOnly holdingsStatements statement item
effectiveLocation effectiveCallNumberComponents callNumber electronicAccess uri requestExpirationDate proxy
position"""
keys = st.sampled_from(KEYS.split())
scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5)
junk = st.recursive(
    scalars, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(keys, inner, max_size=4)
)


@given(st.dictionaries(keys, junk, max_size=8))
def test_any_object_reads_as_an_unknown_copy_a_loan_and_a_hold(fields):
    row = Row(fields)
    shelf = copies.from_holding(row, {})
    assert {copies.from_rtac(row).state, copies.from_item(row, shelf, {}, None).state} == {State.UNKNOWN}
    assert all(link.location_url for link in copies.links(row, shelf))
    assert loan_from(row, None).id == hold_from(row, Patron(id="p", username="p"), None, {}).id == row.id


@given(st.integers(-(10**13), 10**13))
def test_money_is_exact(cents):
    amount = Decimal(cents).scaleb(-2)
    assert Row({"a": float(amount)}).money("a") == Row({"a": str(amount)}).money("a") == amount


def test_what_is_no_amount_is_none():
    assert {Row({"a": value}).money("a") for value in (None, True, "", "NaN", [1], {})} == {None}
