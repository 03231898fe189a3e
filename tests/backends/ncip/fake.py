"""An NCIP responder with a small library behind it.

Its habits are those of real ones: problems under HTTP 200, ids beside a problem, pages of its own choosing,
loans with nothing but an item id, a ledger for an account, and other people's ids in answers about copies.
"""

from base64 import b64encode
from dataclasses import dataclass, field

from aiohttp import web
from lxml import etree

from tests.backends.ncip.answers import (
    NAMESPACE,
    amount,
    answer,
    bib,
    bib_id,
    el,
    ident,
    location,
    message,
    problem,
    reply,
    transaction,
)
from tests.contract.fake import FakeSystem

PRIVATE = ("borrower-9999", "Staff only: spine is mouldy")
PICKUPS = {"1": "Main desk", "2": "Branch desk"}
NUMBER = "Institution Id Number"
DUE, RENEWED = "2026-03-20T23:00:00Z", "2026-04-20T23:00:00Z"


@dataclass
class Copy:
    record: str
    status: str = "Available On Shelf"
    borrower: str = None
    due: str = None
    fee: int = 0


@dataclass
class Person:
    card: str
    pin: str
    requests: dict = field(default_factory=dict)
    #: (id, action, minor units, ids of the charges settled)
    ledger: list = field(default_factory=list)
    blocks: list = field(default_factory=list)


class Problem(Exception):
    def __init__(self, kind, beside=""):
        self.markup = problem(kind, PRIVATE[1]) + beside


def find(element, path):
    return element.findtext(path, namespaces={None: NAMESPACE})


def find_all(element, path):
    return element.findall(path, namespaces={None: NAMESPACE})


def service_of(seen):
    return etree.QName(etree.fromstring(seen.body)[0]).localname if seen.path == "/ncip" else None


def asking(service):
    return lambda seen: service_of(seen) == service


