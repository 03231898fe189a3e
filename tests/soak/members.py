"""A fake member in the soak: what it truly holds, what it is sent, and when it fails."""

import asyncio
import itertools
import math
import re
import time
from collections import deque
from dataclasses import dataclass
from random import Random
from urllib.parse import unquote

from aiohttp import web

from tests.soak import faults
from tests.soak.kinds import KINDS, OUT, POPULAR, Account
from tests.soak.policy import COOLDOWN, PATRON_DEADLINE, RETRY_AFTER
from tests.support.fake import Seen

#: A card, PIN or name. Its number tells whose it is, and of which member.
MARK = re.compile(r"(?:card|pin|name)(\d{7,})", re.I)
RECORDS = range(POPULAR, POPULAR + 30)
#: Records with no copies, and an id that names nothing.
EMPTY, UNKNOWN = RECORDS[4::10], 1_999_999

_FIRST_ACCOUNT, _STEP, _MOST_MEMBERS = 7_000_000, 4, 25
#: A login for a token that drips is given up only after this long.
_LOGIN_TIMEOUT = 10.0


@dataclass
class Version:
    """A record as it was for a while. Each copy's call number names the version."""

    copies: list
    began: float
    ended: float = math.inf


@dataclass
class Write:
    #: Done once the member can no longer act on it.
    task: asyncio.Task
    status: int | None = None


