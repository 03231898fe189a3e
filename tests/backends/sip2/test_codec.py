"""The codec, on data of our own."""

from datetime import UTC, date, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from backends.sip2.codec import (
    REPLIES,
    BadChecksum,
    Code,
    Codec,
    Listing,
    Malformed,
    Message,
    PatronStatus,
    TooLong,
    Unsendable,
    format_amount,
    format_date,
    format_supported,
    parse_amount,
    parse_date,
)

CODEC = Codec()
ZONE = ZoneInfo("America/New_York")
NOW = datetime(2026, 3, 10, 11, 0, 5, tzinfo=ZONE)
ITEM = b"1803020120260310    110005"

codecs = st.builds(
    Codec, st.sampled_from(["utf-8", "ascii", "cp850", "latin-1", "big5", "shift_jis"]), st.sampled_from("|^")
)
# "\uff5c" folds to a bar; the second byte of "ポ" in Shift JIS, and of "四" in Big5, is one.
TRAPS = [
    "|",
    "^",
    "\r",
    "\n",
    "\0",
    "CQY",
    "AY1AZFFFF",
    "&#124;",
    "\uff5c",
    "ポ",
    "四",
    "é",
    "e\u0301",
    "\ud800",
    "¥",
]
texts = st.lists(st.sampled_from(TRAPS) | st.text(max_size=4), max_size=6).map("".join)


def frames(chunks, limit=1000, codec=CODEC):
    framer, found = codec.framer(limit), []
    for chunk in chunks:
        framer.feed(chunk)
        found += iter(framer.pop, None)
    return found, framer.pending


def bytewise(data):
    return [data[at : at + 1] for at in range(len(data))]


def test_a_request_has_its_fixed_fields_then_the_required_ones_then_the_rest():
    request = Message.build(Code.CHECKOUT, may_renew=True, date=NOW, BO=False, AB="7", AA="1", AD=None)
    assert CODEC.encode(request) == b"11YN20260310    110005" + b" " * 18 + b"AO|AA1|AB7|AC|BON|\r"


@pytest.mark.parametrize(
    ("message", "line"),
    [
        (Message.build(Code.LOGIN_REPLY, ok=True).numbered(10), b"941AY0AZFDFD\r"),
        (Message.build(Code.STATUS).numbered(1), b"9900802.00AY1AZFCA0\r"),
        (Message(Code.RESEND_REQUEST, {}, checksum=True), b"96AZFEF6\r"),
        (Message(Code.RESEND_REPLY, {}, checksum=True), b"97AZFEF5\r"),
        (Message.build(Code.RESEND_REPLY), b"97\r"),
    ],
)
def test_trailers(message, line):
    assert CODEC.encode(message) == line
    assert CODEC.decode(line) == message


def test_a_reply_echoes_the_trailer_of_its_request():
    plain = Message.build(Code.END_SESSION, AA="1")
    assert CODEC.encode(plain.reply(ok=True, date=NOW)) == b"36Y20260310    110005AO|AA|\r"
    reply = CODEC.decode(CODEC.encode(plain.numbered(7).reply(AF=["One", "Two"])))
    assert (reply.code, reply.sequence, reply.all("AF")) == (Code.END_SESSION_REPLY, 7, ["One", "Two"])


def test_every_message_is_a_request_a_reply_or_a_resend():
    assert len(Code) == 31
    assert {*REPLIES, *REPLIES.values(), Code.RESEND_REQUEST, Code.RESEND_REPLY} == set(Code)


def test_counts_and_flags_are_written_by_position():
    status = PatronStatus.LOANS_DENIED | PatronStatus.FINES
    reply = Message.build(Code.PATRON_INFORMATION_REPLY, status=status, holds_count=2, loans_count=12345)
    assert CODEC.encode(reply).startswith(b"64Y         Y   000" + b" " * 18 + b"0002    9999    ")
    assert PatronStatus.parse(reply.get("status")) == status
    assert [reply.number(listing.count_field) for listing in Listing] == [2, None, 9999, None, None, None]
    assert [Listing.asked(listing.summary) for listing in Listing] == list(Listing)
    assert (Listing.LOANS.summary, Listing.asked(" " * 9 + "Y")) == ("  Y       ", None)
    assert format_supported({Code.CHECKIN, Code.RENEW_ALL}) == "NNYNNNNNNNNNNNNY"


@given(st.sampled_from(Code), codecs, st.none() | st.integers(0, 9), st.lists(texts, max_size=3))
def test_every_message_comes_back_as_it_was_sent(code, codec, sequence, values):
    message = Message.build(code, Z9=[codec.plain(value) for value in values])
    message = message if sequence is None else message.numbered(sequence)
    [frame], _ = frames([codec.encode(message)], codec=codec)
    assert codec.decode(frame) == message


