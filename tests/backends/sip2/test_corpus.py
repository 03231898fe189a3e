"""Recordings and published samples of real servers."""

import json
from datetime import date
from decimal import Decimal

import pytest

from backends.contract import Checkout, HoldRequest, Loan, Patron, Payment, Refused
from backends.sip2.codec import Code, Codec, Malformed
from tests.backends.sip2.test_codec import bytewise, frames
from tests.support.corpus import corpus

CARD = "20000000000001"


def load(*parts):
    return json.loads(corpus(*parts).read_text())


def vendor_samples():
    return {
        f"{path.stem.removeprefix('vendor-')}/{sample['id']}": sample
        for path in corpus("sip2").glob("vendor-*.json")
        for sample in json.loads(path.read_text())["samples"]
    }


def openncip(name):
    [connection] = [
        each for each in load("sip2", "openncip-recorded.json")["connections"] if each["name"] == name
    ]
    return [each["response"].encode("latin-1") for each in connection["exchanges"]]


def koha(name):
    return [
        f"{each['received']}\r\n".encode() for each in load("koha", f"sip2_{name}.json") if "received" in each
    ]


def all_lines():
    for sample in vendor_samples().values():
        yield Codec(sample["charset"], sample.get("delimiter", "|")), sample["response"].encode("latin-1")
    for connection in load("sip2", "openncip-recorded.json")["connections"]:
        lines = [each[side] for each in connection["exchanges"] for side in ("request", "response")]
        yield from ((Codec(), line.encode("latin-1")) for line in lines if line)
    for path in corpus("koha").glob("sip2_*.json"):
        lines = [each.get("sent") or each.get("received") for each in json.loads(path.read_text())]
        yield from ((Codec(), f"{line}\r\n".encode()) for line in lines if line)


def test_every_line_is_read_whole_byte_by_byte_and_with_more_behind():
    codes, spoilt = set(), 0
    for codec, line in all_lines():
        [frame], pending = frames([line], codec=codec)
        assert not pending and frames(bytewise(line), codec=codec) == ([frame], False)
        assert frames([line + b"941\r94"], codec=codec) == ([frame, b"941"], True)
        # The recordings have two wrong checksums and one unknown code, on purpose.
        if frame.endswith(b"AZ0000") or frame.startswith(b"77"):
            with pytest.raises(Malformed, match="code" if frame.startswith(b"77") else "checksum"):
                codec.decode(frame)
            spoilt += 1
            continue
        message = codec.decode(frame)
        codes.add(message.code)
        assert message.checksum == (frame[-6:-4] == b"AZ")
        assert codec.decode(codec.encode(message)) == message
        regular = frame.isascii() and frame.count(codec.delimiter.encode()) == len(message.fields)
        if regular:
            assert codec.encode(message) == frame + b"\r"
    assert (codes, spoilt) == (set(Code), 3)


@pytest.fixture
def replay(fake, connect):
    """A backend whose requests get these lines, by their codes. The recorded sequence numbers stay."""

    async def start(*lines, encoding="utf-8", delimiter="|"):
        fake.recover()
        fake.delimiter = delimiter
        for line in lines:
            code = "99" if line.startswith(b"98") else f"{int(line[:2]) - 1:02}"
            fake.fail(line, when=lambda seen, code=code: seen.code == code)
        return (await connect(checksums=False, encoding=encoding, delimiter=delimiter)).backend("a")

    return start


@pytest.fixture
def vendor(replay):
    async def start(name):
        sample = vendor_samples()[name]
        line = sample["response"].encode("latin-1")
        return await replay(line, encoding=sample["charset"], delimiter=sample.get("delimiter", "|"))

    return start


def patron(card=CARD):
    return Patron(id=card, username=card)


async def outcome(work):
    try:
        return await work
    except Refused as refusal:
        return refusal.reason.value


