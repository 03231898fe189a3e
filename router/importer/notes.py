"""What the import has to say. A note names files, sections and keys, and never quotes a secret."""

from collections.abc import Iterable, Iterator
from enum import Enum
from pathlib import Path
from typing import NamedTuple


class Level(Enum):
    """The headings of the report. The weightiest come last, where a terminal still shows them."""

    DROPPED = "Settings that were not carried over"
    LEFT_OUT = "Members that were left out (their ids will be `unknown_member`)"
    REVIEW = "Look at these before you switch"
    FIX = "Fix these first"


class Note(NamedTuple):
    level: Level
    file: Path
    text: str
    section: str = ""
    key: str = ""
    line: int | None = None


class Unusable(Exception):
    """A file that cannot be read."""

    def __init__(self, file: Path, cause: str, line: int | None = None) -> None:
        super().__init__(f"{file}{f', line {line}' if line else ''}: {cause}")
        self.file, self.cause, self.line = file, cause, line


def report(notes: Iterable[Note]) -> Iterator[str]:
    """Lines, by level and file. Keys of one section that share a reason share a line."""
    grouped: dict[Level, dict[Path, dict[tuple[str, str], list[str]]]] = {level: {} for level in Level}
    # A parent file comes up once for each of its children.
    for note in dict.fromkeys(notes):
        place = f"[{note.section}]" if note.section else f"line {note.line}" if note.line else ""
        keys = grouped[note.level].setdefault(note.file, {}).setdefault((place, note.text), [])
        keys += [note.key] if note.key else []
    for level, files in grouped.items():
        if files:
            yield from ("", f"{level.value}:")
        for file, reasons in files.items():
            yield f"  {file}"
            for (place, text), keys in reasons.items():
                subject = f"{place} {', '.join(keys)}".strip()
                yield f"    {subject}: {text}" if subject else f"    {text}"