class Member:
    def __init__(self, kind, code, index, seed, verdict):
        self.kind, self.code, self.index, self.verdict = KINDS[kind](), code, index, verdict
        self.fake = self.kind.fake
        self.fake.requests = deque(maxlen=20)
        self.versions = {record: deque(maxlen=60) for record in RECORDS}
        #: The accounts that exist now, each with the writes that named it.
        self.accounts = {}
        self.requests = 0
        #: Calls that the router has said it failed.
        self.failures = 0
        self.spell = None
        #: When and where a 429 was sent, and when each request came that should have waited for it.
        self.paused, self.too_early = deque(maxlen=50), []
        self._troubles = deque(maxlen=10)
        self._over = asyncio.Event()
        self._shelves, self._dice = (Random(f"{seed} {code} {use}") for use in ("shelves", "dice"))
        self._serial = itertools.count()
        self._visits = itertools.count()
        self.restock()

    def restock(self):
        """Copies go out and come back, unknown to the router."""
        serial, now = next(self._serial), time.monotonic()
        for record, versions in self.versions.items():
            count = 0 if record in EMPTY else 1 + record % 2
            states = self._shelves.choices([OUT] if record == POPULAR else self.kind.states, k=count)
            copies = [(f"{self.code}-{record}-{n}-v{serial}", state) for n, state in enumerate(states)]
            self.kind.stock(record, copies)
            if versions:
                versions[-1].ended = now
            versions.append(Version(copies, now))

    def version_of(self, record, index, copy):
        """The one in which that copy had this call number and state, if it ever did."""
        versions = reversed(self.versions.get(record, ()))
        return next((each for each in versions if each.copies[index : index + 1] == [copy]), None)

    def enrol(self, namesake=None):
        """Namesakes have the same card and PIN at different members."""
        number = _FIRST_ACCOUNT + _STEP * (next(self._visits) * _MOST_MEMBERS + self.index)
        card, pin = (f"same{namesake}",) * 2 if namesake else (f"card{number}", f"pin{number}")
        account = Account(number, card, pin)
        self.kind.enrol(account)
        self.accounts[number] = (account, writes := [])
        return account, writes

    def remove(self, account):
        del self.accounts[account.number]
        self.kind.remove(account)

    def begin(self, spell):
        self.spell, self._over = spell, asyncio.Event()
        self._troubles.append([time.monotonic(), math.inf])
        if spell.expires_tokens and self.kind.has_tokens:
            self.fake.expire_tokens()

    def recover(self):
        # Calls under way may still fail, the breaker may open on the last of them, and its probe be slow.
        grace = 2 * PATRON_DEADLINE + COOLDOWN + (_LOGIN_TIMEOUT if self.spell.fault == "drip" else 0)
        self._troubles[-1][1] = time.monotonic() + grace
        self.spell = None
        self._over.set()

    def troubled(self, start, end):
        return any(began <= end and start <= over for began, over in self._troubles)

    def _heard(self, text, write):
        """Notes a request. Gives the note if it is a write, and the fault that is to strike it."""
        self.requests += 1
        owners = {int(number) for number in MARK.findall(text)}
        own = all((number - _FIRST_ACCOUNT) // _STEP % _MOST_MEMBERS == self.index for number in owners)
        self.verdict.check("privacy", own and len(owners) < 2, lambda: f"{self.code} was sent {text}")
        noted = None
        if write:
            noted, words = Write(asyncio.current_task()), set(re.findall(r"[\w-]+", write))
            named = [writes for account, writes in self.accounts.values() if account.keys & words]
            self.verdict.check("own", len(named) == 1, lambda: f"{self.code}: nobody's write: {text}")
            for writes in named:
                writes.append(noted)
        spell = self.spell
        struck = spell and (write or not spell.writes_only) and self._dice.random() < spell.share
        return noted, self._dice.choice(self.faults[spell.fault]) if struck else None


class HttpMember(Member):
    faults = faults.HTTP

    async def start(self):
        app = self.fake.app()
        app.middlewares.insert(0, self._tap)
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.1)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", 0).start()
        self.fake.url = f"http://127.0.0.1:{self._runner.addresses[0][1]}"

    async def stop(self):
        await self._runner.cleanup()

    @web.middleware
    async def _tap(self, request, handler):
        try:
            body = await request.read()
        except ConnectionError:
            return web.Response()
        seen, now = (
            Seen(request.method, request.path, request.query, request.headers, body, 0),
            time.monotonic(),
        )
        # A 429 on a connection that the router has closed may have come too late for it to read.
        if pauses := [sent for sent, on in self.paused if now < sent + RETRY_AFTER and not on.is_closing()]:
            self.too_early.append((pauses[0], now))
        write = self.fake.is_write(seen) and f"{request.path_qs} {body.decode()}"
        noted, fault = self._heard(unquote(seen.text), write)

        async def work():
            # The patron of a read that nobody waits for may be gone by now.
            if not write and (request.transport is None or request.transport.is_closing()):
                return web.Response()
            try:
                return await handler(request)
            except web.HTTPException as error:
                return web.Response(status=error.status, body=error.body, content_type=error.content_type)

        async def noting():
            response = await work()
            if noted:
                noted.status = response.status
            return response

        response = await (fault(request, noting, self._over) if fault else noting())
        if response.status == 429 and request.transport:
            self.paused.append((time.monotonic(), request.transport))
        if noted and noted.status is None:
            noted.status = response.status
        return response


class Sip2Member(Member):
    faults = faults.SIP2

    async def start(self):
        await self.fake.start()
        self._listen()

    async def stop(self):
        await self.fake.stop()

    def recover(self):
        super().recover()
        self.fake.recover()
        self._listen()

    def _listen(self):
        """The fake tries its faults in turn on each request. The first only chooses among the others."""
        self.fake.fail(None, when=self._tap)
        for how in itertools.chain(*self.faults.values()):
            self.fake.fail(how, when=lambda seen, how=how: how == self._chosen)

    def _tap(self, seen):
        # A task that failed stays, for `stop` to report.
        self.fake.tasks[:] = [task for task in self.fake.tasks if not task.done() or task.exception()]
        _, self._chosen = self._heard(seen.text, self.fake.is_write(seen) and " ".join(seen.fields.values()))
        return False


def twins(seed, verdict):
    """For each kind, a member that fails and one that gets the same calls and never does."""
    index = itertools.count()
    return [
        [
            (Sip2Member if kind == "sip2" else HttpMember)(kind, code, next(index), seed, verdict)
            for code in (kind, f"{kind}-twin")
        ]
        for kind in KINDS
    ]
