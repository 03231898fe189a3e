"""A Sierra server in memory, with the habits that trip its clients up."""

import base64
import itertools
import re
from decimal import Decimal

from aiohttp import web

from tests.backends.sierra.library import API, PICKUPS, PLACES, Library, link
from tests.contract.fake import FakeSystem

KEY, SECRET = "router-key", "router:secret/+"
#: For each kind of record: the fields given unasked, and the others that may be asked for.
FIELDS = {
    "items": (
        "deleted bibIds location status barcode callNumber",
        "suppressed copyNo holdCount transitInfo fixedFields varFields",
    ),
    "bibs": ("deleted suppressed title author publishYear lang materialType createdDate", "callNumber marc"),
    "holdings": ("deleted suppressed", "bibIds fixedFields varFields"),
    "branches": ("name locations", ""),
    "patrons": (
        "expirationDate birthDate patronType homeLibraryCode message blockInfo",
        "deleted names barcodes uniqueIds emails phones addresses autoBlockInfo",
    ),
    "checkouts": ("patron item dueDate outDate recallDate", "barcode callNumber numberOfRenewals"),
    "history": ("patron item bib outDate", ""),
    "holds": (
        "record patron frozen placed pickupLocation status recordType priority note",
        "pickupByDate notNeededAfterDate",
    ),
    "fines": (
        "item assessedDate description chargeType itemCharge processingFee billingFee paidAmount",
        "invoiceNumber",
    ),
}


def error(status, code, name, description=None, specific=0):
    body = {"code": code, "specificCode": specific, "httpStatus": status, "name": name}
    return web.json_response(body | ({"description": description} if description else {}), status=status)


def no_record():
    return error(404, 107, "Record not found")


def invalid(words):
    return error(400, 108, "Invalid parameter", f"Invalid parameter : {words}")


def xcirc(words, specific=2):
    return error(500, 132, "XCirc error", f"XCirc error : {words}", specific)


def html(status=404):
    return web.Response(status=status, text="<html><h1>Not Found</h1></html>", content_type="text/html")


def indexed(text):
    return re.sub(r"\W", "", text).lower()


class Answer(Exception):
    def __init__(self, response):
        self.response = response


