import socket

import pytest
import yaml

from router.config import parse_config
from router.diagnosis.checkup import Checkup


class Seen:
    """A report, as a test wants to ask about it."""

    def __init__(self, report):
        self.level = report.level
        self.findings = report.findings
        self.steps = {each.step: each.level for each in report.findings}

    def said(self, step, level):
        [found] = [each for each in self.findings if (each.step, each.level) == (step, level)] or [None]
        assert found, self.findings
        return f"{found.text}. {found.fix}"


@pytest.fixture
def doctor(clock, logs):
    """`await doctor(members)` gives the reports by subject. The keywords are sections of routing.yaml."""

    async def run(members, *, only=None, **sections):
        sections.setdefault("defaults", {"timezone": "UTC"})
        config = parse_config(yaml.safe_dump({"members": members, **sections}, sort_keys=False))
        return {report.subject: Seen(report) async for report in Checkup(config, clock, only).run()}

    return run


@pytest.fixture
def examine(doctor):
    """The report of one member."""

    async def run(settings, **sections):
        return (await doctor({"a": settings}, **sections))["a"]

    return run


@pytest.fixture(autouse=True)
def dns(monkeypatch):
    """No name leaves the machine: `*.test` is loopback, `busy.invalid` is silent, the rest is unknown."""
    real = socket.getaddrinfo

    def resolve(host, *rest, **options):
        if host in ("127.0.0.1", "localhost") or host.endswith(".test"):
            return real("127.0.0.1", *rest, **options)
        raise socket.gaierror(socket.EAI_AGAIN if host == "busy.invalid" else socket.EAI_NONAME, "no")

    monkeypatch.setattr(socket, "getaddrinfo", resolve)
