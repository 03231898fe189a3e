"""FOLIO behind its gateway: logins, lists and the inventory. `circulation.py` has the writes."""

import re
from collections import Counter

from aiohttp import web

from tests.backends.folio import query
from tests.backends.folio.circulation import Circulation, refuse
from tests.backends.folio.tenant import Tenant, uid
from tests.contract.fake import FakeSystem

UUID = re.compile(r"[0-9a-f]{8}-[0-9a-f]{4}-[1-5][0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}", re.I)
STATEMENTS = ("holdingsStatements", "holdingsStatementsForIndexes", "holdingsStatementsForSupplements")


class FakeFolio(Circulation, FakeSystem):
    def __init__(self):
        super().__init__()
        self.data = Tenant().stock()
        #: Whose each token is.
        self.tokens = {}
        self.failed_logins = Counter()
        self.keycloak = False
        self.longest_page = 10_000
        #: What `totalRecords` says from 1000 rows up.
        self.estimate = 1000
        #: Routes that the tenant lacks, and routes that the router's account may not use.
        self.absent, self.forbidden = set(), set()

    def settings(self, **more):
        required = {"url": self.url, "tenant": "diku", "username": "router", "password": "service-secret"}
        return {"kind": "folio", **required, **more}

    def is_login(self, seen):
        return seen.path.startswith("/authn/") and b'"router"' in seen.body

    def is_write(self, seen):
        return seen.method != "GET" and not seen.path.startswith(("/authn/", "/rtac", "/patron-pin/"))

    def expire_tokens(self):
        self.tokens = dict.fromkeys(self.tokens)

    def crash(self):
        return web.Response(status=500, text="Internal Server Error, Please contact System Administrator")

    def routes(self):
        data = self.data
        lists = {
            "/instance-storage/instances": ("instances", data.instances),
            "/holdings-storage/holdings": ("holdingsRecords", data.holdings),
            "/item-storage/items": ("items", data.items),
            "/inventory/items": ("items", data.items, self.item_view),
            "/locations": ("locations", data.locations),
            "/service-points": ("servicepoints", data.points),
            "/users": ("users", data.users),
            "/groups": ("usergroups", data.groups),
            "/proxiesfor": ("proxiesFor", data.proxies),
            "/manualblocks": ("manualblocks", data.manual_blocks),
            "/circulation/loans": ("loans", data.loans, self.loan_view),
            "/request-storage/requests": ("requests", data.requests, self.stored_request),
            "/accounts": ("accounts", data.accounts),
            "/coursereserves/courses": ("courses", data.courses),
            "/coursereserves/reserves": ("reserves", data.reserves),
        }
        routes = [
            *(
                ("GET", path, lambda request, _, of=of: self.listing(request, *of))
                for path, of in lists.items()
            ),
            ("POST", "/authn/login-with-expiry", self.log_in),
            ("POST", "/authn/login", self.log_in),
            ("POST", "/patron-pin/verify", self.verify_pin),
            ("POST", "/rtac-batch", self.rtac),
            ("GET", "/inventory/items-by-holdings-id", self.items_by_holding),
            ("GET", "/inventory/items/{id}", self.whole_item),
            ("GET", "/source-storage/records/{id}/formatted", self.source_record),
            ("GET", "/automated-patron-blocks/{id}", self.automated_blocks),
            *self.circulation_routes(),
        ]
        return [web.route(method, path, self.gateway(path, handler)) for method, path, handler in routes]

    def gateway(self, route, handler):
        async def handle(request):
            if len(request.raw_path) > 4096:
                return web.Response(status=414)
            if request.headers.get("X-Okapi-Tenant") != "diku":
                return web.Response(status=400, text="No such Tenant")
            if route in self.absent:
                return web.Response(
                    status=404, text=f"No suitable module found for path {route} for tenant diku"
                )
            if not route.startswith("/authn/"):
                user = self.tokens.get(
                    request.cookies.get("folioAccessToken") or request.headers["X-Okapi-Token"]
                )
                if user is None:
                    return web.Response(status=401, text="Invalid token")
                if user != "router" or route in self.forbidden:
                    return web.Response(status=403, text="Access requires permission")
            if "\x00" in request.query.get("query", ""):
                return web.Response(status=500, text="invalid byte sequence for encoding")
            return handler(request, await request.json() if request.body_exists else None)

        return handle

    def log_in(self, request, body):
        user = next((each for each in self.data.users if each.get("username") == body["username"]), None)
        right = user and self.data.passwords[user["id"]] == body["password"]
        if user and (not right or (self.refuse_credentials and user["username"] == "router")):
            # Time does not clear the count: only a good login does.
            self.failed_logins[user["username"]] += 1
            user["active"] &= self.failed_logins[user["username"]] < 5
            right = False
        if not (right and user["active"]):
            return refuse("Login failed", status=401 if self.keycloak else 422)
        self.failed_logins[user["username"]] = 0
        token = f"token.{len(self.tokens)}"
        self.tokens[token] = user["username"]
        if request.path == "/authn/login":
            return web.json_response({"okapiToken": token}, status=201, headers={"X-Okapi-Token": token})
        response = web.json_response({"accessTokenExpiration": "2026-03-10T15:10:00Z"}, status=201)
        # Without `Secure`, so that a client with a jar would send them back over the test's plain HTTP.
        response.set_cookie("folioRefreshToken", "refresh", max_age=604800, path="/authn")
        response.set_cookie("folioAccessToken", token, max_age=600, httponly=True)
        return response

    def verify_pin(self, request, body):
        return web.Response(status=200 if self.data.pins.get(body["id"]) == body["pin"] else 422)

    def listing(self, request, key, table, view=dict):
        try:
            test, keys = query.parse(request.query["query"])
        except (ValueError, IndexError):
            return web.Response(status=400, text="org.z3950.zing.cql.CQLParseException")
        rows = [row for row in table if test(row)]
        if not keys and len(self.requests) % 2:
            rows.reverse()  # Nothing is promised without `sortBy`.
        exact = len(rows) < 1000 or request.query.get("limit") == "0"
        return self.page(request, key, query.ordered(rows, keys), view, len(rows) if exact else self.estimate)

    def page(self, request, key, rows, view, total):
        offset, limit = int(request.query.get("offset", 0)), int(request.query.get("limit", 10))
        rows = rows[offset:][: min(limit, self.longest_page)]
        return web.json_response({key: [view(row) for row in rows], "totalRecords": total})

    def items_by_holding(self, request, _):
        asked = re.fullmatch(r'holdingsRecordId=="([^"=]+)"(?: sortBy ([^=]+))?', request.query["query"])
        if not asked:
            return web.Response(
                status=400, text="Items must be retrieved by 'holdingsRecordId' from this API"
            )
        rows = query.ordered(self.data.items_of({"id": asked[1]}), (asked[2] or "").split())
        return self.page(request, "items", rows, self.item_view, self.item_total(len(rows)))

    def item_total(self, count):
        return count

    def item_view(self, item):
        view = {key: value for key, value in item.items() if key != "effectiveLocationId"}
        location = self.data.one(self.data.locations, item["effectiveLocationId"])
        return view | {
            "title": self.data.instance_of(item)["title"],
            "effectiveLocation": {"id": location["id"], "name": location["name"]},
            "isBoundWith": any(part["itemId"] == item["id"] for part in self.data.parts),
        }

    def whole_item(self, request, _):
        item = self.data.one(self.data.items, request.match_info["id"])
        if item is None:
            return web.Response(status=404, text="Not Found")
        instances = [self.data.instance_of(part) for part in self.data.parts if part["itemId"] == item["id"]]
        titles = [
            {"briefInstance": {key: each[key] for key in ("id", "hrid", "title")}} for each in instances
        ]
        return web.json_response(self.item_view(item) | {"boundWithTitles": titles})

    def source_record(self, request, _):
        content = self.data.marc.get(request.match_info["id"])
        if content is None or request.query.get("idType") != "INSTANCE":
            return web.Response(status=404, text="Couldn't find record")
        return web.json_response({"id": uid("source"), "parsedRecord": {"content": content}})

    def automated_blocks(self, request, _):
        blocks = self.data.automated_blocks.get(request.match_info["id"], [])
        return web.json_response({"automatedPatronBlocks": blocks})

    def rtac(self, request, body):
        if not body["instanceIds"]:
            return web.Response(status=404, text="Could not find instances")
        if not all(map(UUID.fullmatch, body["instanceIds"])):
            return refuse("must match the pattern of a UUID")
        found, errors = [], []
        for id in body["instanceIds"]:
            instance = self.data.one(self.data.instances, id)
            if instance is None:
                errors.append({"message": f"Instance {id} can not be retrieved", "code": "404"})
                continue
            rows = self.rtac_rows(instance, body.get("fullPeriodicals") or not instance.get("serial"))
            found.append({"instanceId": id, "holdings": rows})
            if not rows:
                errors.append({"message": f"Holdings not found for instance {id}", "code": "404"})
        return web.json_response({"holdings": found[::-1]} | ({"errors": errors} if errors else {}))

    def rtac_rows(self, instance, by_item):
        """Suppressed holdings and items are skipped, but a suppressed instance only marks its items."""
        data = self.data
        holdings = [
            x for x in data.holdings if x["instanceId"] == instance["id"] and not x.get("discoverySuppress")
        ]

        def row(holding, of, **fields):
            location = data.one(data.locations, of["effectiveLocationId"])
            return {
                "id": of["id"],
                "location": location.get("discoveryDisplayName", location["name"]),
                "locationCode": location["code"],
                "callNumber": holding["callNumber"],
                "notes": [{"note": note["note"]} for note in holding["notes"] if not note["staffOnly"]],
                **{key: holding.get(key, []) for key in STATEMENTS},
                **fields,
            }

        items = [
            row(
                holding,
                item,
                status=item["status"]["name"],
                barcode=item["barcode"],
                materialType={"name": "book"},
                permanentLoanType=item["permanentLoanType"]["name"],
                suppressFromDiscovery=instance.get("discoverySuppress", False),
                dueDate=(data.open_loan(item["id"]) or {}).get("dueDate"),
                volume=f"({item['volume']})" if "volume" in item else None,
            )
            for holding in holdings
            for item in data.items_of(holding)
            if by_item and not item.get("discoverySuppress")
        ]
        summaries = [
            row(
                each,
                each,
                status=(each.get("holdingsStatements") or [{"statement": "Multi"}])[0].get("statement"),
            )
            for each in holdings
        ]
        pieces = [row(each, each, status=status) for each, status in data.pieces if each in holdings]
        return (items or summaries) + pieces
