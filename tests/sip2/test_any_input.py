"""Whatever a terminal sends, it gets the right kind of reply, and nothing of a patron without the PIN."""

import asyncio
from random import Random

from hypothesis import given
from hypothesis import strategies as st

from backends.sip2.codec import REPLIES, Code
from backends.sip2.codec.layouts import LAYOUTS
from router.config import parse_config
from router.service import Service
from router.sip2.answers import HANDLERS
from router.sip2.session import Session
from tests.sip2.kiosk import BLANK, NOW, Reply, sealed
from tests.support.clock import FakeClock

CONFIG = parse_config("""
members: {north: {kind: demo, timezone: Pacific/Auckland}, south: {kind: demo}}
sip2: {terminals: {kiosk: {password: secret, member: north, offline: true}}}
""")
DATES = [NOW, BLANK, "00010101   Z000000", "99991231   Z235959", "00010101    000000", "20260230    250000"]
TEXT = st.text(st.characters(codec="utf-8", exclude_characters="|\r\n"), max_size=8)
VALUES = {
    "AA": ["1001", "1002"],
    "AD": ["1234", "1234", "0000"],
    "AB": ["north-1-1", "north-2-1", "north-5-1", "south-2-1"],
    "AJ": ["north.1", "A Field Guide to Railways"],
    "BV": ["1.00", "9" * 24, "-0", "1e9"],
    "BW": DATES,
    "BI": ["Y"],
    **{tag: ["0", "3", "main"] for tag in ("AP", "BP", "BQ", "BS", "BY", "CG", "CH", "BK")},
}


@st.composite
def requests(draw):
    code = draw(st.sampled_from(sorted(HANDLERS)))
    line = code.value
    for field in LAYOUTS[code].fixed:
        width = len(field.default)
        marks = st.text("YN +-*0", min_size=width, max_size=width)
        line += draw(st.sampled_from(DATES) if width == 18 else st.just(field.default) | marks)
    for tag, usual in VALUES.items():
        if draw(st.integers(0, 3)) < (3 if tag in ("AA", "AB", "AD") else 1):
            line += f"{tag}{draw(st.sampled_from(usual) if draw(st.integers(0, 5)) < 5 else TEXT)}|"
    return line


@given(st.lists(requests(), min_size=1, max_size=6))
def test_any_requests(lines):
    async def converse():
        service = Service(CONFIG, clock=FakeClock(), random=Random(1))
        session, pin_given = Session(service.sip2.door, "127.0.0.1"), False
        assert await session.handle(b"9300CNkiosk|COsecret|") == b"941\r"
        for sequence, line in enumerate(lines):
            reply = Reply(await session.handle(sealed(line, sequence)))
            assert (reply.text[:2], reply.sequence) == (REPLIES[Code(line[:2])], sequence)
            pin_given |= "AD1234|" in line
            assert pin_given or "Demo" not in reply.text
        outcomes = {outcome for _, _, outcome in service.sip2_metrics.messages}
        assert outcomes <= {"ok", "refused", "rate_limited"}
        await service.close()

    with asyncio.Runner(loop_factory=asyncio.new_event_loop) as runner:
        runner.run(converse())
