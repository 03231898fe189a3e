"""Each kind's fake behind one set of verbs, which change and read its state with no router between."""

from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from tests.backends.alma import shapes
from tests.backends.alma.fake import FakeAlma
from tests.backends.daia import fake_paia
from tests.backends.daia.fake import PREFIX
from tests.backends.folio import tenant
from tests.backends.folio.fake import FakeFolio
from tests.backends.koha.fake import FakeKoha
from tests.backends.ncip import fake as ncip
from tests.backends.ncip.scenario import ALL_SERVICES
from tests.backends.sierra import library as sierra
from tests.backends.sierra.fake import FakeSierra
from tests.backends.sip2 import library as sip2
from tests.backends.sip2.fake import FakeSip2

#: States of a copy, as the `availability` that each must come out as. Nobody has mapped an odd one.
OUT, SHELF, ODD = 0, 1, 3
#: The record that every new hold is placed on. Its copy is always out.
POPULAR = 1_000_001


@dataclass
class Account:
    """A patron with one loan, one hold and one fine, on the records `number + 1` and `number + 2`."""

    number: int
    card: str
    pin: str
    #: The words by which a write can name this patron or the patron's things.
    keys: set = field(default_factory=set)
    #: The fake's own rows.
    rows: dict = field(default_factory=dict)

    @property
    def name(self):
        return f"Name{self.number}"

    @property
    def cents(self):
        # Under Koha's limit for holds.
        return 100 + self.number % 397


class Kind:
    """`stock(record, copies)` sets a record's copies, each a call number and a state.

    `enrol` and `remove` take an account, and so does `standing`, which gives its count of holds, whether
    its loan has been renewed, and the cents that it owes.
    """

    states = (OUT, SHELF, ODD)
    #: What it answers for an id that names nothing; None for "no copies".
    unknown = "not_found"
    has_titles = takes_payments = has_tokens = True
    pickup = "MAIN"
    #: Roughly.
    requests_a_call = 2

    def settings(self):
        return self.fake.settings()

    def id(self, record):
        return str(record)


def _drop(table, test):
    for key in [key for key, row in table.items() if test(row)]:
        del table[key]


class Koha(Kind):
    states = (OUT, SHELF)
    requests_a_call = 4

    def __init__(self):
        self.fake = FakeKoha()
        self._items = {}

    def stock(self, record, copies):
        if record not in self._items:
            self._items[record] = self.fake.add_record(record, copies=len(copies))
        for item, (label, state) in zip(self._items[record], copies, strict=True):
            item |= {"callnumber": label, "checked_out_date": None if state == SHELF else "2026-03-20"}

    def enrol(self, account):
        koha, id = self.fake, account.number
        koha.add_patron(id, cardnumber=account.card, surname=account.name)
        koha.pins[id] = account.pin
        [item] = koha.add_record(id + 1, copies=1)
        koha.add_record(id + 2)
        loan, hold = koha.lend(item, id), koha.add_hold(id + 2, id)
        koha.charge(id, account.cents / 100)
        account.rows["loan"] = loan
        account.keys |= {str(id), str(loan["checkout_id"]), str(hold["hold_id"])}

    def standing(self, account):
        holds = sum(row["patron_id"] == account.number for row in self.fake.holds.values())
        owed = round(100 * self.fake.balance(account.number))
        return holds, account.rows["loan"]["renewals_count"] > 0, owed

    def remove(self, account):
        koha, id = self.fake, account.number
        for table in (koha.patrons, koha.checkouts, koha.holds, koha.lines):
            _drop(table, lambda row: row["patron_id"] == id)
        for table in (koha.biblios, koha.items):
            _drop(table, lambda row: row["biblio_id"] in (id + 1, id + 2))
        del koha.pins[id]


class Alma(Kind):
    has_tokens = False

    def __init__(self):
        self.fake = FakeAlma()
        self.fake.quota = 10**9

    def settings(self):
        return self.fake.settings

    def stock(self, record, copies):
        id, fields, items = str(record), [], []
        # A holding for each copy, since a batch tells only of holdings.
        for index, (label, state) in enumerate(copies):
            word = {SHELF: "available", OUT: "unavailable", ODD: "odd"}[state]
            fields.append(shapes.ava(id, f"22{id}{index}", word, d=label, f=1, g=int(state == OUT)))
            process = {SHELF: "", OUT: "LOAN", ODD: "ODD"}[state]
            ids = (id, f"22{id}{index}", f"23{id}{index}")
            items.append(shapes.item(*ids, process=process, shelf={"call_number": label}))
        self.fake.add_record(id, *fields)
        self.fake.items[id] = items

    def enrol(self, account):
        alma, id = self.fake, str(account.number)
        alma.add_user(id, account.card, account.pin)["last_name"] = account.name
        lent = alma.add_record(str(account.number + 1))
        account.rows["loan"] = loan = alma.add_loan(id, alma.add_item(lent))
        account.rows["due"] = loan["due_date"]
        alma.add_hold(id, str(account.number + 2))
        alma.fees[id].append(shapes.fee("501", account.cents / 100))
        account.keys.add(id)

    def standing(self, account):
        id, rows = str(account.number), account.rows
        owed = round(100 * self.fake.fees[id][0]["balance"])
        return len(self.fake.holds[id]), rows["loan"]["due_date"] != rows["due"], owed

    def remove(self, account):
        alma = self.fake
        for table in (alma.users, alma.passwords, alma.loans, alma.holds, alma.fees):
            del table[str(account.number)]
        for table in (alma.records, alma.items):
            del table[str(account.number + 1)]


