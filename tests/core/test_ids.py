import pytest
from hypothesis import given
from hypothesis import strategies as st

from router.core.ids import Id, split_agency


@pytest.mark.parametrize(
    ("text", "member", "local"),
    [
        ("a.1", "a", "1"),
        ("a.b.c", "a", "b.c"),
        ("a..b1x", "a", ".b1x"),
        ("a.", "a", ""),
        ("1", None, "1"),
        (".b1", None, ".b1"),
    ],
)
def test_an_id_splits_at_its_first_dot(text, member, local):
    assert Id.parse(text) == Id(member, local)


@given(st.text())
def test_any_text_comes_back_as_it_was(text):
    assert str(Id.parse(text)) == text


@given(st.from_regex(r"[A-Za-z0-9_-]+", fullmatch=True), st.text())
def test_any_local_id_survives_its_prefix(member, local):
    assert Id.parse(str(Id(member, local))) == Id(member, local)


def test_an_agency_is_read_with_or_without_spaces():
    assert split_agency("(NORTH)123") == split_agency(" ( NORTH ) 123 ") == ("NORTH", "123")
    assert [split_agency(text) for text in ("(NORTH)", "()1", "( )1", "NORTH)1", "123")] == [None] * 5
