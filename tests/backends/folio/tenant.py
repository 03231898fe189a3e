"""The records of a small FOLIO tenant, as its storage modules hold them."""

import uuid

STAFF = "STAFF-ONLY"
CANCELLED = "75187e8d-e25a-47a7-89ad-23ba612338de"
END_OF_DAY = "2026-04-02T03:59:59.000+00:00"


def uid(name):
    return str(uuid.uuid5(uuid.NAMESPACE_OID, name))


MAIN, BRANCH, BINDERY = uid("main"), uid("branch"), uid("bindery")
STACKS, ANNEX = uid("stacks"), uid("annex")


class Tenant:
    """An instance's hrid is its name here, and its id is `uid(name)`; so too for users and barcodes."""

    def __init__(self):
        self.instances, self.holdings, self.items, self.parts, self.pieces = [], [], [], [], []
        self.users, self.loans, self.requests, self.accounts, self.proxies = [], [], [], [], []
        self.manual_blocks, self.courses, self.reserves = [], [], []
        self.passwords, self.pins, self.marc, self.automated_blocks = {}, {}, {}, {}
        self.groups = [{"id": uid("undergrad"), "group": "undergrad", "desc": "Undergraduate"}]
        self.points = [
            {
                "id": id,
                "code": code,
                "name": code.title(),
                "discoveryDisplayName": name,
                "pickupLocation": pickup,
            }
            for id, code, name, pickup in (
                (MAIN, "main", "Main Desk", True),
                (BRANCH, "branch", "Branch Desk", True),
                (BINDERY, "bindery", "Bindery", False),
            )
        ]
        self.locations = [
            {
                "id": STACKS,
                "code": "STX",
                "name": "stx",
                "discoveryDisplayName": "Stacks",
                "primaryServicePoint": MAIN,
            },
            {"id": ANNEX, "code": "ANX", "name": "Annex", "primaryServicePoint": BRANCH},
        ]
        self.user("router", "service-secret")

    def add(self, table, row):
        row = {"id": uid(f"{len(table)} {sorted(row)}"), **row}
        table.append(row)
        return row

    def instance(self, name, **fields):
        notes = {"notes": [{"note": STAFF, "staffOnly": True}], "administrativeNotes": [STAFF]}
        row = {"id": uid(name), "hrid": name, "title": f"Title {name}", "source": "FOLIO", **notes}
        return self.add(self.instances, row | fields)

    def holding(self, name, **fields):
        row = {
            "id": uid(f"holding {len(self.holdings)}"),
            "hrid": f"ho{len(self.holdings):06}",
            "instanceId": uid(name),
            "permanentLocationId": STACKS,
            "effectiveLocationId": STACKS,
            "callNumber": "QA76",
            "notes": [{"note": STAFF, "staffOnly": True}, {"note": "Ask at the desk", "staffOnly": False}],
            "administrativeNotes": [STAFF],
        }
        return self.add(self.holdings, row | fields)

    def item(self, holding, barcode, status="Available", **fields):
        row = {
            "id": uid(barcode),
            "holdingsRecordId": holding["id"],
            "barcode": barcode,
            "status": {"name": status},
            "effectiveLocationId": holding["effectiveLocationId"],
            "effectiveShelvingOrder": f"{len(self.items):06}",
            "permanentLoanType": {"name": "Can circulate"},
            "notes": [{"note": STAFF, "staffOnly": True}],
            "circulationNotes": [{"note": STAFF, "staffOnly": True}],
        }
        return self.add(self.items, row | fields)

    def title(self, name, *statuses, **fields):
        """An instance with one holdings record, and copies with the barcodes `name-1`, `name-2`, ..."""
        self.instance(name, **fields)
        holding = self.holding(name)
        for number, status in enumerate(statuses, 1):
            self.item(holding, f"{name}-{number}", status)
        return holding

    def bind(self, barcode, *holdings):
        self.parts += [{"itemId": uid(barcode), "holdingsRecordId": each["id"]} for each in holdings]

    def user(self, name, password, **fields):
        self.passwords[uid(name)] = password
        row = {
            "id": uid(name),
            "username": name,
            "active": True,
            "patronGroup": uid("undergrad"),
            "personal": {"firstName": "Test", "lastName": f"Patron {len(self.users)}"},
            "customFields": {"note": STAFF},
        }
        return self.add(self.users, row | fields)

    def lend(self, user, barcode, **fields):
        self.one(self.items, uid(barcode))["status"] = {"name": "Checked out"}
        row = {
            "userId": uid(user),
            "itemId": uid(barcode),
            "status": {"name": "Open"},
            "loanDate": "2026-03-01T15:00:00.000Z",
            "dueDate": END_OF_DAY,
            "actionComment": STAFF,
        }
        return self.add(self.loans, row | fields)

    def request(self, user, name, **fields):
        row = {
            "requesterId": uid(user),
            "instanceId": uid(name),
            "requestLevel": "Title",
            "requestType": "Hold",
            "requestDate": "2026-03-02T15:00:00.000+00:00",
            "status": "Open - Not yet filled",
            "position": 1,
            "fulfillmentPreference": "Hold Shelf",
            "pickupServicePointId": MAIN,
        }
        return self.add(self.requests, row | fields)

    def charge(self, user, amount, **fields):
        row = {
            "userId": uid(user),
            "amount": amount,
            "remaining": amount,
            "status": {"name": "Open"},
            "paymentStatus": {"name": "Outstanding"},
            "feeFineType": "Overdue fine",
            "metadata": {"createdDate": "2026-02-01T15:00:00.000+00:00", "createdByUserId": uid("clerk")},
        }
        return self.add(self.accounts, row | fields)

    def course(
        self, name, listing, instructors=(), department="History", ends="2026-06-01T00:00:00Z", **fields
    ):
        row = {
            "id": uid(name),
            "name": name,
            "departmentId": uid(department),
            "departmentObject": {"id": uid(department), "name": department},
            "courseListingId": uid(listing),
            "courseListingObject": {
                "termObject": {"endDate": ends},
                "instructorObjects": [
                    {"id": uid(each), "name": each, "barcode": STAFF} for each in instructors
                ],
            },
        }
        return self.add(self.courses, row | fields)

    def reserve(self, listing, name, copied=None, **fields):
        item = {"instanceId": uid(name), "instanceHrid": name, "instanceDiscoverySuppress": False}
        return self.add(
            self.reserves, {"courseListingId": uid(listing), "copiedItem": item | (copied or {}), **fields}
        )

    def one(self, table, id):
        return next((row for row in table if row["id"] == id), None)

    def items_of(self, holding):
        bound = {part["itemId"] for part in self.parts if part["holdingsRecordId"] == holding["id"]}
        return [
            item for item in self.items if item["holdingsRecordId"] == holding["id"] or item["id"] in bound
        ]

    def instance_of(self, item):
        return self.one(self.instances, self.one(self.holdings, item["holdingsRecordId"])["instanceId"])

    def open_loan(self, item_id):
        return next((x for x in self.loans if x["itemId"] == item_id and x["status"]["name"] == "Open"), None)

    def stock(self):
        """`shelf` has a copy in and `out` has none. `busy` has a loan, two holds and two fines."""
        self.user("busy", "busy-secret", barcode="21001")
        self.user("idle", "idle-secret", barcode="21002")
        self.user("other", "other-secret", barcode="21003")
        statement = {"statement": "v.1-3", "staffNote": STAFF}
        self.title("shelf", "Available", "Available")["holdingsStatements"] = [statement]
        self.title("out", "Available")
        self.title("lent", "Available")
        self.lend("other", "shelf-2")
        self.lend("other", "out-1")
        self.lend("busy", "lent-1")
        self.request("busy", "out", patronComments="For a thesis")
        holding = self.holdings[0]["id"]
        self.request("busy", "shelf", requestLevel="Item", itemId=uid("shelf-2"), holdingsRecordId=holding)
        self.charge("busy", 1.1, instanceId=uid("lent"), title="Title lent")
        self.charge("busy", 2.2)
        return self