class FakeSierra(FakeSystem, Library):
    def __init__(self):
        FakeSystem.__init__(self)
        Library.__init__(self)
        self.page_cap = 2000
        #: Numbers that look well formed, and yet get the whole request rejected.
        self.rejected_numbers = set()
        #: The first segments of paths for which the key has no role.
        self.forbidden = set()
        self._numbers = itertools.count(9000)

    @property
    def settings(self):
        return {"kind": "sierra", "url": self.url + API, "client_key": KEY, "client_secret": SECRET}

    def is_login(self, seen):
        return seen.path == f"{API}/token"

    def is_write(self, seen):
        return super().is_write(seen) and not seen.path.endswith(("/patrons/auth", "/items/query"))

    def crash(self):
        return error(500, 112, "Internal server error")

    def routes(self):
        table = {
            "GET items": lambda request: self.records(request, "items"),
            "GET bibs": lambda request: self.records(request, "bibs"),
            "GET holdings": lambda request: self.records(request, "holdings"),
            "GET items/{id}": self.one_item,
            "POST items/query": self.query_items,
            "DELETE items/checkouts/{barcode}": self.check_in,
            "GET branches": self.branches,
            "GET branches/pickupLocations": self.pickup_locations,
            "POST patrons/auth": self.auth,
            "GET patrons/find": self.find,
            "POST patrons/checkout": self.check_out,
            "POST patrons/checkouts/{row}/renewal": self.renew,
            "DELETE patrons/holds/{row}": self.cancel_hold,
            "PUT patrons/holds/{row}": self.update_hold,
            "GET patrons/{id}": self.one_patron,
            "PUT patrons/{id}": self.set_pin,
            "GET patrons/{id}/{list:checkouts|holds|fines}": self.own_rows,
            "GET patrons/{id}/checkouts/history": self.read_history,
            "DELETE patrons/{id}/checkouts/history": self.purge,
            "DELETE patrons/{id}/checkouts/history/{row}": self.purge,
            "POST patrons/{id}/holds/requests": self.place_hold,
            "PUT patrons/{id}/fines/payment": self.pay,
        }
        routes = [web.post(f"{API}/token", self.token)]
        for call, handler in table.items():
            method, path = call.split()
            routes.append(web.route(method, f"{API}/{path}", self.guarded(path, handler)))
        return routes

    def guarded(self, path, handler):
        async def handle(request):
            if "%2f" in request.raw_path.partition("?")[0].lower():
                return html()
            if request.headers.get("Authorization", "").removeprefix("Bearer ") not in self.tokens:
                return error(401, 123, "Unauthorized", "invalid_grant")
            if path.partition("/")[0] in self.forbidden:
                return error(403, 116, "Forbidden")
            try:
                return await handler(request) or web.Response(status=204)
            except Answer as answer:
                return answer.response

        async def as_response(request):
            result = await handle(request)
            return result if isinstance(result, web.Response) else web.json_response(result)

        return as_response

    async def token(self, request):
        wanted = "Basic " + base64.b64encode(f"{KEY}:{SECRET}".encode()).decode()
        if self.refuse_credentials or request.headers.get("Authorization") != wanted:
            return error(401, 113, "Unauthorized", "Invalid or missing authorization header")
        assert await request.text() == "grant_type=client_credentials"
        token = f"token-{next(self._numbers)}"
        self.tokens.add(token)
        return web.json_response({"access_token": token, "token_type": "bearer", "expires_in": 3600})

    def shown(self, request, kind, rows):
        default, others = (names.split() for names in FIELDS[kind])
        names = ["id"]
        for name in request.query.get("fields", "default").split(","):
            if name not in ("id", "default", *default, *others):
                raise Answer(invalid(f"{name} is not a valid field for this record type"))
            names += default if name == "default" else [name]
        return [{name: row[name] for name in names if name in row} for row in rows]

    def page(self, request, kind, rows):
        offset, limit = int(request.query.get("offset", 0)), int(request.query.get("limit", 50))
        entries = self.shown(request, kind, rows[offset:][: min(limit, self.page_cap)])
        return {"total": len(rows), "start": offset, "entries": entries}

    async def records(self, request, kind):
        rows = list(getattr(self, kind).values())
        for name in {"id", "bibIds"} & set(request.query):
            ids = set(request.query[name].split(","))
            if not all(re.fullmatch(r"[0-9]{1,9}", id) for id in ids) or ids & self.rejected_numbers:
                return invalid("Number format error")
            rows = [r for r in rows if ids & set(map(str, [r["id"]] if name == "id" else r["bibIds"]))]
        for flag in {"deleted", "suppressed"} & set(request.query):
            rows = [row for row in rows if row.get(flag, False) == (request.query[flag] == "true")]
        page = self.page(request, kind, [self.stub(row) for row in rows])
        return page | {"total": len(page["entries"])} if page["entries"] else no_record()

    @staticmethod
    def stub(row):
        return {"id": row["id"], "deleted": True} if row.get("deleted") else row

    def named(self, table, id):
        if id not in table:
            raise Answer(no_record())
        return table[id]

    async def one_item(self, request):
        return self.shown(request, "items", [self.stub(self.named(self.items, request.match_info["id"]))])[0]

    async def query_items(self, request):
        body = await request.json()
        assert body["target"] == {"record": {"type": "item"}, "field": {"tag": "b"}}
        assert body["expr"]["op"] == "equals" and {"offset", "limit"} <= set(request.query)
        [wanted] = body["expr"]["operands"]
        found = [id for id, row in self.items.items() if indexed(row["barcode"]) == indexed(wanted)]
        return {"total": len(found), "entries": [{"link": link("items", id)} for id in found]}

    async def branches(self, request):
        places = [{"code": code, "name": name} for code, name in PLACES.items()]
        return self.page(request, "branches", [{"id": "1", "name": "Test Library", "locations": places}])

    async def pickup_locations(self, request):
        return [{"code": code.ljust(5), "name": name} for code, name in PICKUPS.items()]

    def with_field(self, name, wanted):
        return [row for row in self.patrons.values() if indexed(wanted) in map(indexed, row.get(name, ()))]

    async def auth(self, request):
        body = await request.json()
        assert body["authMethod"] in ("native", "ldap")
        for row in self.patrons.values():
            if (
                body["patronId"].upper() in map(str.upper, row["barcodes"])
                and row["pin"] == body["patronSecret"]
            ):
                return str(row["id"])
        return invalid("Invalid barcode or PIN")

    async def find(self, request):
        name = {"b": "barcodes", "u": "uniqueIds"}[request.query["varFieldTag"]]
        rows = self.with_field(name, request.query["varFieldContent"])
        if len(rows) > 1:
            return error(409, 133, "Internal server error", "Multiple records found")
        return self.shown(request, "patrons", rows)[0] if rows else no_record()

    def patron(self, request):
        return self.named(self.patrons, request.match_info["id"])

    async def one_patron(self, request):
        return self.shown(request, "patrons", [self.patron(request)])[0]

    async def set_pin(self, request):
        pin = (await request.json())["pin"]
        if len(set(pin)) == 1:
            return error(400, 136, "PIN is not valid", "PIN is not valid : PIN is trivial", 6)
        self.patron(request)["pin"] = pin
        return None

    def of_patron(self, request, kind):
        own = link("patrons", self.patron(request)["id"])
        return {id: row for id, row in getattr(self, kind).items() if row["patron"] == own}

    async def own_rows(self, request):
        kind = request.match_info["list"]
        return self.page(request, kind, list(self.of_patron(request, kind).values()))

    async def read_history(self, request):
        if not self.patron(request).get("keepsHistory"):
            return error(400, 146, "Reading history is not active")
        rows = sorted(
            self.of_patron(request, "history").values(),
            key=lambda row: row[request.query["sortField"]],
            reverse=request.query["sortOrder"] == "desc",
        )
        return self.page(request, "history", rows)

    async def purge(self, request):
        own = self.of_patron(request, "history")
        for id in [request.match_info["row"]] if "row" in request.match_info else own:
            self.named(own, id)
            del self.history[id]

    async def renew(self, request):
        loan = self.named(self.checkouts, request.match_info["row"])
        if loan["numberOfRenewals"] >= 2:
            return xcirc("TOO MANY RENEWALS")
        loan["numberOfRenewals"] += 1
        loan["dueDate"] = f"2026-0{4 + loan['numberOfRenewals']}-15T08:00:00Z"
        return loan

    def require_standing(self, patron):
        if patron["blockInfo"]["code"] != "-":
            raise Answer(xcirc("There is a problem with your library record.  Please see a librarian."))

    async def place_hold(self, request):
        patron, body = self.patron(request), await request.json()
        if type(body["recordNumber"]) is not int:
            return error(400, 130, "Bad JSON/XML Syntax")
        self.require_standing(patron)
        kind, id = {"b": "bibs", "i": "items"}[body["recordType"]], str(body["recordNumber"])
        if id not in getattr(self, kind):
            return xcirc("Bib record cannot be loaded", 433)
        if link(kind, id) in [row["record"] for row in self.of_patron(request, "holds").values()]:
            return xcirc("Your request has already been sent.", 929)
        hold = self.add_hold(next(self._numbers), patron["id"], kind, id, pickup=body["pickupLocation"])
        hold.update({"notNeededAfterDate": body["neededBy"]} if "neededBy" in body else {})
        return None

    async def cancel_hold(self, request):
        self.named(self.holds, request.match_info["row"])
        del self.holds[request.match_info["row"]]

    async def update_hold(self, request):
        hold, body = self.named(self.holds, request.match_info["row"]), await request.json()
        if body.get("freeze") and hold["recordType"] == "i":
            return error(403, 134, "WebPAC Error", "WebPAC Error : This hold can not be frozen")
        hold["frozen"] = body.get("freeze", hold["frozen"])
        if "pickupLocation" in body:
            hold["pickupLocation"] = {"code": body["pickupLocation"], "name": "Shelving location"}
        return None

    async def pay(self, request):
        fines = {str(row["invoiceNumber"]): row for row in self.of_patron(request, "fines").values()}
        for payment in (await request.json())["payments"]:
            assert type(payment["amount"]) is int and payment["paymentType"] == 1
            fine = self.named(fines, payment["invoiceNumber"])
            fine["paidAmount"] = float(Decimal(str(fine["paidAmount"])) + Decimal(payment["amount"]) / 100)

    def by_barcode(self, barcode):
        return self.named({row["barcode"]: row for row in self.items.values()}, barcode)

    async def check_out(self, request):
        body = await request.json()
        [patron] = self.with_field("barcodes", body["patronBarcode"])
        assert body.get("patronPin", patron["pin"]) == patron["pin"]
        self.require_standing(patron)
        item = self.by_barcode(body["itemBarcode"])
        if "duedate" in item["status"]:
            return xcirc("This record is not available")
        return self.lend(next(self._numbers), patron["id"], item["id"])

    async def check_in(self, request):
        item = self.by_barcode(request.match_info["barcode"])
        own = link("items", item["id"])
        self.checkouts = {id: row for id, row in self.checkouts.items() if row["item"] != own}
        item["status"] = {"code": "-", "display": "AVAILABLE"}
        item.update(item.pop("onReturn", {}))