class Sierra(Kind):
    unknown = None
    pickup = "main"

    def __init__(self):
        self.fake = FakeSierra()

    def settings(self):
        return self.fake.settings

    def stock(self, record, copies):
        self.fake.add_bib(record)
        for index, (label, state) in enumerate(copies):
            status = {SHELF: {}, OUT: {"due": sierra.DUE}, ODD: {"code": "q", "display": "ODD"}}[state]
            self.fake.add_item(record + (index + 1) * 1000, record, callNumber=label, **status)

    def enrol(self, account):
        fake, id = self.fake, account.number
        fake.add_patron(id, account.card, account.pin, names=[f"{account.name}, Test"])
        fake.add_bib(id + 1)
        fake.add_bib(id + 2)
        fake.add_item(id + 1, id + 1)
        account.rows["loan"] = fake.lend(id, id, id + 1)
        fake.add_hold(id, id, "bibs", id + 2)
        fake.add_fine(id, id, account.cents / 100)
        account.keys.add(str(id))

    def standing(self, account):
        own, fine = sierra.link("patrons", account.number), self.fake.fines[str(account.number)]
        holds = sum(row["patron"] == own for row in self.fake.holds.values())
        owed = round(100 * (fine["itemCharge"] - fine["paidAmount"]))
        return holds, account.rows["loan"]["numberOfRenewals"] > 0, owed

    def remove(self, account):
        fake, id = self.fake, account.number
        for table in (fake.checkouts, fake.holds, fake.fines):
            _drop(table, lambda row: row["patron"] == sierra.link("patrons", id))
        del fake.patrons[str(id)], fake.items[str(id + 1)], fake.bibs[str(id + 1)], fake.bibs[str(id + 2)]


class _Folio(FakeFolio):
    def log_in(self, request, body):
        """A patron's token is never used, and keeping each would fill the fake."""
        response = super().log_in(request, body)
        if response.status == 201 and body["username"] != "router":
            self.tokens.popitem()
        return response


class Folio(Kind):
    pickup = tenant.MAIN

    def __init__(self):
        self.fake = _Folio()
        self._rows = {}

    def id(self, record):
        return tenant.uid(str(record))

    def _copy(self, record, index):
        holding = self.fake.data.holding(str(record), id=tenant.uid(f"holding {record}-{index}"))
        return holding, self.fake.data.item(holding, f"{record}-{index}")

    def stock(self, record, copies):
        if record not in self._rows:
            self.fake.data.instance(str(record))
            self._rows[record] = [self._copy(record, index) for index in range(len(copies))]
        for (holding, item), (label, state) in zip(self._rows[record], copies, strict=True):
            holding["callNumber"] = item["itemLevelCallNumber"] = label
            item["status"] = {"name": {SHELF: "Available", OUT: "Checked out", ODD: "Odd"}[state]}

    def enrol(self, account):
        data, card, id = self.fake.data, account.card, account.number
        personal = {"firstName": "Test", "lastName": account.name}
        user = data.user(card, account.pin, barcode=card, personal=personal)
        data.instance(str(id + 1))
        data.instance(str(id + 2))
        self._copy(id + 1, 0)
        account.rows = {
            "loan": data.lend(card, f"{id + 1}-0", id=tenant.uid(f"loan {id}")),
            "hold": data.request(card, str(id + 2), id=tenant.uid(f"hold {id}")),
            "fine": data.charge(card, account.cents / 100, id=tenant.uid(f"fine {id}")),
        }
        account.keys |= {row["id"] for row in (user, *account.rows.values())}

    def standing(self, account):
        own, rows = tenant.uid(account.card), account.rows
        holds = sum(r["requesterId"] == own and "Open" in r["status"] for r in self.fake.data.requests)
        return holds, "renewalCount" in rows["loan"], round(100 * rows["fine"]["remaining"])

    def remove(self, account):
        data, id = self.fake.data, account.number
        gone = set(map(tenant.uid, (account.card, str(id + 1), str(id + 2), f"{id + 1}-0")))
        for table, key in (
            (data.users, "id"),
            (data.instances, "id"),
            (data.items, "id"),
            (data.holdings, "instanceId"),
            (data.loans, "userId"),
            (data.accounts, "userId"),
            (data.requests, "requesterId"),
        ):
            table[:] = [row for row in table if row[key] not in gone]
        del data.passwords[tenant.uid(account.card)], self.fake.failed_logins[account.card]


