import pytest

from backends.contract import Checkout, Patron, Reason, Refused, Routing, State
from tests.backends.alma import shapes
from tests.backends.alma.shapes import OTHER_BORROWER

PATRON = Patron(id="test.patron", username="21001")


@pytest.fixture
def copy(fake):
    return fake.add_item("991", barcode="39 0/1&x")


@pytest.fixture
def barcode(copy):
    return copy["item_data"]["barcode"]


async def test_a_lent_copy_is_found_with_its_due_date(router, fake, copy, barcode):
    fake.add_loan(OTHER_BORROWER, copy)
    details = await router.backend("a").item_by_barcode(barcode)
    assert (details.item.state, details.record_id, details.owner) == (State.ON_LOAN, "991", "MAIN")
    assert details.item.due.isoformat() == "2026-03-20T03:59:00+00:00"
    assert shapes.STAFF_NOTE not in repr(details)


async def test_a_suppressed_copy_is_not_shown_but_can_be_returned(router, fake, copy, barcode):
    fake.suppressed.add("991")
    fake.add_loan(PATRON.id, copy)
    assert await router.backend("a").item_by_barcode(barcode) is None
    result = await router.backend("a").check_in(barcode, None, None)
    assert (result.was_on_loan, result.title, result.record_id) == (True, None, None)
    assert not fake.loans[PATRON.id]


@pytest.mark.parametrize(
    ("settings", "place", "desk"),
    [
        ({}, None, ("MAIN", "DEFAULT_CIRC_DESK")),
        ({"library": "LAW", "circ_desk": "KIOSK"}, None, ("LAW", "KIOSK")),
        ({"library": "MAIN"}, "LAW", ("LAW", "DEFAULT_CIRC_DESK")),
        ({}, "LAW/D2", ("LAW", "D2")),
    ],
)
async def test_the_desk_comes_from_the_caller_the_settings_or_the_copy(
    fake, connect, barcode, settings, place, desk
):
    backend = (await connect(**settings)).backend("a")
    assert (await backend.check_out(PATRON, Checkout(barcode=barcode, place=place))).loan.barcode == barcode
    await backend.check_in(barcode, place, None)
    _, back = fake.writes
    assert fake.written[0] == {"library": {"value": desk[0]}, "circ_desk": {"value": desk[1]}}
    assert (back.query["library"], back.query["circ_desk"]) == desk


@pytest.mark.parametrize(
    ("code", "reason"),
    [
        ("401161", Reason.LIMIT),
        ("401168", Reason.BLOCKED),
        ("400042", Reason.DUPLICATE),
        ("401689", Reason.UNKNOWN),
    ],
)
async def test_a_refused_loan_has_its_reason_and_not_almas_words(router, fake, barcode, code, reason):
    fake.fail(lambda: shapes.error(code, shapes.STAFF_NOTE, xml=fake.xml), when=fake.is_write)
    with pytest.raises(Refused) as caught:
        await router.backend("a").check_out(PATRON, Checkout(barcode=barcode))
    assert caught.value.reason is reason and shapes.STAFF_NOTE not in caught.value.message


@pytest.mark.parametrize(
    ("place", "pickup", "routing", "destination"),
    [
        ("MAIN", None, Routing.SHELVE, None),
        ("LAW", None, Routing.TRANSFER, "MAIN"),
        ("MAIN", "MAIN", Routing.HOLD_HERE, None),
        ("MAIN", "LAW", Routing.HOLD_ELSEWHERE, "LAW"),
    ],
)
async def test_a_return_is_routed_without_naming_the_next_borrower(
    router, fake, barcode, place, pickup, routing, destination
):
    if pickup:
        fake.add_hold(OTHER_BORROWER, "991", pickup_location_library=pickup)
    result = await router.backend("a").check_in(barcode, place, None)
    assert (result.routing, result.destination, result.was_on_loan) == (routing, destination, False)
    assert OTHER_BORROWER not in repr(result)


async def test_a_return_does_not_depend_on_what_is_optional(router, fake, barcode):
    fake.fail("500", when=lambda seen: "/conf/" in seen.path)
    fake.fail(lambda: shapes.error("402504"), when=fake.is_write)
    result = await router.backend("a").check_in(barcode, None, None)
    assert (result.routing, result.title) == (Routing.SEE_STAFF, "Title 991")


async def test_an_unknown_barcode_or_desk_is_a_refusal(router, barcode):
    for wrong, place in (("nothing", None), ("\r", "MAIN"), (barcode, "MOON"), (barcode, "\n")):
        with pytest.raises(Refused):
            await router.backend("a").check_in(wrong, place, None)
        with pytest.raises(Refused):
            await router.backend("a").check_out(PATRON, Checkout(barcode=wrong, place=place))
