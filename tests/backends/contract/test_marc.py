"""One set of rules, whichever form the record comes in."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from backends.contract import parse_xml, public_marcxml

SLIM = "http://www.loc.gov/MARC21/slim"
LEADER = "00000nam a2200000 a 4500"


def field(tag, ind1=" ", **subfields):
    pairs = [{code.lstrip("_"): text} for code, text in subfields.items()]
    return {tag: {"ind1": ind1, "ind2": " ", "subfields": pairs}}


def as_json(fields):
    return {"leader": LEADER, "fields": list(fields)}


def as_xml(fields, prefix=f"{{{SLIM}}}"):
    record = etree.Element(f"{prefix}record")
    etree.SubElement(record, f"{prefix}leader").text = LEADER
    for tag, body in (pair for each in fields for pair in each.items()):
        if isinstance(body, str):
            etree.SubElement(record, f"{prefix}controlfield", tag=tag).text = body
            continue
        element = etree.SubElement(record, f"{prefix}datafield", tag=tag, ind1=body["ind1"], ind2=" ")
        for code, text in (pair for each in body["subfields"] for pair in each.items()):
            etree.SubElement(element, f"{prefix}subfield", code=code).text = text
    return record


def as_bare_xml(fields):
    return as_xml(fields, "")


@pytest.fixture(params=[as_json, as_xml, as_bare_xml])
def form(request):
    return request.param


def texts(form, *fields, **options):
    """What is left of the fields, beside a title."""
    record = parse_xml(public_marcxml(form([field("245", a="Title"), *fields]), **options))
    assert all(len(each) for each in record.iter("{*}datafield"))
    return list(record.itertext())[2:]


def test_a_public_record_comes_whole_and_in_its_order(form):
    fields = [{"001": "7"}, field("650", a="Cats", x="History"), field("245", "1", a="Café & <crème>")]
    assert public_marcxml(form(fields)) == (
        f'<record xmlns="{SLIM}"><leader>{LEADER}</leader><controlfield tag="001">7</controlfield>'
        '<datafield tag="650" ind1=" " ind2=" "><subfield code="a">Cats</subfield>'
        '<subfield code="x">History</subfield></datafield><datafield tag="245" ind1="1" ind2=" ">'
        '<subfield code="a">Café &amp; &lt;crème&gt;</subfield></datafield></record>'
    )


@pytest.mark.parametrize("tag", ["900", "952", "999", "AVA", "INST", "", "24", "2450", "٢٤٥"])
def test_local_fields_are_left_out(form, tag):
    assert texts(form, field(tag, a="staff"), {tag: "staff"}) == []


def test_a_kind_names_its_own_public_fields(form):
    assert texts(form, field("952", a="staff"), field("999", c="7"), local={"999"}) == ["7"]


@pytest.mark.parametrize("tag", ["361", "541", "542", "561", "583"])
def test_a_first_indicator_of_0_makes_some_fields_private(form, tag):
    fields = field(tag, "0", a="staff"), field(tag, "1", a="public"), field(tag, a="unmarked")
    assert texts(form, *fields, field("505", "0", a="contents")) == ["public", "unmarked", "contents"]


@pytest.mark.parametrize("tag", ["361", "526", "583", *map(str, range(852, 880))])
def test_notes_for_staff_are_left_out_with_a_field_that_has_nothing_else(form, tag):
    assert texts(form, field(tag, x="staff", z="public"), field(tag, x="staff")) == ["public"]


@pytest.mark.parametrize(
    ("alternate", "left"),
    [
        (field("880", "0", _6="245-01/$1", a="図書", x="kept"), ["245-01/$1", "図書", "kept"]),
        (field("880", "1", _6="541-02", a="public"), ["541-02", "public"]),
        (field("880", _6="852-03", x="staff", z="public"), ["852-03", "public"]),
        (field("880", "0", _6="541-02", a="staff"), []),
        (field("880", "0", _6=" 583-00", a="staff"), []),
        (field("880", _6="910-01", a="staff"), []),
        (field("880", _6="", a="staff"), []),
        (field("880", a="staff"), []),
    ],
)
def test_another_script_is_as_private_as_the_field_that_it_repeats(form, alternate, left):
    assert texts(form, alternate) == left


def test_a_record_with_nothing_public_is_none(form):
    assert public_marcxml(form([field("999", a="staff")])) is None


def test_an_odd_shape_is_no_way_round_the_rules():
    odd = {"583": "staff"}, field("541", 0, a="staff"), field("541", " 0", a="staff"), {"500": ["staff"]}
    assert texts(as_json, *odd) == []


def test_what_xml_cannot_hold_becomes_a_space():
    assert texts(as_json, field("500", "\x00", a="one\x1ftwo\ud800")) == ["one two "]


keys = st.sampled_from(["001", "245", "541", "880", "ind1", "subfields", "a", "x", "6"])
junk = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(keys, inner, max_size=3),
    max_leaves=10,
)


@given(st.text(), st.text(max_size=2), junk)
def test_any_json_gives_well_formed_xml_and_loses_no_good_field(text, code, odd):
    fields = [odd, {"500": {"ind1": odd, "subfields": odd}}, {"246": {"subfields": [{code: text}, odd]}}]
    assert parse_xml(public_marcxml({"leader": odd, "fields": fields}))[-1].get("tag") == "246"
    assert parse_xml(public_marcxml({"fields": odd}) or "<record/>").tag.endswith("record")
