"""What the fake SIP2 server knows and answers. It writes its own lines, so as to check the codec too.

It has the traps of real servers: details come with a wrong PIN, a write does not check the PIN, an
unknown copy is status 01 with no title, and a return names the borrower and the next one.
"""

from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal

NOW = "20260310    100000"
BUSY, IDLE, OTHER = ("21000001", "4321"), ("21000002", "8765"), ("21000777", "1111")


@dataclass
class Card:
    pin: str
    name: str
    flags: str = "  Y"
    extra: str = ""
    #: Barcodes, each with its pickup point.
    holds: dict = field(default_factory=dict)
    #: [description, balance]
    fines: list = field(default_factory=list)


@dataclass
class Copy:
    title: str
    status: str = "03"
    borrower: str = None
    due: date = None
    renewals: int = 0
    fee: str = None
    properties: str = ""


class Library:
    def __init__(self):
        self.cards = {
            BUSY[0]: Card(
                BUSY[1],
                "Patron, Busy Test",
                extra="BD1 Test Street|BEbusy@example.org|BF555-0100|AQMAIN|PA20301231|PB19800102|PCADULT|",
                holds={"3004": "MAIN", "3005": "MAIN", "3006": "MAIN"},
                fines=[["Overdue fine", Decimal("1.25")], ["Replacement card", Decimal("2.10")]],
            ),
            IDLE[0]: Card(IDLE[1], "Idle Patron"),
            OTHER[0]: Card(OTHER[1], "Other Borrower", holds={"3003": "EAST"}),
        }
        self.copies = {str(3000 + number): Copy(f"Title {number}") for number in range(1, 10)}
        for barcode in ("3002", "3003"):
            self.copies[barcode] = Copy(f"Title {barcode[-1]}", "04", BUSY[0], date(2026, 3, 20))
        self.copies["3006"].status = "08"
        #: Rows in one reply, where the request names no range or a longer one.
        self.page = 1000
        self.lists_titles = False
        self.keeps_blocks = True

    def answer(self, seen):
        return getattr(self, f"_{seen.code}")(seen, seen.fields)

    def _99(self, seen, asked):
        return f"98YNNYNN600003{NOW}2.00AOTESTLIB|BXYYYYYYYYYYYYYYYY|"

    def _standing(self, asked):
        card = self.cards.get(asked["AA"])
        if card is None:
            return "YYYY".ljust(14), f"AOTESTLIB|AA{asked['AA']}|AE|BLN|"
        pin = f"CQ{'NY'[asked['AD'] == card.pin]}|" if "AD" in asked else ""
        return card.flags.ljust(14), f"AOTESTLIB|AA{asked['AA']}|AE{card.name}|BLY|{pin}"

    def _63(self, seen, asked):
        flags, fields = self._standing(asked)
        card = self.cards.get(asked["AA"], Card("", ""))
        ready = [each for each in card.holds if self.copies[each].status == "08"]
        lists = {
            "AS": self._named(ready),
            "AT": [],
            "AU": self._named(each for each, copy in self.copies.items() if copy.borrower == asked["AA"]),
            "AV": [f"{text} {balance}" for text, balance in card.fines],
            "BU": [],
            "CD": self._named(each for each in card.holds if each not in ready),
        }
        fields += f"BV{sum(balance for _, balance in card.fines)}|{card.extra}"
        if "Y" in seen.fixed[21:]:
            tag = list(lists)[seen.fixed[21:].index("Y")]
            rows = lists[tag][int(asked.get("BP", 1)) - 1 : int(asked.get("BQ", 9999))]
            fields += "".join(f"{tag}{row}|" for row in rows[: self.page])
        return f"64{flags}000{NOW}{''.join(f'{len(rows):04}' for rows in lists.values())}{fields}"

    def _named(self, barcodes):
        return [self.copies[each].title if self.lists_titles else each for each in barcodes]

    def _barcode(self, asked):
        by_title = (each for each, copy in self.copies.items() if copy.title == asked.get("AJ"))
        return asked.get("AB") or next(by_title, "")

    def _01(self, seen, asked):
        card = self.cards[asked["AA"]]
        before, card.flags = card.flags, "YYYY"
        flags, fields = self._standing(asked)
        if not self.keeps_blocks:
            card.flags = before
        return f"24{flags}000{NOW}{fields}"

    def _25(self, seen, asked):
        self.cards[asked["AA"]].flags = ""
        flags, fields = self._standing(asked)
        return f"26{flags}000{NOW}{fields}"

    def _17(self, seen, asked):
        copy = self.copies.get(asked["AB"])
        if copy is None:
            return f"18010101{NOW}AB{asked['AB']}|AJ|"
        fields = f"AB{asked['AB']}|AJ{copy.title}|AQMAIN|APEAST|BGMAIN|CK001|CSQA76|CH{copy.properties}|"
        fields += f"AH{copy.due:%Y%m%d}    235900|" if copy.due else ""
        fields += "CM20260317    235900|" if copy.status == "08" else ""
        return f"18{copy.status}0201{NOW}{fields}"

    def _19(self, seen, asked):
        self.copies[asked["AB"]].properties = asked["CH"]
        return f"201{NOW}AB{asked['AB']}|CH{asked['CH']}|"

    def _lent(self, code, asked, refusal=None, renewed=False, more=""):
        barcode = self._barcode(asked)
        copy = self.copies.get(barcode, Copy(""))
        fields = f"{NOW}AOTESTLIB|AA{asked['AA']}|AB{barcode}|AJ{copy.title}|{more}"
        if refusal is not None:
            return f"{code}0NUN{fields}AH|AF{refusal}|"
        return f"{code}1{'NY'[renewed]}NY{fields}AH{copy.due:%Y%m%d}    235900|"

    def _11(self, seen, asked):
        copy, offline = self.copies.get(asked["AB"]), seen.fixed[1] == "Y"
        if copy is None:
            return self._lent("12", asked, "Invalid Item")
        fee = f"BV{copy.fee}|" if copy.fee else ""
        if not offline:
            if self.cards[asked["AA"]].flags.startswith("Y"):
                return self._lent("12", asked, "Patron Blocked")
            if copy.borrower not in (None, asked["AA"]):
                return self._lent("12", asked, "Item checked out to another patron")
            if fee and asked.get("BO") != "Y":
                return self._lent("12", asked, "", more=fee)
        renewed, due = copy.borrower == asked["AA"], seen.fixed[20:28].strip()
        copy.status, copy.borrower = "04", asked["AA"]
        copy.due = date.fromisoformat(due) if offline and due else date(2026, 3, 31)
        return self._lent("12", asked, renewed=renewed, more=fee)

    def _29(self, seen, asked):
        barcode = self._barcode(asked)
        copy = self.copies.get(barcode)
        if copy is None or copy.borrower != asked["AA"]:
            return self._lent("30", asked, "Item not checked out to you")
        if any(barcode in card.holds for card in self.cards.values()):
            return self._lent("30", asked, "Item unavailable due to outstanding holds")
        if copy.renewals == 2:
            return self._lent("30", asked, "Item has reached maximum renewals")
        copy.renewals += 1
        copy.due += timedelta(days=14)
        return self._lent("30", asked, renewed=True)

    def _09(self, seen, asked):
        copy = self.copies.get(asked["AB"])
        fields = f"{NOW}AOTESTLIB|AB{asked['AB']}|"
        if copy is None:
            return f"100NUY{fields}AQ|CV99|AFInvalid Item|"
        fields += f"AQMAIN|AJ{copy.title}|CSQA76|"
        if copy.borrower is None:
            return f"100YNN{fields}"
        fields += f"AA{copy.borrower}|"
        copy.status, copy.borrower, copy.due = "03", None, None
        for number, card in self.cards.items():
            if pickup := card.holds.get(asked["AB"]):
                alert = "01" if pickup == asked["AP"] else "02"
                return f"101YNY{fields}CY{number}|DA{card.name}|CT{pickup}|CV{alert}|"
        return f"101YNN{fields}"

    def _15(self, seen, asked):
        holds, barcode, mode = self.cards[asked["AA"]].holds, self._barcode(asked), seen.fixed[0]
        fields = f"N{NOW}AOTESTLIB|AA{asked['AA']}|"
        if barcode not in self.copies:
            return f"160{fields}AFNo such item.|"
        if (barcode in holds) == (mode == "+"):
            return f"160{fields}"
        if mode == "-":
            del holds[barcode]
            return f"161{fields}AFHold Cancelled.|"
        holds[barcode] = asked.get("BS") or holds.get(barcode, "MAIN")
        return f"161{fields}BR1|BS{holds[barcode]}|AB{barcode}|AJ{self.copies[barcode].title}|"

    def _37(self, seen, asked):
        card, left = self.cards[asked["AA"]], Decimal(asked["BV"])
        for fine in card.fines:
            share = min(left, fine[1])
            fine[1], left = fine[1] - share, left - share
        card.fines = [fine for fine in card.fines if fine[1]]
        return f"38Y{NOW}AOTESTLIB|AA{asked['AA']}|"
