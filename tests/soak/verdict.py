"""What was checked, and what did not hold."""

import time
from collections import Counter

CHECKS = {
    "answered": "1. Every id is answered, in order",
    "deadline": "1. By the deadline",
    "truth": "2. Copies, no copies and no record are as the member has them",
    "age": "2. Fresh is fresh, and stale says so and since when",
    "failure": "2. A failure is marked as one, and has a cause",
    "privacy": "3. A patron's details reach only that patron's member",
    "own": "3. Each patron sees and changes only what is that patron's",
    "once": "4. No write arrives twice",
    "outcome": "4. A reported success or plain failure is true",
    "traffic": "5. A failing member gets at most 1.2 times its twin's requests",
    "pause": "5. Nothing is sent during a Retry-After",
    "memory": "Memory stays level",
    "sockets": "Sockets stay level",
    "tasks": "Tasks stay level",
    "log": "The log and metrics hold no secret and no crash",
}
_SHOWN = 8


class Verdict:
    def __init__(self):
        self.started = time.monotonic()
        self.checked = Counter()
        self.failed = Counter()
        #: The first few of each check.
        self.findings = []
        #: How often each sort of answer came.
        self.seen = Counter()
        self.figures = {}

    def check(self, name, holds, finding):
        """`finding` is a function, since nearly all checks hold."""
        self.checked[name] += 1
        if not holds:
            self.failed[name] += 1
            if self.failed[name] <= _SHOWN:
                self.findings.append(f"{time.monotonic() - self.started:6.1f} s  {name}: {finding()[:700]}")
        return holds

    def __str__(self):
        lines = [f"{'checked':>8} {'failed':>7}"]
        lines += [f"{self.checked[name]:8} {self.failed[name]:7}  {text}" for name, text in CHECKS.items()]
        lines += ["", "Seen: " + ", ".join(f"{sort} {count}" for sort, count in sorted(self.seen.items()))]
        lines += [f"{name}: {figure}" for name, figure in self.figures.items()]
        return "\n".join([*lines, "", *self.findings]).rstrip()
