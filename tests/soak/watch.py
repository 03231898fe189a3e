"""The router as a process: how promptly the machine runs it, what it holds, and what it logs."""

import asyncio
import json
import re
import time
from collections import deque
from statistics import median

from tests.soak.members import MARK

_BEAT = 0.02
_BLINK = 0.005
#: A beat that takes longer than this, beyond its sleep, has met a stall.
_PROMPT = 0.01
_GAUGES = {
    "memory": "process_resident_memory_bytes",
    "sockets": "process_open_fds",
    "tasks": "router_tasks",
    "busy": "router_calls_in_flight|router_member_in_flight|router_member_queued",
}
#: Remembered logins and the allocator's pools are still filling in a shorter run.
LONG_RUN = 60
_MEMORY_GROWTH = 5e6
#: aiohttp closes an idle connection after 15 to 30 s.
_IDLE_SECONDS = 35
_SECRET = re.compile(rf"{MARK.pattern}|same\d|secret|s&cret|token[-.]\d|test-api-key", re.I)
_CRASHES = ("call_failed", "backend_failed", "library")


class Watch:
    def __init__(self, session, url, verdict):
        self._session, self._url, self._verdict = session, url, verdict
        self._stalls = deque(maxlen=10_000)
        self._covered = time.monotonic()
        self._beat = asyncio.Event()
        self._pauses = deque(maxlen=2000)
        self._awake = time.monotonic()
        self.samples = []

    async def note_pauses(self):
        """Of this process alone: its garbage collection, the fakes' work, or a host that holds it up."""
        while True:
            await asyncio.sleep(_BLINK)
            due, self._awake = self._awake + _BLINK, time.monotonic()
            if self._awake - due > _BLINK:
                self._pauses.append((due, self._awake))

    def paused(self, start, end):
        pauses = [*self._pauses, (self._awake + _BLINK, time.monotonic())]
        return sum(max(0, min(ended, end) - max(began, start)) for began, ended in pauses)

    async def run(self):
        """One connection for all of it, so that it always counts the same in the gauges."""
        next_sample = 0.0
        while True:
            if self._covered >= next_sample:
                next_sample = self._covered + 1
                self._sample(await self._get("/metrics"))
            else:
                await self._get("/healthz")
            await asyncio.sleep(_BEAT)
            began, self._covered = self._covered, time.monotonic()
            if (late := self._covered - began - _BEAT) > _PROMPT:
                self._stalls.append((began, self._covered, late))
            self._beat.set()
            self._beat = asyncio.Event()

    async def stalled(self, start, end):
        """For how long, within that time, this process or the router was kept waiting."""
        while self._covered < end:
            await self._beat.wait()
        total = 0.0
        for began, ended, late in reversed(self._stalls):
            if ended < start:
                break
            total += late if began < end else 0
        return total

    async def sample(self):
        count = len(self.samples)
        while len(self.samples) < count + 1:
            await self._beat.wait()
        return self.samples[-1]

    async def _get(self, path):
        async with self._session.get(self._url + path) as response:
            return await response.text()

    def _sample(self, text):
        found = _SECRET.search(text)
        self._verdict.check("log", not found, lambda: f"/metrics holds {found[0]!r}")
        sample = {}
        for name, pattern in _GAUGES.items():
            values = re.findall(rf"^(?:{pattern})(?:{{.*}})? (\S+)$", text, re.M)
            assert values, f"/metrics lacks {pattern}"
            sample[name] = sum(map(float, values))
        self.samples.append(sample)

    def judge_trend(self, samples):
        """The last quarter of the run against the second; the first is for warming up."""
        quarter = len(samples) // 4
        for name in ("memory", "sockets", "tasks"):
            early, late = (
                median(each[name] for each in part)
                for part in (samples[quarter : 2 * quarter], samples[-quarter:])
            )
            # Sockets and tasks rise and fall with the spells.
            limit = early + _MEMORY_GROWTH if name == "memory" else 2 * early + 30
            unit, scale = (" MB", 1e6) if name == "memory" else ("", 1)
            figure = f"{early / scale:.1f}{unit} in the second quarter, {late / scale:.1f}{unit} in the last"
            self._verdict.figures[name.capitalize()] = figure
            self._verdict.check(name, late <= limit, figure.__str__)

    async def judge_rest(self, before, pooled):
        """With the callers gone, all is as it was before them, but for `pooled` idle connections."""

        def tasks_ended(now):
            return now["tasks"] <= before["tasks"] and now["busy"] <= before["busy"]

        def sockets_closed(now):
            return now["sockets"] <= before["sockets"] + pooled

        for _ in range(_IDLE_SECONDS):
            now = await self.sample()
            if tasks_ended(now) and sockets_closed(now):
                break
        self._verdict.check("tasks", tasks_ended(now), lambda: f"at rest {now}, at the start {before}")
        self._verdict.check("sockets", sockets_closed(now), lambda: f"at rest {now}, at the start {before}")


def judge_log(path, verdict):
    with path.open(errors="replace") as lines:
        for line in lines:
            # Python's own warnings are not JSON.
            crash = json.loads(line)["event"] in _CRASHES if line.startswith("{") else "Traceback" in line
            verdict.check("log", not crash and not _SECRET.search(line), line.strip)
            if "Warning: " in line and "tracemalloc" not in line:
                verdict.figures["Last warning"] = line.strip()
