"""What the checks hand back."""

from dataclasses import dataclass, field
from enum import StrEnum


class Level(StrEnum):
    OK = "ok"
    #: Not tried, or tried without showing anything.
    SKIPPED = "skipped"
    WARNING = "warning"
    FAILED = "failed"


@dataclass(frozen=True)
class Finding:
    step: str
    level: Level
    text: str
    fix: str = ""


class Stop(Exception):
    """A failed step, after which the later ones would only fail too."""

    def __init__(self, step: str, text: str, fix: str) -> None:
        super().__init__(text)
        self.finding = Finding(step, Level.FAILED, text, fix)


@dataclass
class Report:
    """Of one backend of a member, or of something that the router itself needs."""

    subject: str
    findings: list[Finding] = field(default_factory=list)
    #: False where the member's system was not asked anything.
    tried: bool = True

    def add(self, step: str, level: Level, text: str, fix: str = "") -> None:
        self.findings.append(Finding(step, level, text, fix))

    @property
    def level(self) -> Level:
        levels = {finding.level for finding in self.findings}
        if Level.FAILED in levels:
            return Level.FAILED
        if not self.tried:
            return Level.SKIPPED
        return Level.WARNING if Level.WARNING in levels else Level.OK


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.0f} ms" if seconds < 0.9995 else f"{round(seconds, 1):g} s"


def counted(number: int, one: str, many: str = "") -> str:
    return f"{number} {one if number == 1 else many or one + 's'}"
