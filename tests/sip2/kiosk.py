"""A terminal for the tests. It writes and reads its own lines, so as to check the codec too."""

import asyncio
import re

#: The fake clock's start, and what a terminal leaves blank.
NOW, BLANK = "20260310    150000", " " * 18
_FIXED = {"94": 1, "96": 0, "98": 34, "24": 35, "26": 35, "64": 59, "36": 19, "12": 22, "30": 22}
_FIXED |= {"10": 22, "66": 27, "16": 20, "18": 24, "20": 19, "38": 19}
_LISTS = ("AS", "AT", "AU", "AV", "BU", "CD")


def sealed(line, sequence, encoding="utf-8"):
    data = line.encode(encoding) + b"AY%dAZ" % sequence
    return data + b"%04X" % (-sum(data) & 0xFFFF)


class Reply:
    def __init__(self, raw, encoding="utf-8", delimiter="|"):
        self.raw = raw
        trailer = re.search(rb"(?:AY(\d))?AZ([0-9A-F]{4})\r$", raw)
        assert not trailer or (sum(raw[:-5]) + int(trailer[2], 16)) % 65536 == 0
        self.sequence = int(trailer[1]) if trailer and trailer[1] else None
        self.text = raw[: trailer.start() if trailer else -1].decode(encoding)
        end = 2 + _FIXED[self.text[:2]]
        #: The code and the fixed fields.
        self.head = self.text[:end]
        self.fields = [(part[:2], part[2:]) for part in self.text[end:].split(delimiter)[:-1]]

    def __repr__(self):
        return repr(self.text)

    def __getitem__(self, tag):
        return next(iter(self.all(tag)), None)

    def all(self, tag):
        return [value for each, value in self.fields if each == tag]

    def get(self, tags):
        return tuple(self[tag] for tag in tags.split())

    @property
    def ok(self):
        return self.head[2] in "1Y"

    @property
    def flags(self):
        """The code and the four flags of a checkout, renewal or checkin."""
        return self.head[:6]

    @property
    def screen(self):
        return " / ".join(self.all("AF"))

    @property
    def status(self):
        return self.head[2:16].rstrip()

    @property
    def counts(self):
        texts = re.findall("....", self.head[37:61])
        return {tag: int(text) if text.strip() else None for tag, text in zip(_LISTS, texts, strict=True)}


class Kiosk:
    """Its patron is `card`, with `pin`. A field given as None is left out."""

    def __init__(self, reader, writer):
        self.reader, self.writer = reader, writer
        self.card, self.pin = "1002", "1234"
        self.encoding, self.delimiter = "utf-8", "|"
        self.date = NOW
        self.sequence = 0
        #: The bytes last sent.
        self.last = None

    @classmethod
    async def connect(cls, port, **options):
        return cls(*await asyncio.open_connection("127.0.0.1", port, **options))

    def write(self, data):
        self.last = data
        self.writer.write(data + b"\r")

    async def read(self):
        # The limit only ends a test that has failed.
        async with asyncio.timeout(30):
            return Reply(await self.reader.readuntil(b"\r"), self.encoding, self.delimiter)

    async def raw(self, data):
        self.write(data)
        return await self.read()

    async def is_hung_up_on(self):
        """With nothing more said."""
        async with asyncio.timeout(30):
            try:
                return await self.reader.read() == b""
            except ConnectionError:
                return True

    def close(self):
        self.writer.transport.abort()

    def line(self, head, **fields):
        return head + "".join(f"{tag}{v}{self.delimiter}" for tag, v in fields.items() if v is not None)

    async def ask(self, head, **fields):
        self.sequence = sequence = (self.sequence + 1) % 10
        reply = await self.raw(sealed(self.line(head, **fields), sequence, self.encoding))
        assert reply.sequence == sequence, reply
        return reply

    def _for_patron(self, head, **fields):
        return self.ask(head, **{"AO": "lib", "AA": self.card, "AD": self.pin, **fields})

    def login(self, name="north-kiosk", password="secret"):
        return self.ask("9300", CN=name, CO=password)

    def status(self):
        return self.ask("9900802.00")

    def patron(self, **fields):
        return self._for_patron(f"23001{self.date}", **fields)

    def account(self, listing=None, **fields):
        summary = "".join("Y" if tag == listing else " " for tag in _LISTS).ljust(10)
        return self._for_patron(f"63001{self.date}{summary}", **fields)

    def block(self, **fields):
        return self._for_patron(f"01Y{self.date}", **{"AL": "Card left behind", "AD": None, **fields})

    def enable(self, **fields):
        return self._for_patron(f"25{self.date}", **fields)

    def end(self):
        return self._for_patron(f"35{self.date}", AD=None)

    def checkout(self, barcode, renew="Y", offline="N", at=None, due=BLANK, **fields):
        return self._for_patron(f"11{renew}{offline}{at or self.date}{due}", AB=barcode, **fields)

    def checkin(self, barcode, offline="N", returned=None, **fields):
        head = f"09{offline}{self.date}{returned or self.date}"
        return self.ask(head, **{"AP": "", "AO": "lib", "AB": barcode, **fields})

    def renew(self, barcode, third_party="N", offline="N", due=BLANK, **fields):
        return self._for_patron(f"29{third_party}{offline}{self.date}{due}", AB=barcode, **fields)

    def renew_all(self, **fields):
        return self._for_patron(f"65{self.date}", **fields)

    def hold(self, mode, barcode=None, **fields):
        return self._for_patron(f"15{mode}{self.date}", AB=barcode, **fields)

    def item(self, barcode):
        return self.ask(f"17{self.date}", AO="lib", AB=barcode)

    def update(self, barcode, properties):
        return self.ask(f"19{self.date}", AO="lib", AB=barcode, CH=properties)

    def pay(self, amount, currency="USD", **fields):
        return self._for_patron(f"37{self.date}0100{currency}", BV=amount, **fields)
