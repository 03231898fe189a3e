"""Puts a member through its spells, and compares what it is sent meanwhile with what its twin is."""

import asyncio
import time
from collections import Counter

from tests.soak.faults import timetable

LIMIT = 1.2
#: Calls straddle the ends of a spell, and the router allows a few second tries however quiet a member is.
_SPARE_CALLS = 10
#: For a 429 to reach the router, and what it had sent by then to reach the member.
_IN_THE_AIR = 0.05


class Traffic:
    def __init__(self, watch, verdict, say):
        self._watch, self._verdict, self._say = watch, verdict, say
        #: By member, over the spells in which only some requests fail. The others open its breaker.
        self._sent, self._normal = Counter(), Counter()

    async def trouble(self, member, twin, random, seconds):
        end = time.monotonic() + seconds
        for spell in timetable(random, member.faults, seconds):
            if time.monotonic() + spell.after + spell.seconds > end:
                break
            await asyncio.sleep(spell.after)
            began, sent, normal, failures = time.monotonic(), member.requests, twin.requests, twin.failures
            member.begin(spell)
            try:
                await asyncio.sleep(spell.seconds)
            finally:
                member.recover()
            # On a slow machine the twin can fail too, and is then no measure of what is normal.
            fair = twin.failures == failures
            self._judge(member, spell, began, member.requests - sent, twin.requests - normal, fair)
            if spell.fault == "429":
                await self._judge_pauses(member)

    def _judge(self, member, spell, began, sent, normal, fair):
        self._verdict.seen["spells"] += 1
        story = f"{member.code}: {spell} from {began - self._verdict.started:.1f} s; "
        story += f"{sent} requests against its twin's {normal}"
        self._say(story)
        if fair:
            self._verdict.check("traffic", _within(member, sent, normal), story.__str__)
        if fair and spell.share < 1 and spell.fault in ("reset", "error", "crash", "rubbish"):
            self._sent[member] += sent
            self._normal[member] += normal

    async def _judge_pauses(self, member):
        arrivals, member.too_early = member.too_early, []
        waits = [came - sent - await self._watch.stalled(sent, came) for sent, came in arrivals]
        early = [round(wait, 2) for wait in waits if wait > _IN_THE_AIR]
        self._verdict.check("pause", not early, lambda: f"{member.code} was called {early} s after a 429")

    def judge_totals(self):
        ratios = {member.code: sent / max(1, self._normal[member]) for member, sent in self._sent.items()}
        figure = ", ".join(f"{code} {ratio:.2f}" for code, ratio in sorted(ratios.items()))
        self._verdict.figures["Requests while flaky, against the twin's"] = figure
        for member, sent in self._sent.items():
            self._verdict.check("traffic", _within(member, sent, self._normal[member]), figure.__str__)


def _within(member, sent, normal):
    return sent <= LIMIT * normal + _SPARE_CALLS * member.kind.requests_a_call
