"""The records of the fake Sierra, in the shapes that its API gives them."""

API = "/iii/sierra-api/v6"
PLACES = {"mstk": "Main Stacks", "mper": "Main Periodicals", "estk": "East Stacks"}
PICKUPS = {"main": "Main Desk", "east": "East Desk"}
STAFF_NOTE, BORROWER = "For staff only", "7654321"
DUE = "2026-04-01T03:59:00Z"
BUSY, IDLE = ("2100000001", "4821"), ("2100000002", "7395")


def link(kind, id):
    return f"https://sierra.example{API}/{kind}/{id}"


def field(tag, marc_tag=None, content=None, **subfields):
    """A variable-length field. A subfield whose code is a digit is written `_8`."""
    if content is not None:
        return {"fieldTag": tag, "content": content}
    parts = [{"tag": code.lstrip("_"), "content": words} for code, words in subfields.items()]
    return {"fieldTag": tag, "marcTag": marc_tag, "ind1": " ", "ind2": " ", "subfields": parts}


def marc_field(tag, ind1=" ", **subfields):
    parts = [{code.lstrip("_"): words} for code, words in subfields.items()]
    return {tag: {"ind1": ind1, "ind2": " ", "subfields": parts}}


class Library:
    def __init__(self):
        self.bibs, self.items, self.holdings, self.patrons = {}, {}, {}, {}
        self.checkouts, self.holds, self.fines, self.history = {}, {}, {}, {}

    def add_bib(self, id, **changes):
        fields = [marc_field("245", a=f"Title {id}"), {"001": str(id)}, marc_field("910", a=STAFF_NOTE)]
        self.bibs[str(id)] = {
            "id": str(id),
            "deleted": False,
            "suppressed": False,
            "title": f"Title {id}",
            "publishYear": 1999,
            "marc": {"leader": "00000nam  2200000   4500", "fields": fields},
            **changes,
        }
        return self.bibs[str(id)]

    def add_item(self, id, *bibs, code="-", display="AVAILABLE", due=None, place="mstk", **changes):
        self.items[str(id)] = {
            "id": str(id),
            "deleted": False,
            "suppressed": False,
            "bibIds": [str(bib) for bib in bibs],
            "location": {"code": place.ljust(5), "name": PLACES[place]},
            "status": {"code": code.ljust(3), "display": display} | ({"duedate": due} if due else {}),
            "barcode": f"3100{id}",
            "callNumber": "|aQA76|b.T4",
            "copyNo": 1,
            "holdCount": 0,
            "fixedFields": {
                "66": {"label": "PATRON#", "value": BORROWER},
                "67": {"label": "LPATRON", "value": BORROWER},
                "108": {"label": "OPACMSG", "value": "-", "display": "---"},
            },
            "varFields": [field("x", content=STAFF_NOTE), field("m", content=STAFF_NOTE)],
            **changes,
        }
        return self.items[str(id)]

    def add_holdings(self, id, bib, *fields, place="mper", **changes):
        self.holdings[str(id)] = {
            "id": id,
            "bibIds": [bib],
            "deleted": False,
            "suppressed": False,
            "fixedFields": {"40": {"label": "Sijainti", "value": place.ljust(5)}},
            "varFields": [*fields, field("z", content=STAFF_NOTE)],
            **changes,
        }

    def add_patron(self, id, card, pin, **changes):
        self.patrons[str(id)] = {
            "id": id,
            "pin": pin,
            "names": ["Patron, Test"],
            "barcodes": [card],
            "emails": ["patron@example.org, other@example.org"],
            "expirationDate": "2030-01-01",
            "patronType": 3,
            "homeLibraryCode": "east ",
            "message": {"code": "p", "accountMessages": [STAFF_NOTE]},
            "blockInfo": {"code": "-"},
            "autoBlockInfo": {"code": " "},
            **changes,
        }
        return self.patrons[str(id)]

    def lend(self, id, patron, item, **changes):
        copy = self.items.get(str(item), {"status": {}, "barcode": "ILL-1"})
        copy["status"]["duedate"] = DUE
        self.checkouts[str(id)] = {
            "id": link("patrons/checkouts", id),
            "patron": link("patrons", patron),
            "item": link("items", item),
            "barcode": copy["barcode"],
            "callNumber": "|aQA76|b.T4",
            "dueDate": DUE,
            "outDate": "2026-03-01T15:00:00Z",
            "numberOfRenewals": 0,
            **changes,
        }
        return self.checkouts[str(id)]

    def add_hold(self, id, patron, kind, record, code="0", pickup="main", **changes):
        self.holds[str(id)] = {
            "id": link("patrons/holds", id),
            "patron": link("patrons", patron),
            "record": link(kind, record),
            "recordType": {"bibs": "b", "items": "i", "volumes": "j"}[kind],
            "status": {"code": code, "name": "on hold."},
            "pickupLocation": {"code": pickup.ljust(5), "name": "Shelving location"},
            "frozen": False,
            "placed": "2026-03-02",
            "priority": 2,
            "note": STAFF_NOTE,
            **changes,
        }
        return self.holds[str(id)]

    def add_fine(self, id, patron, charge, **changes):
        self.fines[str(id)] = {
            "id": link("patrons/fines", id),
            "patron": link("patrons", patron),
            "invoiceNumber": 80000 + id,
            "assessedDate": "2026-02-01T17:00:00Z",
            "chargeType": {"code": "2", "display": "Overdue"},
            "itemCharge": charge,
            "processingFee": 0.0,
            "billingFee": 0,
            "paidAmount": 0.0,
            **changes,
        }

    def add_serial(self, bib, copies):
        self.add_bib(bib)
        for number in range(copies):
            volume = [field("v", content=f"v.{number + 1}")]
            self.add_item(3000000 + number, bib, place="mper", varFields=volume)

    def stock(self):
        """Record 1024364 has the copy 2000001; the patron 500001 is busy and 500002 is idle."""
        self.add_bib(1024364)
        self.add_item(2000001, 1024364)
        self.add_patron(500001, *BUSY)
        self.add_patron(500002, *IDLE)
        for number in range(20):
            self.add_bib(1100000 + number)
            self.add_item(2100000 + number, 1100000 + number)
        self.items["2100003"]["bibIds"].append("1100004")
        self.lend(1, 500001, 2100000)
        self.add_hold(11, 500001, "bibs", 1100001)
        self.add_hold(12, 500001, "items", 2100002)
        self.add_hold(13, 500001, "bibs", 1100005)
        self.add_fine(21, 500001, 1.1, item=link("items", 2100000))
        self.add_fine(22, 500001, 2.2)
