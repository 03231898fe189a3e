"""Values in, bytes out."""

from datetime import UTC
from decimal import Decimal
from typing import get_args
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from backends.contract import Fine, HoldChange, HoldRequest, Payment
from backends.ncip.protocol import requests
from backends.ncip.protocol.requests import Service, Wanted, Writer, sendable
from backends.ncip.protocol.values import Identifier, Money
from tests.backends.ncip.fake import find, find_all
from tests.support.corpus import corpus

TEXT = st.text(st.sampled_from("<>&\"'\r\n\t ]a0é図😀"), min_size=1, max_size=8).filter(sendable)
PROSE = st.none() | st.text(st.characters(), max_size=8)
IDS = st.builds(Identifier, TEXT, st.none() | TEXT, st.none() | TEXT)
DAYS = st.none() | st.dates()
ZONES = st.sampled_from([UTC, ZoneInfo("Europe/Prague"), ZoneInfo("Asia/Manila")])
WRITERS = st.builds(Writer, agency=TEXT, from_agency=TEXT, zone=ZONES, record_ids=st.booleans())
WRITER = Writer(agency="NORTH", from_agency="HUB", zone=UTC)


@pytest.fixture(scope="module")
def xsd():
    return etree.XMLSchema(etree.parse(corpus("ncip", "schemas", "ncip_v2_02.xsd")))


@st.composite
def every_message(draw):
    writer, text, id, maybe = draw(WRITERS), draw(TEXT), draw(IDS), draw(st.none() | TEXT)
    prose, day = draw(PROSE), draw(DAYS)
    fine = Fine(id="1", amount=Decimal(2), balance=Decimal(2), type=maybe or "")
    method = draw(st.sampled_from(["online", "cash", "card"]))
    payment = Payment(
        amount=Decimal("1.15"), shares=((fine, Decimal("1.15")),), reference=prose, method=method
    )
    form = {"pickup": maybe, "needed_by": day, "starts": draw(DAYS), "volume": prose, "comment": prose}
    targets = ({"record_id": text}, {"barcode": text}, {"record_id": text, "item_id": text})
    namings = ((id, id), (id, None), (None, id))
    return [
        writer.lookup_item_set([text, "2"], maybe),
        writer.lookup_item(id),
        writer.lookup_agency(),
        writer.login(text, text),
        *(writer.lookup_user(id, each) for each in vars(requests).values() if isinstance(each, Wanted)),
        writer.renew(id, id),
        *(writer.request_item(id, "Hold", HoldRequest(**target, **form)) for target in targets),
        *(writer.cancel(id, text, *naming) for naming in namings),
        *(writer.update(id, text, *naming, HoldChange(pickup=maybe, needed_by=day)) for naming in namings),
        writer.pay(id, payment, "CZK", draw(st.lists(IDS, max_size=2))),
        writer.check_out(id, text),
        writer.check_out(id, text, Money(Decimal(50), "JPY")),
        writer.check_in(text, draw(st.none() | st.datetimes(timezones=ZONES))),
    ]


@given(messages=every_message())
def test_every_message_validates_against_the_schema(xsd, messages):
    assert {message.service for message in messages} == set(get_args(Service))
    for message in messages:
        xsd.assertValid(etree.fromstring(message.body))


def test_the_schema_does_notice_a_wrong_order(xsd):
    root = etree.fromstring(WRITER.renew(Identifier("1"), Identifier("2")).body)
    root[0].append(root[0][1])
    assert not xsd.validate(root)


@given(TEXT, TEXT)
def test_text_stays_text(username, password):
    asked = etree.fromstring(WRITER.login(username, password).body)[0]
    assert [each[0].text for each in find_all(asked, "AuthenticationInput")] == [username, password]


@given(st.text(st.characters(), max_size=5))
def test_whatever_is_sendable_can_be_written(text):
    if sendable(text):
        asked = etree.fromstring(WRITER.lookup_item(Identifier(text)).body)[0]
        assert find(asked, "ItemId/ItemIdentifierValue") == text


def test_a_request_has_the_standards_order():
    request = HoldRequest(record_id="1", item_id="2", pickup="3")
    asked = etree.fromstring(WRITER.request_item(Identifier("7"), "Hold", request).body)[0]
    assert " ".join(etree.QName(each).localname for each in asked) == (
        "InitiationHeader UserId BibliographicId ItemId RequestType RequestScopeType PickupLocation"
    )


def test_a_request_does_not_print_its_pin():
    assert "hush" not in repr(WRITER.login("card", "hush"))