#: Whether the PIN is confirmed, the blocks, the expiry and what is owed; None for a card that is not valid.
PATRONS = {
    "folio/patron-information": (False, [], None, "55.30"),
    "metro/symphony-ok": (True, [], "2015-01-08", "0"),
    "metro/symphony-blocked": (True, ["fines"], "2014-03-21", "12"),
    # Only its screen text says that the PIN is wrong, and the sample may have been edited.
    "metro/symphony-wrong-pin": (True, ["fines"], "2014-03-21", "12"),
    "metro/symphony-barred": (True, ["other"], "2015-01-08", "5"),
    "metro/symphony-expired": (True, ["expired"], "2014-02-01", "0"),
    "metro/symphony-lost-card": None,
    "metro/horizon-ok": (False, [], "2015-04-30", "0"),
    "metro/horizon-wrong-pin": (False, ["other"], "2014-02-26", "0"),
    "metro/horizon-lost-card": (False, ["card_lost"], "2014-08-12", "0"),
    "metro/polaris-ok-2023": (True, [], "2024-02-13", "0"),
    "metro/polaris-expired": (True, ["expired"], "2011-01-01", "0"),
    "palace/sierra-valid-cp850": (True, [], None, "0"),
    "palace/sierra-valid-utf-8": (True, [], None, "0"),
    "palace/sierra-excessive-fines": (True, ["fines"], None, "20"),
    "palace/sierra-invalid-login": (False, ["card_lost", "fines", "too_many_loans"], None, "0"),
    "palace/evergreen-active-user": (False, [], "2019-10-04", "0"),
    "palace/evergreen-expired-card": (False, ["expired"], "2008-09-07", "0"),
    "palace/evergreen-excessive-fines": (False, [], "2019-10-04", "100"),
    "palace/evergreen-hold-privileges-denied": (False, ["other"], "2019-10-04", "100"),
    "palace/evergreen-inactive-account": None,
    "palace/evergreen-patron-with-location": (False, [], "2025-05-20", "0"),
    "palace/polaris-valid-pin": (True, [], "2018-06-09", "9.25"),
    "palace/polaris-wrong-pin": (False, ["other"], "2018-06-09", "9.25"),
    "palace/polaris-expired-card": (True, ["expired"], "2016-10-25", "0"),
    "palace/polaris-excess-fines": (True, ["fines"], "2017-04-24", "11.50"),
    "palace/polaris-no-such-patron": None,
    "palace/tlc-no-such-patron": None,
    "palace/sierra-unknown-patron": None,
    "palace/sierra-holds": (True, [], None, "0"),
    "palace/sierra-delimiter-in-value": (True, [], None, "0"),
    "palace/caret-delimiter": None,
}


def test_every_sample_of_patron_information_is_in_the_table():
    assert {name for name, each in vendor_samples().items() if each["response"][:2] == "64"} == set(PATRONS)


@pytest.mark.parametrize("name", PATRONS)
async def test_patron_information(vendor, name):
    backend = await vendor(name)
    found, proven = await backend.find_patron(CARD), await backend.login(CARD, "1234")
    if PATRONS[name] is None:
        assert (found, proven) == (None, None)
        return
    logs_in, blocks, expires, owed = PATRONS[name]
    profile = await backend.profile(found)
    assert (proven is not None) == logs_in
    assert (profile.first_name.lower(), profile.last_name.lower()) in (
        ("alex", "example"),
        ("renée", "exemple"),
    )
    assert (profile.expires and str(profile.expires), profile.birthdate in (None, date(1980, 1, 1))) == (
        expires,
        True,
    )
    assert [block.kind for block in await backend.blocks(found)][:3] == blocks
    assert sum(fine.balance for fine in await backend.fines(found)) == Decimal(owed)


async def test_vendors_lists_and_raw_delimiters(vendor):
    holds = await (await vendor("palace/sierra-holds")).holds(patron())
    assert [hold.barcode for hold in holds] == ["123", "456", "789"]
    holds = await (await vendor("folio/patron-information")).holds(patron())
    assert [hold.id for hold in holds] == ["Book2", "Book3", "Book4", "unnamed", "unnamed#2"]
    profile = await (await vendor("palace/sierra-delimiter-in-value")).profile(patron())
    assert profile.email == "al|ex@|example.org"


@pytest.mark.parametrize(
    ("name", "barcode", "expected"),
    [
        ("evergreen-docs/item-unknown", "no_such_barcode", None),
        ("evergreen-docs/item-in-transit", "1565921879", ("in_transit", "Perl 5 desktop reference", "BR3")),
        ("evergreen-docs/item-available", "30007003601852", ("on_shelf", "Région de Kamouraska", None)),
        ("folio/item-available", "1234567890", ("on_shelf", None, None)),
        ("folio/item-unknown", "1234567890", None),
    ],
)
async def test_vendors_copies(vendor, name, barcode, expected):
    details = await (await vendor(name)).item_by_barcode(barcode)
    assert (details and (details.item.state, details.title, details.destination)) == expected


