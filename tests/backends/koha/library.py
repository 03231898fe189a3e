"""What a fake Koha holds, in the shapes of its API."""

import itertools
from xml.sax.saxutils import escape

LONG_AGO = "2020-01-02T10:00:00-05:00"
#: A day before the test clock starts.
LATELY = "2026-03-09T10:00:00-04:00"
DUE = "2026-03-20T23:59:00-04:00"
STAFF_NOTE = "Staff-only remark"
STRANGER = 987654

LIBRARIES = {"MAIN": "Main Library", "EAST": "East Branch", "DEPOT": "Depot"}
VALUES = {
    "LOC": {"GEN": ("Stacks (staff name)", "General stacks"), "STAFF": ("Staff office", None)},
    "LOST": {"1": ("Lost", None), "2": ("Long overdue", None), "4": ("Missing", None)},
    "NOT_LOAN": {"-1": ("Ordered", None), "-2": ("At the bindery", None), "1": ("Not for loan", None)},
    "DAMAGED": {"1": ("Damaged", None)},
    "WITHDRAWN": {"1": ("Withdrawn", None)},
    "RESTRICTED": {"1": ("Restricted access", None)},
}


def datafield(tag, ind1=" ", **subfields):
    inner = "".join(
        f'<subfield code="{code.lstrip("_")}">{escape(str(text))}</subfield>'
        for code, text in subfields.items()
    )
    return f'<datafield tag="{tag}" ind1="{ind1}" ind2=" ">{inner}</datafield>'


class Holdings:
    def __init__(self):
        self.libraries = dict(LIBRARIES)
        self.biblios, self.items, self.patrons, self.pins = {}, {}, {}, {}
        self.checkouts, self.old_checkouts, self.holds, self.lines = {}, {}, {}, {}
        #: By item id.
        self.transfers = {}
        self._ids = itertools.count(5001)

    def add_record(self, id, *, copies=0, suppressed=None, marc="", id_field=None, **more):
        title = more.pop("title", f"Title {id}")
        own = datafield("942", c="BK", **({} if suppressed is None else {"n": suppressed}))
        xml = (
            datafield("245", a=title)
            + marc
            + own
            + (datafield("999", c=id) if id_field is None else id_field)
        )
        self.biblios[id] = {"biblio_id": id, "title": title, "copyright_date": 2020, "metadata.metadata": xml}
        self.biblios[id] |= more
        return [self.add_item(id) for _ in range(copies)]

    def add_item(self, record, **fields):
        id = next(self._ids)
        self.items[id] = {
            "item_id": id,
            "biblio_id": record,
            "external_id": f"B{id}",
            "home_library_id": "MAIN",
            "holding_library_id": "MAIN",
            "location": "GEN",
            "callnumber": f"QA {record}",
            "acquisition_date": "2020-01-02",
            "last_seen_date": LONG_AGO,
            "timestamp": LONG_AGO,
            "internal_notes": STAFF_NOTE,
            **dict.fromkeys(("checked_out_date", "restricted_status", "public_notes", "serial_issue_number")),
            **dict.fromkeys(("lost_status", "withdrawn", "damaged_status", "not_for_loan_status"), 0),
            "effective_not_for_loan_status": fields.get("not_for_loan_status", 0),
            **fields,
        }
        return self.items[id]

    def send(self, item, to="EAST", at=LATELY):
        """With `at=None`, the transfer is only requested, which leaves the item's own row alone."""
        self.transfers[item["item_id"]] = {"datesent": at, "tobranch": to, "comments": STAFF_NOTE}
        if at:
            item |= {"last_seen_date": at, "timestamp": at}

    def add_patron(self, id, **fields):
        self.pins[id] = "1234"
        self.patrons[id] = {
            "patron_id": id,
            "cardnumber": f"C{id}",
            "userid": f"user{id}",
            "firstname": "Test",
            "surname": f"Patron {id}",
            "library_id": "MAIN",
            "category_id": "PT",
            "expiry_date": "2035-12-31",
            "login_attempts": 0,
            "staff_notes": STAFF_NOTE,
            **dict.fromkeys(("restricted", "patron_card_lost", "incorrect_address"), False),
            **fields,
        }
        return self.patrons[id]

    def lend(self, item, patron, due=DUE, **fields):
        id = next(self._ids)
        item["checked_out_date"] = due[:10] if due else "2026-03-20"
        self.checkouts[id] = {
            "checkout_id": id,
            "patron_id": patron,
            "item_id": item["item_id"],
            "library_id": "MAIN",
            "checkout_date": LATELY,
            "due_date": due,
            "checkin_date": None,
            "renewals_count": 0,
            "note": STAFF_NOTE,
            **fields,
        }
        return self.checkouts[id]

    def loan_of(self, item):
        return next((row for row in self.checkouts.values() if row["item_id"] == item["item_id"]), None)

    def take_back(self, item):
        loan = self.loan_of(item)
        if loan:
            self.old_checkouts[loan["checkout_id"]] = self.checkouts.pop(loan["checkout_id"])
            loan["checkin_date"], item["checked_out_date"] = LATELY, None
        return loan

    def add_hold(self, record, patron, item=None, status=None, **fields):
        id = next(self._ids)
        self.holds[id] = {
            "hold_id": id,
            "patron_id": patron,
            "biblio_id": record,
            "item_id": item and item["item_id"],
            "item_level": bool(item) and not status,
            "status": status,
            "priority": 0 if status else 1 + sum(h["biblio_id"] == record for h in self.holds.values()),
            "pickup_library_id": "MAIN",
            "hold_date": "2026-03-01",
            "expiration_date": "2026-03-17" if status == "W" else None,
            "suspended": False,
            "suspended_until": None,
            "timestamp": LATELY,
            "notes": STAFF_NOTE,
            **fields,
        }
        return self.holds[id]

    def charge(self, patron, amount, **fields):
        id = next(self._ids)
        self.lines[id] = {
            "account_line_id": id,
            "patron_id": patron,
            "amount": amount,
            "amount_outstanding": amount,
            "debit_type" if amount > 0 else "credit_type": "OVERDUE" if amount > 0 else "PAYMENT",
            "description": "",
            "date": LATELY,
            "item_id": None,
            "internal_note": STAFF_NOTE,
            **fields,
        }
        return self.lines[id]

    def balance(self, patron):
        return sum(line["amount_outstanding"] for line in self.lines.values() if line["patron_id"] == patron)