@given(codecs, texts, st.booleans())
@example(Codec("ascii"), "\uff5cCQY", False)
@example(Codec("shift_jis"), "ポCQY", False)
@example(Codec("big5"), "四CQY", True)
def test_no_text_can_forge_a_field_or_a_message(codec, text, numbered):
    reply = Message.build(Code.PATRON_STATUS_REPLY, AE=text, CQ=False, AF=text)
    data = codec.encode(reply.numbered(1) if numbered else reply)
    assert (data.count(codec.delimiter.encode()), data.count(b"\r"), data.count(b"\n")) == (5, 1, 0)
    read = codec.decode(data)
    assert [tag for tag, _ in read.fields] == ["AO", "AA", "AE", "CQ", "AF"]
    assert (read.flag("CQ"), read.checksum) == (False, numbered)


@given(codecs, texts, st.sampled_from(["AA", "AB", "AD", "CO"]))
def test_an_identifier_is_sent_exactly_or_not_at_all(codec, value, tag):
    request = Message.build(Code.CHECKOUT, **{tag: value})
    if codec.carries(value):
        data = codec.encode(request)
        assert tag.encode() + value.encode(codec.encoding) in data[40:].split(codec.delimiter.encode())
        assert codec.decode(data).get(tag) == value
    else:
        with pytest.raises(Unsendable):
            codec.encode(request)
        assert codec.decode(codec.encode(request.reply(**{tag: value}))).get(tag) == ""


@pytest.mark.parametrize(
    "value", ["1|2", "1\r", "1\n2", "1\t", "é", "1&#124;2", "9" * 256, "\ufffd", "\ud800"]
)
def test_what_would_be_altered_is_not_carried(value):
    assert not Codec("ascii").carries(value)
    reply = Message.build(Code.RENEW_ALL_REPLY, BM=[value, "7"])
    assert Codec("ascii").encode(reply).endswith(b"AO|BM|BM7|\r")


def test_a_pin_keeps_its_form_and_text_is_made_to_fit():
    pin = " e\u0301&#1 "
    assert CODEC.decode(CODEC.encode(Message.build(Code.RENEW, AD=pin))).get("AD") == pin
    reply = Message.build(Code.ITEM_INFORMATION_REPLY, AJ="Cafe\u0301 | ő\r\n図")
    assert Codec("latin-1").encode(reply).endswith(b"AJCaf\xe9 &#124; o  ?|\r")
    assert CODEC.decode(ITEM + "AJCafe\u0301 &#124;|".encode()).get("AJ") == "Café |"


@pytest.mark.parametrize(
    ("text", "kept"), [("x" * 300, 255), ("x" * 252 + "|", 252), ("x" * 249 + "|y", 250)]
)
def test_long_text_is_cut_and_never_inside_an_escape(text, kept):
    reply = Message.build(Code.ITEM_INFORMATION_REPLY, AJ=text)
    assert CODEC.decode(CODEC.encode(reply)).get("AJ") == text[:kept]


def test_bytes_of_another_encoding_cannot_come_back_as_a_card():
    card = CODEC.decode(b"3520260310    110005AA\x90\x91|").get("AA")
    assert not CODEC.carries(card)


@pytest.mark.parametrize(
    ("tail", "fields"),
    [
        (b"AB1|AJTitle", [("AB", "1"), ("AJ", "Title")]),
        (b"|AB1||U1x|zzown|", [("AB", "1"), ("U1", "x"), ("zz", "own")]),
        (b"BEa|b@example.org|AB1|", [("BE", "a|b@example.org"), ("AB", "1")]),
        (b"ABXAZ1234", [("AB", "XAZ1234")]),
        (b"AB1|AF|AG", [("AB", "1"), ("AF", ""), ("AG", "")]),
    ],
)
def test_fields_are_read_as_servers_write_them(tail, fields):
    assert list(CODEC.decode(ITEM + tail).fields) == fields


def test_checksums_are_read_as_peers_compute_them():
    text = ITEM.decode() + "AJCafé|AY3AZ"
    for total in (sum(text.encode()), sum(map(ord, text))):
        assert CODEC.decode(f"{text}{-total & 0xFFFF:04x}".encode()).sequence == 3
    long = ITEM + b"AUzzzzzzzzzz|" * 42 + b"AY3AZ"
    assert -sum(long) & 0xFFFF < 0x1000
    assert CODEC.decode(long + b"%X" % (-sum(long) & 0xFFFF)).sequence == 3


@given(st.integers(2, 32), st.integers(1, 7))
def test_a_changed_byte_fails_the_checksum(at, bits):
    data = bytearray(
        CODEC.encode(Message.build(Code.ITEM_INFORMATION, date=NOW, AB="1234567890").numbered(1))
    )
    data[at] ^= bits
    with pytest.raises(BadChecksum):
        CODEC.decode(bytes(data))


@pytest.mark.parametrize("line", [b"", b"7", b"77x", b"<html>", b"94", b"94AY0AZFE2E", b"18030201AB1|" * 3])
def test_what_is_no_message_is_malformed(line):
    with pytest.raises(Malformed):
        CODEC.decode(line)


