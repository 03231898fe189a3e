"""Everything that is sent to FOLIO validates against FOLIO's own schemas."""

import json
import re
from datetime import date
from decimal import Decimal

import pytest
from jsonschema import Draft4Validator

from backends.contract import Checkout, HoldChange, HoldRequest, Payment
from tests.backends.folio.fake import UUID
from tests.backends.folio.tenant import BRANCH, MAIN, uid
from tests.support.corpus import corpus

SCHEMAS = {
    "/rtac-batch": "rtac-request",
    "/circulation/requests": "request",
    "/circulation/requests/{id}": "request",
    "/circulation/requests/instances": "request-by-instance-id",
    "/circulation/renew-by-id": "renew-by-id-request",
    "/circulation/check-out-by-barcode": "check-out-by-barcode-request",
    "/circulation/check-in-by-barcode": "check-in-by-barcode-request",
    "/accounts/{id}/pay": "defaultActionRequest",
    "/accounts-bulk/pay": "defaultActionRequest",
}
#: The corpus has no schema for these; their keys are those of mod-login's and mod-users' schemas.
KEYS = {"/authn/login-with-expiry": {"username", "password"}, "/patron-pin/verify": {"id", "pin"}}
ID = {"type": "string", "pattern": f"^{UUID.pattern}$"}
MOMENT = r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)$"


def completed(node):
    """The corpus lacks the shared definitions. Read-only fields are refused, and times are checked.

    Print details are the exception: FOLIO stores them, and would lose them if they did not go back.
    """
    if node.get("readonly") is True and "printCount" not in node.get("properties", {}):
        return {"not": {}}
    if "$ref" in node:
        return ID if "uuid" in node["$ref"] else {"type": "object"}
    return node | {"pattern": MOMENT} if node.get("format") == "date-time" else node


def problems(route, body):
    text = corpus("folio", "schemas", f"{SCHEMAS[route]}.json").read_text()
    schema = json.loads(text, object_hook=completed)
    if route == "/accounts-bulk/pay":
        # Its own schema is that of one payment, with this added.
        schema["properties"]["accountIds"] = {"type": "array", "items": ID}
        schema["required"].append("accountIds")
    return [error.message for error in Draft4Validator(schema).iter_errors(body)]


@pytest.fixture
async def sent(folio, connect):
    """The route and body of one or more of each request that has a body."""
    backend = (await connect(id_type="hrid", login_secret="either", timezone="Asia/Tokyo")).backend("a")
    busy, idle = await backend.login("busy", "busy-secret"), await backend.find_patron("idle")
    await backend.statuses(["shelf", "out", "no such"])
    await backend.renew(busy, (await backend.loans(busy))[0])
    printed = {"printCount": 1, "lastPrintRequester": {"lastName": "Clerk"}}
    folio.data.requests[0] |= {"tags": {"tagList": []}, "proxyUserId": uid("other"), "searchIndex": {}}
    folio.data.requests[1] |= {"cancellationAdditionalInformation": None, "printDetails": printed}
    for hold in await backend.holds(busy):
        await backend.update_hold(busy, hold, HoldChange(pickup=BRANCH, needed_by=date(2026, 7, 1)))
        await backend.cancel_hold(busy, hold)
    form = {"pickup": MAIN, "needed_by": date(2026, 7, 1), "comment": "Soon"}
    await backend.place_hold(idle, HoldRequest(record_id="out", on_behalf_of=uid("busy"), **form))
    await backend.place_hold(idle, HoldRequest(record_id="shelf", item_id=uid("shelf-2"), pickup="main"))
    folio.title_requests = False
    await backend.place_hold(idle, HoldRequest(record_id="lent", **form))
    folio.data.charge("busy", 5)
    first, *rest = await backend.fines(busy)
    shares = ((first, Decimal("0.1")), *((fine, fine.balance) for fine in rest))
    await backend.pay(busy, Payment(amount=sum(share for _, share in shares), shares=shares, reference="p1"))
    await backend.check_out(idle, Checkout(barcode="shelf-1"))
    await backend.check_in("shelf-1", "branch", None)
    return [(re.sub(UUID, "{id}", seen.path), json.loads(seen.body)) for seen in folio.requests if seen.body]


async def test_every_body_is_of_a_known_kind_and_holds_no_null(sent):
    assert {route for route, _ in sent} == {*SCHEMAS, *KEYS}
    assert all(set(body) == KEYS[route] for route, body in sent if route in KEYS)
    assert not [route for route, body in sent if None in body.values()]


async def test_every_body_validates(sent):
    assert [
        (route, found) for route, body in sent if route in SCHEMAS and (found := problems(route, body))
    ] == []


def test_a_request_sent_back_as_it_came_would_not_validate():
    body = json.loads(corpus("folio", "request-created.json").read_text())
    assert problems("/circulation/requests/{id}", body)
    assert len(problems("/rtac-batch", {"instanceIds": ["in1"], "more": 1})) == 2