class FakeNcip(FakeSystem):
    def __init__(self, auth=None):
        super().__init__()
        self.auth = auth
        self.unsupported = set()
        self.page_size = 100
        #: How an unknown record is answered: "problem", "omit", or the type of a problem for the whole call.
        self.unknown = "problem"
        self.records = {str(number) for number in (*range(1, 41), 50, 60)}
        self.copies = {f"B{id}-1": Copy(id) for id in sorted(self.records - {"50", "60"})}
        self.copies |= {f"L{number}": Copy("50") for number in range(1050)}
        self.copies["B2-1"] = Copy("2", "On Loan", "701", DUE)
        self.copies["B21-2"] = Copy("21", "On Loan", PRIVATE[0], DUE)
        self.people = {"701": Person("first.last@example.org", "a.secret"), "702": Person("2002", "4321")}
        busy = self.people["701"]
        busy.requests = {
            "11": {"type": "Hold", "record": "3", "item": None, "pickup": "1"},
            "12": {"type": "Recall", "record": "21", "item": "B21-2", "pickup": "1"},
            "13": {"type": "Estimate", "record": "4", "item": None, "pickup": "1"},
        }
        busy.ledger = [("f1", "Assess", 100, ()), ("f2", "Assess", 250, ())]

    def settings(self, **more):
        credentials = {
            None: {},
            "basic": {"username": "router", "password": "sécret:1"},
            "oauth": {"token_url": f"{self.url}/token", "client_id": "router", "client_secret": "s&cret"},
        }
        return {
            "kind": "ncip",
            "url": f"{self.url}/ncip",
            "agency": "NORTH",
            **credentials[self.auth],
            **more,
        }

    def routes(self):
        return [web.post("/token", self._token), web.post("/ncip", self._ncip)]

    def is_login(self, seen):
        return seen.path == "/token"

    def is_write(self, seen):
        return not (service_of(seen) or "Lookup").startswith("Lookup")

    def crash(self):
        return reply(message(problem("Temporary Processing Failure")), 500)()

    def sent(self, service):
        return [etree.fromstring(seen.body)[0] for seen in self.requests if service_of(seen) == service]

    async def _token(self, request):
        form = await request.post()
        known = (form.get("client_id"), form.get("client_secret")) == ("router", "s&cret")
        known |= request.headers.get("Authorization") == "Basic " + b64encode(b"router:s%26cret").decode()
        if self.refuse_credentials or not known or form["grant_type"] != "client_credentials":
            return web.json_response({"error": "invalid_client"}, status=400)
        token = f"token-{len(self.logins)}"
        self.tokens.add(f"Bearer {token}")
        return web.json_response({"access_token": token, "token_type": "bearer", "expires_in": 3600})

    async def _ncip(self, request):
        basic = "Basic " + b64encode("router:sécret:1".encode()).decode()
        accepted = {None: {None}, "basic": {basic}, "oauth": self.tokens}[self.auth]
        if request.headers.get("Authorization") not in accepted:
            return web.Response(status=401)
        asked = etree.fromstring(await request.read())[0]
        service = etree.QName(asked).localname
        if service in self.unsupported:
            body = message(problem("Unsupported Service"))
        elif find(asked, "InitiationHeader/ToAgencyId/AgencyId") != "NORTH":
            body = message(problem("Unknown Agency"))
        else:
            try:
                body = answer(service, *getattr(self, service)(asked))
            except Problem as refusal:
                body = answer(service, refusal.markup)
        return web.Response(body=body, content_type="application/xml")

    def _person(self, asked):
        inputs = {
            find(each, "AuthenticationInputType"): find(each, "AuthenticationInputData")
            for each in find_all(asked, "AuthenticationInput")
        }
        for id, person in self.people.items():
            if inputs == {"Username": person.card, "Password": person.pin}:
                return id, person
            if find(asked, "UserId/UserIdentifierValue") in (id, person.card):
                return id, person
        raise Problem("User Authentication Failed" if inputs else "Unknown User")

    def _copy(self, asked):
        barcode = find(asked, "ItemId/ItemIdentifierValue")
        if barcode not in self.copies:
            raise Problem("Unknown Item")
        return barcode, self.copies[barcode]

    def _description(self, record):
        return el("BibliographicDescription", bib_id(record), Title=f"Title {record}", Author="Test Author")

    def _about(self, barcode):
        copy = self.copies[barcode]
        fields = el(
            "ItemOptionalFields",
            self._description(copy.record),
            el("ItemDescription", CallNumber=f"QA{copy.record}"),
            location("Main", "Stacks"),
            CirculationStatus=copy.status,
            DateDue=copy.due,
        )
        borrower = el("CurrentBorrower", ident("User", copy.borrower)) if copy.borrower else ""
        return ident("Item", barcode, "Barcode", "SHELF") + borrower + fields + el("ItemNote", PRIVATE[1])

    def LookupAgency(self, asked):
        points = (
            el("LocationNameInstance", LocationNameLevel=k, LocationNameValue=v) for k, v in PICKUPS.items()
        )
        return el("AgencyId", "NORTH"), el("Ext/LocationName", *points)

    def LookupItem(self, asked):
        return self._about(self._copy(asked)[0])

    def LookupItemSet(self, asked):
        rows = []
        for id in (each[0][0].text for each in find_all(asked, "BibliographicId")):
            if id in self.records:
                rows += [(id, code) for code, copy in self.copies.items() if copy.record == id] or [
                    (id, None)
                ]
            elif self.unknown == "problem":
                rows.append((id, None))
            elif self.unknown != "omit":
                raise Problem(self.unknown)
        start = int(find(asked, "NextItemToken") or 0)
        end, page = start + self.page_size, {}
        for id, barcode in rows[start:end]:
            page.setdefault(id, []).extend([el("ItemInformation", self._about(barcode))] if barcode else [])
        for id, copies in page.items():
            if id not in self.records:
                yield bib(id, problem("Unknown Item"))
            else:
                yield bib(id, el("HoldingsSet", self._description(id), *copies) if copies else "")
        yield el("NextItemToken", str(end) if end < len(rows) else "")

    def LookupUser(self, asked):
        id, person = self._person(asked)
        yield ident("User", id, NUMBER, "PEOPLE")
        if find_all(asked, "UserFiscalAccountDesired"):
            owed = sum(minor if action == "Assess" else -minor for _, action, minor, _ in person.ledger)
            rows = (transaction(*row[:3], *row[3]) for row in person.ledger)
            yield el("UserFiscalAccount", amount("AccountBalance", owed), *rows)
        for barcode, copy in self.copies.items() if find_all(asked, "LoanedItemsDesired") else ():
            if copy.borrower == id:
                yield el("LoanedItem", ident("Item", barcode, "Barcode", "SHELF"), DateDue=copy.due)
        for number, request in person.requests.items() if find_all(asked, "RequestedItemsDesired") else ():
            yield el(
                "RequestedItem",
                ident("Request", number, "IDX", "QUEUE"),
                ident("Item", request["item"], "Barcode", "SHELF") if request["item"] else "",
                el("Ext", self._description(request["record"])),
                RequestType=request["type"],
                RequestStatusType="In Process",
                PickupLocation=request["pickup"],
            )
        name = el("StructuredPersonalUserName", GivenName="Test", Surname=f"Patron {id}")
        parts = {
            "Name Information": el("NameInformation/PersonalNameInformation", name),
            "User Id": ident("User", person.card, "Barcode"),
            "Block Or Trap": "".join(el("BlockOrTrap", BlockOrTrapType=each) for each in person.blocks),
        }
        yield el(
            "UserOptionalFields", *(parts.get(each.text, "") for each in find_all(asked, "UserElementType"))
        )

    def RenewItem(self, asked):
        (id, _), (barcode, copy) = self._person(asked), self._copy(asked)
        if copy.borrower != id or find(asked, "ItemId/AgencyId") != "SHELF":
            raise Problem("Item Not Checked Out")
        if copy.due == RENEWED:
            raise Problem("Maximum Renewals Exceeded")
        copy.due = RENEWED
        return ident("Item", barcode), el("DateDue", copy.due), el("RenewalCount", "1")

    def RequestItem(self, asked):
        id, person = self._person(asked)
        item = self._copy(asked)[0] if find_all(asked, "ItemId") else None
        record = self.copies[item].record if item else find_all(asked, "BibliographicId")[0][0][0].text
        if record not in self.records:
            raise Problem("Unknown Item", ident("Request", "-1") + ident("User", id))
        if any(each["record"] == record for each in person.requests.values()):
            raise Problem("Duplicate Request")
        number, kind = str(100 + len(self.requests)), find(asked, "RequestType")
        pickup = find(asked, "PickupLocation")
        person.requests[number] = {"type": kind, "record": record, "item": item, "pickup": pickup}
        return ident("Request", number, "IDX", "QUEUE"), ident("User", id)

    def _request(self, asked):
        number = find(asked, "RequestId/RequestIdentifierValue")
        for person in self.people.values():
            if number in person.requests and find(asked, "RequestId/AgencyId") == "QUEUE":
                return person, number
        raise Problem("Unknown Request")

    def CancelRequestItem(self, asked):
        person, number = self._request(asked)
        if person.requests[number]["type"] != find(asked, "RequestType"):
            raise Problem("Element Rule Violated")
        del person.requests[number]
        return ident("Request", number)

    def UpdateRequestItem(self, asked):
        person, number = self._request(asked)
        request = person.requests[number]
        request["pickup"] = find(asked, "AddRequestFields/PickupLocation") or request["pickup"]
        return ident("User", person.card)

    def CreateUserFiscalTransaction(self, asked):
        id, person = self._person(asked)
        [facts] = find_all(asked, "FiscalTransactionInformation")
        settles = [each[1].text for each in find_all(facts, "RelatedFiscalTransactionReferenceId")]
        minor = int(find(facts, "Amount/MonetaryValue"))
        person.ledger.append((f"p{len(person.ledger)}", find(facts, "FiscalActionType"), minor, settles))
        return ident("User", id)

    def CheckOutItem(self, asked):
        (id, _), (barcode, copy) = self._person(asked), self._copy(asked)
        if copy.borrower:
            raise Problem("Resource Cannot Be Provided")
        if copy.fee != int(find(asked, "AcknowledgedFeeAmount/MonetaryValue") or 0):
            raise Problem("User Ineligible To Check Out This Item", amount("RequiredFeeAmount", copy.fee))
        copy.status, copy.borrower, copy.due = "On Loan", id, DUE
        return self._about(barcode), ident("User", id), el("DateDue", DUE)

    def CheckInItem(self, asked):
        barcode, copy = self._copy(asked)
        if not (id := copy.borrower):
            raise Problem("Item Not Checked Out")
        copy.status, copy.borrower, copy.due = "Available On Shelf", None, None
        return self._about(barcode), ident("User", id)
