"""An Alma institution behind its API gateway."""

import itertools
import json
from collections import defaultdict
from decimal import Decimal

from aiohttp import web
from lxml import etree

from tests.backends.alma import shapes
from tests.backends.alma.shapes import LIBRARIES, OTHER_BORROWER, coded
from tests.contract.fake import FakeSystem

KEY = "test-api-key"
BASE = "/almaws/v1"
ITEM = "/bibs/{mms}/holdings/{holding}/items/{pid}"


class AlmaError(Exception):
    pass


def listing(name, rows, query=None):
    """Ten to a page unless more are asked for, and no key for an empty list."""
    page = rows
    if query is not None:
        limit, offset = int(query.get("limit", 10)), int(query.get("offset", 0))
        if limit > 100:
            raise AlmaError("401666", "limit parameter is not valid.")
        page = rows[offset : offset + limit]
    return ({name: page} if rows else {}) | {"total_record_count": len(rows)}


class FakeAlma(FakeSystem):
    def __init__(self):
        super().__init__()
        self.quota = 100_000
        #: Answer in XML whatever was asked for.
        self.xml = False
        #: What an unknown id does to a batch: "omit", "name" (fail, naming it), "quote" or "silent".
        self.bad_ids = "name"
        #: The status with which a record's id fails any batch, as a general error.
        self.corrupt = {}
        self.records, self.suppressed, self.items = {}, set(), defaultdict(list)
        self.users, self.passwords, self.courses = {}, {}, []
        self.loans, self.holds, self.fees = defaultdict(list), defaultdict(list), defaultdict(list)
        self.currency = "USD"
        self._ids = itertools.count(1000)

    @property
    def settings(self):
        return {"kind": "alma", "url": self.url + BASE, "api_key": KEY}

    def is_write(self, seen):
        return seen.method != "GET" and seen.query.get("op") != "auth"

    def crash(self):
        return shapes.error("401652", "General Error", status=500, xml=self.xml)

    def add_record(self, id, *fields, copies=0):
        self.records[id] = fields
        for _ in range(copies):
            self.add_item(id)
        return id

    def add_item(self, record, holding=None, **options):
        self.items[record].append(
            shapes.item(record, holding or f"22{record}", f"23{next(self._ids)}", **options)
        )
        return self.items[record][-1]

    def add_user(self, id, card, password):
        self.users[id], self.passwords[id] = shapes.user(id, card), password
        return self.users[id]

    def add_loan(self, user, item, **fields):
        data = item["item_data"]
        data |= shapes.in_process("LOAN") | {"due_date": "2026-03-20T03:59:00Z"}
        loan = {
            "loan_id": str(next(self._ids)),
            "user_id": user,
            "mms_id": item["bib_data"]["mms_id"],
            "title": item["bib_data"]["title"],
            "item_barcode": data["barcode"],
            "library": data["library"],
            "due_date": data["due_date"],
            "renewable": True,
        }
        self.loans[user].append(loan | fields)
        return self.loans[user][-1]

    def add_hold(self, user, record, **fields):
        hold = {
            "request_id": str(next(self._ids)),
            "request_type": "HOLD",
            "request_status": "NOT_STARTED",
            "mms_id": record,
            "title": f"Title {record}",
            "pickup_location_type": "LIBRARY",
            "pickup_location_library": "MAIN",
            "place_in_queue": 1,
            "request_date": "2026-03-01Z",
        } | fields
        self.holds[user].append(hold | {"pickup_location": LIBRARIES[hold["pickup_location_library"]]})
        return self.holds[user][-1]

    def routes(self):
        table = [
            ("GET", "/bibs/test", lambda *_: "GET - OK"),
            ("GET", "/bibs", self._batch),
            ("GET", "/bibs/{mms}", lambda r, _: self._bib(self._record(r), r.query)),
            ("GET", "/bibs/{mms}/holdings/{holding}/items", self._list_items),
            ("GET", ITEM, lambda r, _: self._shown(self._item(r), r.query)),
            ("POST", ITEM, self._scan),
            ("GET", "/items", self._by_barcode),
            *(("GET", f"{path}/request-options", self._options) for path in ("/bibs/{mms}", ITEM)),
            *(("POST", f"{path}/requests", self._place) for path in ("/bibs/{mms}", ITEM)),
            ("GET", "/users/{user}", lambda r, _: self.users[self._user(r)]),
            ("POST", "/users/{user}", self._authenticate),
            (
                "GET",
                "/users/{user}/loans",
                lambda r, _: listing("item_loan", self.loans[self._user(r)], r.query),
            ),
            ("POST", "/users/{user}/loans", self._lend),
            ("POST", "/users/{user}/loans/{id}", self._renew),
            ("GET", "/users/{user}/requests", self._list_holds),
            ("GET", "/users/{user}/requests/{id}", lambda r, _: self._hold(r)),
            ("PUT", "/users/{user}/requests/{id}", self._update),
            ("DELETE", "/users/{user}/requests/{id}", self._cancel),
            ("GET", "/users/{user}/fees", self._list_fees),
            ("POST", "/users/{user}/fees/{id}", self._pay),
            ("GET", "/conf/libraries", self._libraries),
            ("GET", "/courses", self._list_courses),
            ("GET", "/courses/{id}", self._course),
        ]
        return [web.route(method, BASE + path, self._gateway(work)) for method, path, work in table]

    def _gateway(self, work):
        async def handle(request):
            if self.refuse_credentials or request.headers.get("Authorization") != f"apikey {KEY}":
                message = "API-key not defined or not configured to allow this API."
                return shapes.error("UNAUTHORIZED", message, xml=True)
            if "%2F" in request.raw_path.partition("?")[0]:
                return web.Response(status=400, text="<html><h1>Bad Request</h1></html>")
            if not self.quota:
                return shapes.error("DAILY_THRESHOLD", "The daily threshold has been reached", status=429)
            self.quota -= 1
            xml = self.xml or request.headers.get("Accept") != "application/json"
            try:
                response = self._respond(work(request, await self._body(request)), xml)
            except AlmaError as error:
                response = shapes.error(*error.args, xml=xml)
            response.headers["X-Exl-Api-Remaining"] = str(self.quota)
            return response

        return handle

    async def _body(self, request):
        body = await request.read()
        if request.content_type == "application/xml":
            return {child.tag: child.text for child in etree.fromstring(body)}
        return json.loads(body) if body else {}

    def _respond(self, answer, xml):
        if isinstance(answer, web.Response):
            return answer
        if answer is None:
            return web.Response(status=204)
        if xml:
            return web.Response(body=etree.tostring(shapes.to_xml("answer", answer)), content_type="text/xml")
        return web.json_response(answer)

    def _batch(self, request, _):
        ids = request.query["mms_id"].split(",")
        if len(ids) > 100:
            raise AlmaError("402203", "Input parameter mmsId list is not valid.")
        for id in ids:
            if not id.isdigit():
                raise AlmaError("402204", f"Input parameters mmsId {id} is not numeric.")
            if id in self.corrupt:
                return shapes.error("401652", "General Error", status=self.corrupt[id], xml=self.xml)
            if id not in self.records and self.bad_ids != "omit":
                named = {"name": id, "quote": ",".join(ids), "silent": "list"}[self.bad_ids]
                raise AlmaError("402203", f"Input parameters mmsId {named} is not valid.")
        return listing("bib", [self._bib(id, request.query) for id in ids if id in self.records])

    def _bib(self, id, query):
        holdings = defaultdict(list)
        for item in self.items[id]:
            if item["holding_data"]["holding_suppress_from_publishing"] == "false":
                holdings[item["holding_data"]["holding_id"]].append(item["item_data"]["base_status"]["value"])
        fields = list(self.records[id])
        for holding, bases in holdings.items():
            if not any(f">{holding}<" in field for field in fields):
                status = "available" if "1" in bases else "unavailable"
                fields.append(shapes.ava(id, holding, status, f=len(bases), g=bases.count("0")))
        for expand, tag in (("p_avail", "AVA"), ("e_avail", "AVE"), ("d_avail", "AVD")):
            if expand not in query.get("expand", ""):
                fields = [field for field in fields if f'tag="{tag}"' not in field]
        return shapes.bib(id, fields, id in self.suppressed)

    def _record(self, request):
        id = request.match_info["mms"]
        if id not in self.records:
            raise AlmaError("402203", f"Input parameters mmsId {id} is not valid.")
        return id

    def _shown(self, item, query):
        data = {k: v for k, v in item["item_data"].items() if k != "due_date" or query.get("expand") == k}
        suppressed = str(item["bib_data"]["mms_id"] in self.suppressed).lower()
        return item | {
            "item_data": data,
            "bib_data": item["bib_data"] | {"bib_suppress_from_publishing": suppressed},
        }

    def _list_items(self, request, _):
        holding = request.match_info["holding"]
        rows = [
            i
            for i in self.items[self._record(request)]
            if holding in ("ALL", i["holding_data"]["holding_id"])
        ]
        page = listing("item", rows, request.query)
        return page | ({"item": [self._shown(item, request.query) for item in page["item"]]} if rows else {})

    def _item(self, request):
        for item in self.items[self._record(request)]:
            if item["item_data"]["pid"] == request.match_info["pid"]:
                return item
        raise AlmaError("40166450", "No result found for given parameters.")

    def _barcoded(self, request):
        barcode = request.query["item_barcode"]
        for item in itertools.chain(*self.items.values()):
            if item["item_data"]["barcode"] == barcode:
                return item
        raise AlmaError("401689", f"No items found for barcode {barcode}.")

    def _by_barcode(self, request, _):
        item = self._barcoded(request)
        ids = {"mms": item["bib_data"]["mms_id"], "holding": item["holding_data"]["holding_id"]}
        return web.Response(
            status=302, headers={"Location": BASE + ITEM.format(**ids, pid=item["item_data"]["pid"])}
        )

    def _user(self, request):
        name = request.match_info.get("user") or request.query["user_id"]
        for id, user in self.users.items():
            if name.lower() == id.lower() or name in [each["value"] for each in user["user_identifier"]]:
                return id
        raise AlmaError("401861", f"User with identifier {name} was not found.")

    def _authenticate(self, request, _):
        password = request.headers.get("Exl-User-Pw") or request.query.get("password")
        if password != self.passwords[self._user(request)]:
            raise AlmaError("401866", "User authentication failed")

    def _own(self, rows, key, request, code):
        for row in rows[self._user(request)]:
            if row[key] == request.match_info["id"]:
                return row
        raise AlmaError(code, "Identifier not found.")

    def _check_desk(self, library, desk):
        if library not in LIBRARIES or not desk:
            raise AlmaError("401666", "The library parameter is not valid.")

    def _lend(self, request, body):
        self._check_desk(body["library"]["value"], body["circ_desk"]["value"])
        user, item = self._user(request), self._barcoded(request)
        if any(loan["item_barcode"] == item["item_data"]["barcode"] for loan in self.loans[user]):
            raise AlmaError("400042", "The item is already on loan to this user.")
        if item["item_data"]["process_type"]["value"]:
            raise AlmaError("401651", "Item is not loanable.")
        return self.add_loan(user, item)

    def _renew(self, request, _):
        loan = self._own(self.loans, "loan_id", request, "401823")
        if not loan["renewable"]:
            raise AlmaError("401822", f"Cannot renew loan: {loan['loan_id']}.")
        loan["due_date"] = "2026-04-17T03:59:00Z"
        return loan

    def _scan(self, request, _):
        item, here = self._item(request), request.query["library"]
        self._check_desk(here, request.query.get("circ_desk"))
        data = item["item_data"]
        for loans in self.loans.values():
            loans[:] = [loan for loan in loans if loan["item_barcode"] != data["barcode"]]
        hold = next(
            (h for h in self.holds[OTHER_BORROWER] if h["mms_id"] == item["bib_data"]["mms_id"]), None
        )
        to = hold["pickup_location_library"] if hold else data["library"]["value"]
        data.pop("due_date", None)
        data |= shapes.in_process("TRANSIT" if to != here else "HOLDSHELF" if hold else "")
        who = OTHER_BORROWER if hold else ""
        prose = f"Item's destination is: {LIBRARIES[to]}. Request/Process Type: . Requester: {who}. "
        return item | {"additional_info": f"{prose}Requester ID: {who}. Place in Queue: 1"}

    def _options(self, request, _):
        self._user(request)
        copies = [self._item(request)] if "pid" in request.match_info else self.items[self._record(request)]
        return {
            "request_option": [
                {"type": coded(kind, kind)} for kind in ("PURCHASE", "HOLD")[: 1 + len(copies)]
            ]
        }

    def _place(self, request, body):
        user, record = self._user(request), self._record(request)
        copy = {"item_id": self._item(request)["item_data"]["pid"]} if "pid" in request.match_info else {}
        if body.get("pickup_location_library") not in LIBRARIES:
            raise AlmaError("401666", "The pickup_location_library parameter is not valid.")
        if not self.items[record]:
            raise AlmaError("401129", "No items can fulfill the submitted request.")
        if any(hold["mms_id"] == record for hold in self.holds[user]):
            raise AlmaError(
                "401136", "Failed to save the request: Patron has active request for selected item."
            )
        return self.add_hold(user, record, **body, **copy)

    def _list_holds(self, request, _):
        kind = request.query.get("request_type")
        rows = [hold for hold in self.holds[self._user(request)] if kind in (None, hold["request_type"])]
        return listing("user_request", rows, request.query)

    def _hold(self, request):
        return self._own(self.holds, "request_id", request, "401694")

    def _update(self, request, body):
        hold = self._hold(request)
        if body.get("pickup_location_library") not in LIBRARIES:
            raise AlmaError("401666", "The pickup_location_library parameter is not valid.")
        hold.clear()
        hold |= body | {"pickup_location": LIBRARIES[body["pickup_location_library"]]}
        return hold

    def _cancel(self, request, _):
        self.holds[self._user(request)].remove(self._hold(request))

    def _list_fees(self, request, _):
        rows = [fee for fee in self.fees[self._user(request)] if fee["balance"] != 0]
        return listing("fee", rows) | {"currency": self.currency if rows else None}

    def _pay(self, request, _):
        fee = self._own(self.fees, "id", request, "401665")
        left = Decimal(str(fee["balance"])) - Decimal(request.query["amount"])
        if left < 0 or request.query["method"] not in ("ONLINE", "CASH", "CREDIT_CARD"):
            raise AlmaError("401666", "Parameter is not valid.")
        fee["balance"] = float(left)
        return fee

    def _libraries(self, *_):
        return {"library": [{"code": code, "name": name} for code, name in LIBRARIES.items()]}

    def _list_courses(self, request, _):
        rows = [{k: v for k, v in course.items() if k != "reading_lists"} for course in self.courses]
        return listing("course", rows, request.query)

    def _course(self, request, _):
        for course in self.courses:
            if course["id"] == request.match_info["id"]:
                return {
                    k: v
                    for k, v in course.items()
                    if k != "reading_lists" or request.query.get("view") == "full"
                }
        raise AlmaError("401666", "The course_id parameter is not valid.")
