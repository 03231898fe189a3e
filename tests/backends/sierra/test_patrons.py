import json

import pytest

from tests.backends.sierra.fake import error, html, xcirc
from tests.backends.sierra.library import BUSY, IDLE, link


async def look_up(router, name):
    account = await router.service.patrons.look_up(router.service.consortium.members["a"], name)
    return account and account.patron


async def test_a_login_gives_the_record_number_and_the_first_address(busy):
    assert (busy["id"], busy["firstname"], busy["lastname"]) == ("a.500001", "Test", "Patron")
    assert busy["email"] == "patron@example.org"


async def test_a_name_and_password_with_dots_arrive_untouched(start, fake):
    fake.add_patron(500003, "first.last@example.org", "a.secret")
    router = await start(login_method="ldap")
    patron = await router.login("a", "first.last@example.org", "a.secret")
    assert json.loads(fake.asked("/auth")[0].body) == {
        "authMethod": "ldap",
        "patronId": "first.last@example.org",
        "patronSecret": "a.secret",
    }
    details = {"patron": patron, "oldPassword": "a.secret", "newPassword": "1593"}
    assert (await router.problem("changePassword", details=details))["code"] == "unsupported"


@pytest.mark.parametrize(
    "answer",
    [
        lambda: error(404, 107, "Record not found"),
        lambda: error(409, 133, "Internal server error", "Multiple records found"),
        lambda: error(403, 100, "Invalid barcode or PIN"),
        lambda: xcirc("There is a problem with your library record."),
    ],
)
async def test_each_way_of_saying_no_is_a_failed_login(router, fake, answer):
    fake.answer("/auth", answer)
    assert await router.call("patronLogin", username=f"a.{BUSY[0]}", password=BUSY[1]) is None
    assert await router.metric("router_member_up", member="a") == 1


@pytest.mark.parametrize(
    ("answer", "code"),
    [
        (html, "member_error"),
        (lambda: html(400), "member_error"),
        (lambda: error(400, 130, "Bad JSON/XML Syntax"), "member_error"),
        (lambda: error(403, 116, "Forbidden"), "member_auth"),
        ("ok", "bad_response"),
        (True, "bad_response"),
        ({}, "bad_response"),
    ],
)
async def test_no_other_answer_is_a_wrong_pin_or_a_login(router, fake, answer, code):
    fake.answer("/auth", answer)
    assert (await router.problem("patronLogin", username=f"a.{BUSY[0]}", password=BUSY[1]))["code"] == code


async def test_a_look_up_takes_only_an_exact_and_single_match(router, fake):
    fake.add_patron(500003, "AB-12", "1", barcodes=["OLD1", "AB-12"])
    fake.add_patron(500004, "TWICE", "1")
    fake.add_patron(500005, "TWICE", "1")
    patron = await look_up(router, "ab-12")
    assert (patron.id, patron.card, patron.password) == ("500003", "AB-12", None)
    for name in ("AB12", "AB-12*", "AB-1", "TWICE", "x&varFieldTag=n", "\x00", "9" * 9000):
        assert await look_up(router, name) is None, name
    assert await router.metric("router_member_up", member="a") == 1
    assert not fake.asked("/auth")


async def test_a_site_can_look_patrons_up_by_their_unique_id(start, fake):
    fake.patrons["500002"]["uniqueIds"] = ["tpatron"]
    router = await start(lookup_field="unique_id")
    assert (await look_up(router, "tpatron")).card == IDLE[0]
    assert await look_up(router, IDLE[0]) is None


