"""Calls to the router, with the checks that every one of them gets."""

import asyncio
import itertools
import json
import time
from dataclasses import dataclass

import aiohttp

from tests.soak.members import MARK
from tests.soak.policy import COOLDOWN, DEADLINE, PATRON_DEADLINE

_LATE = 0.05
#: What a failing member can cause.
_FAILURES = {
    *("unreachable", "member_error", "bad_response", "outcome_unknown", "member_auth"),
    *("timeout", "circuit_open", "rate_limited", "overloaded"),
}
#: What a machine that keeps the router or a member waiting can cause as well.
_DELAYS = {"timeout", "circuit_open", "overloaded", "outcome_unknown", "stale"}


@dataclass
class Reply:
    #: The call's X-Request-Id, which the router's log has, and its method.
    name: str
    asked: float
    answered: float
    status: int
    body: dict

    def __str__(self):
        return f"{self.name} got {self.status} {json.dumps(self.body)}"


class Caller:
    def __init__(self, session, url, watch, verdict, strict):
        self._session, self._url, self._strict = session, url, strict
        self.watch, self.verdict = watch, verdict
        self.latest = 0.0
        self._serial = itertools.count(1)

    async def call(self, method, params, deadline, *, patience=None, account=None):
        """None if there is no answer. With `patience`, the caller hangs up after that many seconds."""
        id, asked = f"soak-{next(self._serial)}", time.monotonic()
        name, check = f"{id} {method}", self.verdict.check
        url = f"{self._url}/v1/driver/{method}"
        try:
            async with (
                asyncio.timeout(patience or 30),
                self._session.post(url, json=params, headers={"X-Request-Id": id}) as response,
            ):
                text = await response.text()
        except (TimeoutError, aiohttp.ClientError) as error:
            self.verdict.seen["hang-ups"] += 1
            hung_up, cause = patience and isinstance(error, TimeoutError), repr(error)
            check("answered", hung_up, lambda: f"{name} got no answer: {cause}")
            return None
        answered = time.monotonic()
        self.verdict.seen["calls"] += 1
        if (late := answered - asked - deadline) > 0:
            # Our own pauses, while the call was being sent or its answer was due, are not the router's.
            late -= self.watch.paused(asked, asked + _LATE)
            late -= self.watch.paused(asked + deadline, answered)
        stalled = await self.watch.stalled(asked, answered)
        self.latest = max(self.latest, late)
        check(
            "deadline",
            late <= _LATE + (0 if self._strict else _LATE + stalled),
            lambda: f"{name} was {late * 1000:.0f} ms late; stalls took {stalled * 1000:.0f} ms",
        )
        named = {int(number) for number in MARK.findall(text)}
        check("own", named <= {account and account.number}, lambda: f"{name} names another patron: {text}")
        return Reply(name, asked, answered, response.status, json.loads(text))

    async def judge_failure(self, member, code, reply):
        """Only a member that is failing, or has just been, may fail a call."""
        self.verdict.seen[code] += 1
        member.failures += 1
        caused = (code in _FAILURES or code == "stale") and member.troubled(reply.asked, reply.answered)
        if not caused and code in _DELAYS:
            since = reply.asked - COOLDOWN - PATRON_DEADLINE
            caused = await self.watch.stalled(since, reply.answered) > DEADLINE / 4
            self.verdict.seen["failures put down to stalls"] += caused
        self.verdict.check("failure", caused, lambda: f"{code} from healthy {member.code}: {reply}")
