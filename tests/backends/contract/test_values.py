from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal
from xml.sax.saxutils import escape
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from backends.contract import BadResponse, Context, from_minor_units, parse_when, parse_xml, to_minor_units
from tests.support.clock import START

ZONE = ZoneInfo("America/New_York")
OFFSETS = st.integers(-14 * 60, 14 * 60).map(lambda minutes: timezone(timedelta(minutes=minutes)))


@given(st.dates(), st.sampled_from(["", "Z", "+02:00", "-0500", " "]))
def test_a_date_stays_a_date_whatever_zone_follows_it(day, ending):
    found = parse_when(day.isoformat() + ending, ZONE)
    assert (found, type(found)) == (day, date)


@given(st.datetimes(timezones=OFFSETS), st.sampled_from("T "))
def test_a_time_keeps_its_offset(moment, separator):
    assert parse_when(moment.isoformat(separator), ZONE).isoformat() == moment.isoformat()


@given(st.datetimes())
def test_a_time_without_an_offset_is_in_the_members_zone(moment):
    found = parse_when(moment.isoformat(), ZONE)
    assert (found.tzinfo, found.replace(tzinfo=None)) == (ZONE, moment)


@pytest.mark.parametrize("offset", ["Z", "+00:00", "+0000"])
def test_utc_is_read_in_each_spelling(offset):
    assert parse_when(f"2026-03-10T15:00:00.000{offset}", ZONE) == START


@pytest.mark.parametrize("text", [None, "", " ", "unknown", "2026-02-30", "0000-00-00", "10/03/2026", "2026"])
def test_no_date_is_invented(text):
    assert parse_when(text, ZONE) is None


@given(st.text() | st.from_regex(r"\d{4}-?\d\d-?\d\d[T Z+-]?[0-9:.Z+-]{0,14}", fullmatch=True))
def test_any_text_gives_nothing_a_date_or_an_aware_time(text):
    found = parse_when(text, ZONE)
    assert found is None or type(found) is date or found.utcoffset() is not None


def test_a_day_has_passed_when_it_is_over_for_the_member(clock):
    def context(zone):
        return Context(member="a", transport=None, clock=clock, random=None, report_quota=None, timezone=zone)

    moments = [None, START - timedelta(seconds=1), START, START.date()]
    assert list(map(context(UTC).has_passed, moments)) == [False, True, False, False]
    assert context(ZoneInfo("Pacific/Auckland")).has_passed(START.date())
    assert not context(UTC).has_passed(datetime.max.replace(tzinfo=ZONE))


@pytest.mark.parametrize(
    ("amount", "currency", "minor"),
    [
        ("1.15", "USD", 115),
        ("750", "JPY", 750),
        ("2.517", "KWD", 2517),
        ("0.005", "EUR", 1),
        ("-0.005", "EUR", -1),
        ("0.30000000000000004", "EUR", 30),
    ],
)
def test_minor_units_follow_the_currency_and_halves_round_away_from_zero(amount, currency, minor):
    assert to_minor_units(Decimal(amount), currency) == minor


@given(st.integers(-(10**18), 10**18), st.sampled_from(["USD", "JPY", "KWD", "XXX"]))
def test_money_survives_being_written_out(minor, currency):
    assert to_minor_units(Decimal(f"{from_minor_units(minor, currency):f}"), currency) == minor


@given(
    st.text(st.characters(exclude_categories=["Cc", "Cs", "Cn"]), min_size=1),
    st.sampled_from(["", "\ufeff", "\n", '<?xml version="1.0" encoding="UTF-16"?>\n']),
)
def test_xml_as_text_is_read_whatever_encoding_it_claims(text, start):
    assert parse_xml(f"{start}<a>{escape(text)}</a>").text == text


@pytest.mark.parametrize("encoding", ["utf-8", "iso-8859-1", "utf-16"])
def test_xml_as_bytes_is_read_in_the_encoding_it_claims(encoding):
    assert parse_xml(f'<?xml version="1.0" encoding="{encoding}"?><a>Ærø</a>'.encode(encoding)).text == "Ærø"


def test_comments_and_instructions_are_not_children():
    root = parse_xml("<a>one<!-- c --><?p i?> two</a>")
    assert (root.text, len(root)) == ("one two", 0)


def test_entities_are_not_resolved(tmp_path):
    (file := tmp_path / "file").write_text("hush")
    entities = f'<!ENTITY outer SYSTEM "{file.as_uri()}"><!ENTITY inner "hush">'
    root = parse_xml(f"<!DOCTYPE a [{entities}]><a>&outer;&inner;</a>")
    assert "hush" not in "".join(root.itertext())


@pytest.mark.parametrize("data", [b"", "", b"{}", b"<a>hush", "<a>\x00</a>", b"<a>\xff</a>", b"<a/><a/>"])
def test_what_is_not_xml_is_a_bad_response(data):
    with pytest.raises(BadResponse, match=r"^the answer is not XML$"):
        parse_xml(data)


@given(st.binary() | st.text() | st.text("<>/a&#;?![]\ud800 ").map("<a>{}</a>".format))
def test_anything_is_an_element_or_a_bad_response(data):
    with suppress(BadResponse):
        assert isinstance(parse_xml(data).tag, str)
