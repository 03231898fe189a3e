"""Connects to each server once, however many members it hosts."""

import asyncio
import ssl
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from backends.contract import Clock
from router.diagnosis.endpoints import Endpoint
from router.diagnosis.findings import Finding, Level, Stop, duration
from router.diagnosis.network import open_socket
from router.diagnosis.tls import check_tls, speaks_tls


class Servers:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._reached: dict[object, asyncio.Task[list[Finding]]] = {}
        self._users: Counter[Endpoint] = Counter()
        self._speaking: dict[Endpoint, asyncio.Task[bool]] = {}

    async def reach(
        self, endpoint: Endpoint, context: Callable[[], ssl.SSLContext], ca_file: Path | None, patience: float
    ) -> list[Finding]:
        self._users[endpoint] += 1
        key = (endpoint, ca_file, patience)
        if key not in self._reached:
            self._reached[key] = asyncio.create_task(self._reach(endpoint, context, ca_file, patience))
        return await self._reached[key]

    def is_shared(self, endpoint: Endpoint) -> bool:
        return self._users[endpoint] > 1

    async def speaks_tls(self, endpoint: Endpoint) -> bool:
        if endpoint not in self._speaking:
            self._speaking[endpoint] = asyncio.create_task(speaks_tls(endpoint, self._clock))
        return await self._speaking[endpoint]

    async def _reach(
        self, endpoint: Endpoint, context: Callable[[], ssl.SSLContext], ca_file: Path | None, patience: float
    ) -> list[Finding]:
        clock, findings = self._clock, []
        started = clock.monotonic()
        try:
            with await open_socket(endpoint, clock, patience) as sock:
                took = duration(clock.monotonic() - started)
                findings.append(Finding("connect", Level.OK, f"reached {endpoint.address} in {took}"))
                if endpoint.tls:
                    findings.append(await check_tls(endpoint, sock, context(), ca_file, clock, patience))
        except Stop as stop:
            findings.append(stop.finding)
        return findings