class _Ncip(ncip.FakeNcip):
    """Its call numbers and names are otherwise made from ids."""

    def _about(self, barcode):
        copy = self.copies[barcode]
        return super()._about(barcode).replace(f"QA{copy.record}", getattr(copy, "label", "QA"))

    def LookupUser(self, asked):
        return (part.replace(">Patron ", ">Name") for part in super().LookupUser(asked))


class Ncip(Kind):
    pickup = "1"

    def __init__(self):
        self.fake = _Ncip("oauth")
        self.fake.copies, self.fake.people = {}, {}

    def settings(self):
        return self.fake.settings(services=ALL_SERVICES)

    def stock(self, record, copies):
        self.fake.records.add(str(record))
        for index, (label, state) in enumerate(copies):
            status = {SHELF: "Available On Shelf", OUT: "On Loan", ODD: "Odd"}[state]
            copy = self.fake.copies[f"B{record}-{index}"] = ncip.Copy(str(record), status)
            copy.label = label

    def enrol(self, account):
        id = str(account.number)
        hold = {"type": "Hold", "record": str(account.number + 2), "item": None, "pickup": "1"}
        ledger = [("f1", "Assess", account.cents, ())]
        self.fake.people[id] = ncip.Person(account.card, account.pin, {id: hold}, ledger)
        self.fake.copies[f"B{id}"] = ncip.Copy(str(account.number + 1), "On Loan", id, ncip.DUE)
        account.keys |= {id, account.card}

    def standing(self, account):
        person, copy = self.fake.people[str(account.number)], self.fake.copies[f"B{account.number}"]
        owed = sum(cents if action == "Assess" else -cents for _, action, cents, _ in person.ledger)
        return len(person.requests), copy.due != ncip.DUE, owed

    def remove(self, account):
        del self.fake.people[str(account.number)], self.fake.copies[f"B{account.number}"]


class Daia(Kind):
    unknown = None
    takes_payments = False
    pickup = fake_paia.DESK
    _DUE = "2026-03-20"

    def __init__(self):
        self.fake = fake_paia.FakePaia()

    def settings(self):
        return self.fake.settings(pickup_points=fake_paia.PLACES)

    def stock(self, record, copies):
        loan = [{"service": "loan"}]
        services = {SHELF: {"available": loan}, OUT: {"unavailable": loan}, ODD: {}}
        self.fake.records[str(record)] = [{"label": label} | services[state] for label, state in copies]

    def enrol(self, account):
        id = account.number
        loan = fake_paia.document(3, str(id + 1), endtime=self._DUE, canrenew=True)
        hold = {"status": 1, "edition": f"{PREFIX}{id + 2}", "cancancel": True}
        fees = [{"amount": f"{account.cents / 100:.2f} EUR"}]
        row = fake_paia.account(str(id), f"Test {account.name}", [loan, hold], fees)
        self.fake.accounts[account.card] = row | {"pin": account.pin}
        account.keys.add(str(id))

    def standing(self, account):
        loan, *holds = self.fake.accounts[account.card]["doc"]
        return len(holds), loan["endtime"] != self._DUE, account.cents

    def remove(self, account):
        gone = self.fake.accounts.pop(account.card)
        _drop(self.fake.tokens, lambda owner: owner is gone)


class Sip2(Kind):
    has_titles = has_tokens = False

    def __init__(self):
        self.fake = FakeSip2()

    def settings(self):
        return self.fake.settings(max_concurrency=4, idle_timeout="5s")

    def stock(self, record, copies):
        self.fake.library.copies[str(record)] = sip2.Copy(f"Title {record}")

    def enrol(self, account):
        library, card = self.fake.library, account.card
        lent, held = str(account.number + 1), str(account.number + 2)
        fines = [["Overdue fine", Decimal(account.cents).scaleb(-2)]]
        library.cards[card] = sip2.Card(account.pin, f"Test {account.name}", "", "", {held: "MAIN"}, fines)
        library.copies[lent] = sip2.Copy(f"Title {lent}", "04", card, date(2026, 3, 20))
        library.copies[held] = sip2.Copy(f"Title {held}")
        account.keys |= {card, lent, held}

    def standing(self, account):
        card, copy = self.fake.library.cards[account.card], self.fake.library.copies[str(account.number + 1)]
        return len(card.holds), copy.renewals > 0, int(100 * sum(owed for _, owed in card.fines))

    def remove(self, account):
        library, id = self.fake.library, account.number
        del library.cards[account.card], library.copies[str(id + 1)], library.copies[str(id + 2)]


KINDS = {kind.__name__.lower(): kind for kind in (Koha, Folio, Alma, Sierra, Ncip, Daia, Sip2)}