@pytest.mark.parametrize(
    ("lines", "address"),
    [
        (["1 Test St", "Flat 2", "Exampleton, NY 10001"], ["1 Test St", "Flat 2", "Exampleton, NY", "10001"]),
        (["Testikatu 1", "00100 Helsinki"], ["Testikatu 1", None, "Helsinki", "00100"]),
        (["1 Test Road", "London", "N1 1AA"], ["1 Test Road", "London, N1 1AA", None, None]),
        (["PO Box 12345"], ["PO Box 12345", None, None, None]),
    ],
)
async def test_an_address_is_split_only_where_it_is_plain_how(router, fake, idle, lines, address):
    fake.patrons["500002"] |= {"addresses": [{"lines": lines}], "phones": [{"number": "555-0100"}]}
    profile = await router.call("getMyProfile", patron=idle)
    assert [profile[key] for key in ("address1", "address2", "city", "zip")] == address
    assert (profile["phone"], profile["group"], profile["expiration_date"]) == ("555-0100", "3", "2030-01-01")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"blockInfo": {"code": "c "}}, "code c"),
        ({"autoBlockInfo": {"code": "m"}}, "code m"),
        ({"blockInfo": {"code": "-", "until": "2026-03-20"}}, "until 2026-03-20"),
        ({"blockInfo": {"code": "-", "until": "2026-03-01"}}, None),
        ({"expirationDate": "2026-03-09"}, "expired"),
        ({"expirationDate": "2026-03-10"}, None),
    ],
)
async def test_blocks(router, fake, idle, changes, words):
    fake.patrons["500002"] |= changes
    blocks = await router.call("getAccountBlocks", patron=idle)
    assert [words in message for message in blocks or ()] == ([True] if words else [])


async def test_an_unreadable_block_is_not_good_standing(router, fake, idle):
    fake.patrons["500002"]["blockInfo"] = "c"
    assert (await router.problem("getAccountBlocks", patron=idle))["code"] == "bad_response"


async def test_a_patron_deleted_since_the_login_is_invalid(router, fake, idle):
    del fake.patrons["500002"]
    assert (await router.problem("getMyProfile", patron=idle))["code"] == "invalid_patron"


async def test_a_pin_is_changed_unless_sierra_finds_it_trivial(router, idle):
    details = {"patron": idle, "oldPassword": IDLE[1]}
    weak = await router.call("changePassword", details=details | {"newPassword": "1111"})
    assert (weak["success"], weak["status"]) == (False, "password_error_invalid")
    assert (await router.call("changePassword", details=details | {"newPassword": "1593"}))["success"]
    assert await router.login("a", IDLE[0], "1593")


async def test_a_401_about_one_patron_leaves_the_token_alone(router, fake, idle):
    fake.fail(lambda: error(401, 131, "Patron Update Error"), when=fake.is_write)
    details = {"patron": idle, "oldPassword": IDLE[1], "newPassword": "1593"}
    assert not (await router.call("changePassword", details=details))["success"]
    assert (await router.call("getStatus", id="a.1024364"))[0]["availability"] == 1
    assert (len(fake.writes), len(fake.logins)) == (1, 1)


async def test_fines_are_exact_and_settled_ones_are_left_out(router, fake, idle):
    fake.add_fine(1, 500002, 0.1 + 0.2, processingFee=5, billingFee="1.10", paidAmount=0.05)
    fake.add_fine(2, 500002, 4.35, item=link("items", 2000001), assessedDate="2026-02-03")
    fake.add_fine(3, 500002, 2, paidAmount=2.0)
    first, second = await router.call("getMyFines", patron=idle)
    assert (first["amount"], first["balance"], first["fine"], "id" in first) == (640, 635, "Overdue", False)
    assert (second["balance"], second["id"], second["title"]) == (435, "a.1024364", "Title 1024364")


async def test_a_payment_goes_in_cents_by_invoice_number(router, fake, busy):
    assert await router.call("registerPayment", patron=busy, amount=115) == {"success": True}
    assert fake.written[-1]["payments"] == [
        {"amount": 110, "paymentType": 1, "invoiceNumber": "80021"},
        {"amount": 5, "paymentType": 1, "invoiceNumber": "80022"},
    ]


@pytest.mark.parametrize("odd", [{"invoiceNumber": None}, {"paidAmount": "some"}, {"billingFee": "NaN"}])
async def test_a_fine_that_is_not_wholly_known_is_listed_but_cannot_be_paid(router, fake, idle, odd):
    fake.add_fine(1, 500002, 3, **odd)
    assert len(await router.call("getMyFines", patron=idle)) == 1
    assert not (await router.call("registerPayment", patron=idle, amount=100))["success"]
    assert not fake.writes
