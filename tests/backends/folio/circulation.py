"""The fake's circulation and payments."""

from datetime import datetime, timedelta
from decimal import Decimal

from aiohttp import web

from tests.backends.folio import query
from tests.backends.folio.tenant import BRANCH, CANCELLED, MAIN, STAFF

WAITING = ("Checked out", "Paged", "In transit", "Awaiting pickup")


def refuse(message, code=None, status=422, **parameters):
    error = {"message": message, "parameters": [{"key": k, "value": v} for k, v in parameters.items()]}
    return web.json_response({"errors": [error | ({"code": code} if code else {})]}, status=status)


class Circulation:
    title_requests = True
    #: Releases differ in whether a loan's item names its hrid.
    sends_hrids = False

    def __init__(self):
        super().__init__()
        #: The request policy: the pickup points for each type that it allows.
        self.policy = {kind: [MAIN, BRANCH] for kind in ("Page", "Hold", "Recall")}

    def circulation_routes(self):
        return [
            ("GET", "/circulation/requests/allowed-service-points", self.allowed_points),
            ("POST", "/circulation/requests/instances", self.request_any_copy),
            ("POST", "/circulation/requests", self.create_request),
            ("GET", "/circulation/requests/{id}", self.get_request),
            ("PUT", "/circulation/requests/{id}", self.replace_request),
            ("POST", "/circulation/renew-by-id", self.renew),
            ("POST", "/circulation/check-out-by-barcode", self.check_out),
            ("POST", "/circulation/check-in-by-barcode", self.check_in),
            ("POST", "/accounts/{id}/pay", self.pay),
            ("POST", "/accounts-bulk/pay", self.pay),
        ]

    def item_summary(self, item):
        instance = self.data.instance_of(item)
        return {
            **{
                key: item[key]
                for key in ("id", "barcode", "status", "inTransitDestinationServicePointId")
                if key in item
            },
            "instanceId": instance["id"],
            "title": instance["title"],
            "callNumber": "QA76",
            "location": {"name": self.data.one(self.data.locations, item["effectiveLocationId"])["name"]},
            "administrativeNotes": [STAFF],
        } | ({"instanceHrid": instance["hrid"]} if self.sends_hrids else {})

    def loan_view(self, loan):
        item = self.data.one(self.data.items, loan["itemId"])
        return loan | ({"item": self.item_summary(item)} if item else {})

    def stored_request(self, request):
        people = {"requester": "requesterId", "proxy": "proxyUserId"}
        return {
            **request,
            **{
                k: self.data.one(self.data.users, request[id])["personal"]
                for k, id in people.items()
                if id in request
            },
            "instance": {"title": self.data.one(self.data.instances, request["instanceId"])["title"]},
            "metadata": {"createdDate": request["requestDate"]},
        }

    def request_view(self, request):
        return self.stored_request(request) | {
            "item": {"status": "Checked out", "location": {"name": "stx"}},
            "loan": {"dueDate": "2026-04-01T00:00:00Z"},
            "pickupServicePoint": {"name": "Main", "description": None},
        }

    def copies(self, asked):
        data = self.data
        if "itemId" in asked:
            return [item for item in data.items if item["id"] == asked["itemId"]]
        return [
            item for x in data.holdings if x["instanceId"] == asked["instanceId"] for item in data.items_of(x)
        ]

    def kinds(self, asked):
        statuses = {item["status"]["name"] for item in self.copies(asked)}
        suits = {"Page": {"Available"}, "Hold": {*WAITING, "Missing"}, "Recall": set(WAITING)}
        return [kind for kind in self.policy if statuses & suits[kind]]

    def allowed_points(self, request, _):
        asked = request.query
        if asked.get("operation") != "create" or ("itemId" in asked) == ("instanceId" in asked):
            return web.Response(status=400, text="Invalid combination of query parameters")
        return web.json_response(
            {kind: [{"id": id, "name": "internal"} for id in self.policy[kind]] for kind in self.kinds(asked)}
        )

    def blocked(self, user_id, action):
        for block in self.data.manual_blocks:
            if block["userId"] == user_id and block.get(action):
                return refuse(
                    f"Patron blocked from {action}", "USER_IS_BLOCKED_MANUALLY", reason=block["desc"]
                )
        return None

    def create_request(self, request, body):
        title, kind, kinds = body["requestLevel"] == "Title", body["requestType"], self.kinds(body)
        if title and not self.title_requests:
            return refuse(
                'Request level must be one of the following: "Item"', "REQUEST_LEVEL_IS_NOT_ALLOWED"
            )
        if not title and not body.get("holdingsRecordId"):
            return refuse("Cannot create a request with item ID but no holdings record ID")
        if (refusal := self.blocked(body["requesterId"], "requests")) is not None:
            return refusal
        mine = f"requesterId=={body['requesterId']} and instanceId=={body['instanceId']} and status==Open*"
        if query.select(self.data.requests, mine):
            return refuse(
                "This requester already has an open request for this instance", "INSTANCE_ALREADY_REQUESTED"
            )
        if title and kind != "Page" and "Page" in kinds:
            return refuse(
                "Hold/Recall title level request not allowed: pageable available item found for instance"
            )
        if title and kind == "Page" and "Page" not in kinds:
            return refuse("Cannot create page TLR for this instance ID - no pageable available items found")
        if kind not in kinds:
            return refuse(f"{kind} requests are not allowed for this patron and item combination")
        if body["pickupServicePointId"] not in self.policy[kind]:
            return refuse("Service point is not a pickup location", "SERVICE_POINT_IS_NOT_PICKUP_LOCATION")
        created = self.data.add(self.data.requests, body | {"status": "Open - Not yet filled", "position": 1})
        if kind == "Page":
            item = next(item for item in self.copies(body) if item["status"]["name"] == "Available")
            item["status"] = {"name": "Paged"}
            created |= {"itemId": item["id"], "holdingsRecordId": item["holdingsRecordId"]}
        return web.json_response(self.request_view(created), status=201)

    def request_any_copy(self, request, body):
        item = self.copies(body)[0]
        chosen = {"itemId": item["id"], "holdingsRecordId": item["holdingsRecordId"], "requestLevel": "Item"}
        typed = {"requestType": self.kinds(chosen)[0], "fulfillmentPreference": "Hold Shelf"}
        return self.create_request(request, body | chosen | typed)

    def get_request(self, request, _):
        found = self.data.one(self.data.requests, request.match_info["id"])
        if found is None:
            return web.Response(status=404, text="request record cannot be found")
        return web.json_response(self.request_view(found))

    def replace_request(self, request, body):
        found = self.data.one(self.data.requests, request.match_info["id"])
        if found["status"].startswith("Closed"):
            return refuse("Cannot edit a closed request")
        if body.get("patronComments") != found.get("patronComments"):
            return refuse("Patron comments are not allowed to change")
        if body["pickupServicePointId"] not in self.policy[body["requestType"]]:
            return refuse("Service point is not a pickup location", "SERVICE_POINT_IS_NOT_PICKUP_LOCATION")
        if body.get("cancellationReasonId", CANCELLED) != CANCELLED:
            return web.Response(status=500, text="violates foreign key constraint")
        found.clear()
        found.update(body)
        return web.Response(status=204)

    def renew(self, request, body):
        loan = self.data.open_loan(body["itemId"])
        if loan is None:
            return refuse(f"No item with ID {body['itemId']} exists")
        if (refusal := self.blocked(body["userId"], "renewals")) is not None:
            return refusal
        if loan.get("renewalCount", 0) >= 2:
            return refuse("loan at maximum renewal number", "LOAN_RENEWAL_LIMIT_REACHED")
        due = datetime.fromisoformat(loan["dueDate"]) + timedelta(days=14)
        loan |= {
            "dueDate": f"{due:%Y-%m-%dT%H:%M:%S}.000+0000",
            "renewalCount": loan.get("renewalCount", 0) + 1,
        }
        return web.json_response(self.loan_view(loan))

    def scanned(self, barcode):
        # Unescaped, as FOLIO's circulation does it.
        return next(iter(query.select(self.data.items, f'barcode=="{barcode}"')), None)

    def check_out(self, request, body):
        item = self.scanned(body["itemBarcode"])
        [user] = query.select(self.data.users, f'barcode=="{body["userBarcode"]}"')
        if item is None:
            return refuse(f"No item with barcode {body['itemBarcode']} could be found")
        if (refusal := self.blocked(user["id"], "borrowing")) is not None:
            return refusal
        if self.data.open_loan(item["id"]):
            return refuse("Cannot check out item that already has an open loan", "ITEM_HAS_OPEN_LOAN")
        loan = self.data.lend(
            user["username"], item["barcode"], checkoutServicePointId=body["servicePointId"]
        )
        return web.json_response(self.loan_view(loan), status=201)

    def check_in(self, request, body):
        item, here, data = self.scanned(body["itemBarcode"]), body["servicePointId"], self.data
        if item["status"]["name"] == "Claimed returned":
            return refuse("Item is claimed returned, a resolution is required to check in")
        queue = query.select(data.requests, f"instanceId=={data.instance_of(item)['id']} and status==Open*")
        home = data.one(data.locations, item["effectiveLocationId"])["primaryServicePoint"]
        goal = queue[0]["pickupServicePointId"] if queue else home
        item["status"] = {
            "name": "In transit" if goal != here else "Awaiting pickup" if queue else "Available"
        }
        item.pop("inTransitDestinationServicePointId", None)
        if goal != here:
            item["inTransitDestinationServicePointId"] = goal
        slip = {"request": {"requestID": queue[0]["id"]}, "requester": {"lastName": STAFF}} if queue else {}
        answer = {"item": self.item_summary(item), "staffSlipContext": slip}
        if loan := data.open_loan(item["id"]):
            loan |= {"status": {"name": "Closed"}, "returnDate": body["checkInDate"]}
            answer["loan"] = self.loan_view(loan)
        return web.json_response(answer)

    def pay(self, request, body):
        ids = body.get("accountIds") or [request.match_info["id"]]
        accounts = [self.data.one(self.data.accounts, id) for id in ids]
        if None in accounts:
            return web.Response(status=404, text="Fee/fine ID not found")
        left = Decimal(body["amount"])
        if left > sum(Decimal(str(each["remaining"])) for each in accounts):
            failure = {"accountId": ids[0], "errorMessage": "Requested amount exceeds remaining amount"}
            return web.json_response(failure | {"amount": body["amount"]}, status=422)
        for done, account in enumerate(sorted(accounts, key=lambda each: each["remaining"])):
            owed = Decimal(str(account["remaining"]))
            share = min(owed, round(left / (len(accounts) - done), 2))
            left -= share
            account |= {
                "remaining": float(owed - share),
                "status": {"name": "Open" if owed > share else "Closed"},
            }
        return web.json_response({"accountId": ids[0], "amount": body["amount"]}, status=201)