@given(
    codecs,
    st.sampled_from([b"", b"941", b"96", ITEM]),
    st.binary(max_size=60) | texts.map(ascii).map(str.encode),
)
def test_any_bytes_are_malformed_or_a_message_that_can_be_written_again(codec, start, rest):
    try:
        message = codec.decode(start + rest)
    except Malformed:
        return
    if message.code not in REPLIES:
        assert codec.decode(codec.encode(message)).fixed == message.fixed


@pytest.mark.parametrize(
    "values", [{"mode": "|"}, {"mode": "++"}, {"mode": "\r"}, {"no_such": "1"}, {"A|": "1"}]
)
def test_a_message_built_wrongly_is_our_mistake(values):
    with pytest.raises(ValueError, match=r"must be|no fixed field"):
        CODEC.encode(Message.build(Code.HOLD, **values))


@pytest.mark.parametrize(
    "encoding", ["utf-16", "utf-8-sig", "utf-7", "cp037", "iso2022_jp", "hex", "idna", "no", "\0"]
)
def test_an_encoding_must_extend_ascii(encoding):
    with pytest.raises(ValueError, match="extends ASCII"):
        Codec(encoding)


def test_a_message_does_not_print_its_values():
    assert repr(Message.build(Code.RENEW, AD="secret")) == "Message(RENEW)"


@pytest.mark.parametrize("end", [b"\r", b"\r\n", b"\n", b"\r\0"])
def test_line_ends_read_alike_whole_byte_by_byte_and_with_more_behind(end):
    lines = [b"941", ITEM + b"AB1|AJ", b"96AZFEF6"]
    data = end.join(lines) + end
    assert frames([data]) == frames(bytewise(data)) == (lines, False)
    assert frames([data + b"18"]) == (lines, True)


def test_a_line_feed_inside_a_field_ends_nothing_for_a_peer_that_uses_cr():
    lines = [b"941", ITEM + b"AFOne\nTwo\n|", ITEM + b"AB1|", b"96AZFEF6"]
    data = b"%b\r\n%b\r\n%b\n%b\n" % tuple(lines)
    assert frames([data]) == frames(bytewise(data)) == (lines, False)


@given(
    st.lists(
        st.lists(st.sampled_from([b"\r", b"\n", b"|", b"x", b"\0", b"AZ00FF"])).map(b"".join), max_size=6
    )
)
def test_how_bytes_were_split_never_matters(chunks):
    def outcome(pieces):
        try:
            return frames(pieces, limit=12)
        except TooLong:
            return "too long"

    whole = b"".join(chunks)
    assert outcome(chunks) == outcome([whole]) == outcome(bytewise(whole))


def test_the_limit_is_on_each_message_and_needs_no_line_end():
    assert frames([b"12345\r\n" * 50], limit=5) == ([b"12345"] * 50, False)
    for data in (b"123456", b"123456\r"):
        with pytest.raises(TooLong):
            frames([data], limit=5)


@pytest.mark.parametrize(
    ("text", "when"),
    [
        ("20260310    110005", NOW),
        ("202603100000110005", NOW),
        ("20260310   Z150005", NOW),
        ("20260310    110005staff", NOW),
        ("2026-03-10 11:00:05", NOW),
        ("2026-03-10T15:00:05Z", NOW),
        ("20260310", date(2026, 3, 10)),
        ("2026-03-10", date(2026, 3, 10)),
        *(
            (text, None)
            for text in (None, " " * 18, "4", "03/10/2026", "20261310", "21221012345678", "0" * 18)
        ),
    ],
)
def test_dates(text, when):
    assert parse_date(text, ZONE) == when


@given(st.datetimes(timezones=st.sampled_from([UTC, ZONE])), st.text(max_size=20))
def test_a_written_date_reads_back_and_no_text_raises(moment, text):
    moment = moment.replace(microsecond=0, fold=0)
    assert len(format_date(moment)) == 18
    assert parse_date(format_date(moment), ZONE).isoformat() == moment.isoformat()
    assert isinstance(parse_date(f"2026{text}", ZONE), date | None)


@pytest.mark.parametrize(
    ("text", "amount"),
    [
        *zip(
            ("0", "10.", " 12.00", "$0.50", "-1.5", "$-2", ".25"),
            (0, 10, 12, 0.5, -1.5, -2, 0.25),
            strict=True,
        ),
        ("1,250.00", 1250),
        ("1,25", 1.25),
        *((text, None) for text in (None, "", ".", "1,250", "NaN", "1e3", "1.2.3", "--1", "١٢")),
    ],
)
def test_amounts(text, amount):
    assert parse_amount(text) == amount


@given(st.decimals(-(10**9), 10**9, places=3) | st.just(Decimal("1E+3")))
def test_a_written_amount_reads_back(amount):
    assert parse_amount(format_amount(amount)) == amount