async def test_vendors_loans_and_returns(vendor):
    done = await (await vendor("evergreen-docs/checkin-remote-hold")).check_in("1", None, None)
    assert (done.routing, done.destination, "Robin" in repr(done)) == ("hold_elsewhere", "BR3", False)
    assert (await (await vendor("folio/checkin-ok")).check_in("1", None, None)).routing == "shelve"
    assert await outcome((await vendor("folio/checkin-refused")).check_in("1", None, None)) == "not_allowed"
    lent = await (await vendor("folio/checkout-ok")).check_out(patron(), Checkout(barcode="1"))
    assert lent.loan.due.date() == date(2026, 1, 31)
    assert (
        await outcome((await vendor("folio/checkout-refused")).check_out(patron(), Checkout(barcode="1")))
        == "other"
    )


@pytest.mark.parametrize(
    "name", ["folio/status", "metro/symphony-status", "metro/horizon-status", "palace/status"]
)
async def test_vendors_status_gives_the_institution(fake, vendor, name):
    await (await vendor(name)).item_by_barcode("3001")
    assert f"AO{fake.requests[-1].fields['AO']}|" in vendor_samples()[name]["response"]


async def test_kohas_copies(replay):
    states = []
    for number, line in enumerate(koha("item_information_all_states")[1:], 39990001):
        details = await (await replay(line)).item_by_barcode("nope" if b"ABnope" in line else str(number))
        states.append(details and details.item.status)
    shelf, transit = "On shelf", "In transit"
    assert states[:9] == [
        shelf,
        "On loan",
        "Lost",
        shelf,
        "Item is damaged",
        shelf,
        "On order",
        shelf,
        transit,
    ]
    assert states[9:] == ["On hold shelf", shelf, "Lost", transit, transit, shelf, shelf, None]


async def test_kohas_account(replay):
    _, holds, _, loans, fines, _, queued, wrong_pin, *_ = koha("patron_information")
    ada, ben = patron("29990001"), patron("29990002")
    assert [(h.barcode, h.status) for h in await (await replay(holds)).holds(ada)] == [("39990010", "ready")]
    assert [(h.barcode, h.status) for h in await (await replay(queued)).holds(ben)] == [
        ("39990107", "queued")
    ]
    assert len({loan.barcode for loan in await (await replay(loans)).loans(ada)}) == 5
    owed = [(fine.type, str(fine.balance)) for fine in await (await replay(fines)).fines(ada)]
    assert owed == [("Overdue fine", "1.25"), ("Replacement card", "2.10")]
    assert await (await replay(fines)).blocks(ada) == []
    assert await (await replay(wrong_pin)).login("29990002", "0000") is None


async def write(replay, line):
    """What the call that this line answers comes to, in a word."""
    backend = await replay(line)
    calls = {
        b"12": lambda: backend.check_out(patron(), Checkout(barcode="3001")),
        b"10": lambda: backend.check_in("3001", None, None),
        b"30": lambda: backend.renew(patron(), Loan(id="1", barcode="3001")),
        b"16": lambda: backend.place_hold(patron(), HoldRequest(barcode="3001")),
        b"38": lambda: backend.pay(patron(), Payment(amount=Decimal(1), shares=())),
        b"20": lambda: backend.set_item_properties("3001", "weight 300g"),
        b"26": lambda: backend.enable_patron(patron()),
    }
    result = await outcome(calls[line[:2]]())
    return result if isinstance(result, str) else getattr(result, "routing", "done")


@pytest.mark.parametrize(
    ("recording", "name", "expected"),
    [
        (koha, "checkout_and_checkin", "done shelve blocked transfer unknown"),
        (koha, "renew", "done done limit requested_by_others"),
        (koha, "hold", "done other other"),
        (koha, "fee_paid", "done done"),
        (openncip, "patron", "blocked done blocked"),
        (
            openncip,
            "circulation",
            "done not_allowed unknown unknown done unknown shelve shelve done done done",
        ),
        (openncip, "holds", "done done done done unknown unknown"),
    ],
)
async def test_recorded_writes(replay, recording, name, expected):
    lines = [
        line for line in recording(name) if line[:2] in (b"12", b"10", b"30", b"16", b"38", b"20", b"26")
    ]
    assert [await write(replay, line) for line in lines] == expected.split()
