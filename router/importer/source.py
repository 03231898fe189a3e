"""One configuration of VuFind's, which remembers what was asked of it so that the rest can be listed."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from router.importer.ini import Value
from router.importer.notes import Level, Note, Unusable
from router.importer.variables import MARK, unset_in

NOT_UTF8 = "this is not UTF-8 text; import a copy saved as UTF-8"


class Setting(NamedTuple):
    value: Value
    file: Path
    line: int
    blank: bool


#: Keys that stand before the first section are in the section "".
Sections = dict[str, dict[str, Setting]]


def is_garbled(text: str) -> bool:
    """Whether it holds bytes that did not decode."""
    return re.search(r"[\ud800-\udfff]", text) is not None


class Source:
    def __init__(self, file: Path, sections: Sections, notes: list[Note]) -> None:
        self.file = file
        self.sections = sections
        self.notes = notes
        self._asked: set[tuple[str, str]] = set()

    def keys(self, section: str) -> list[str]:
        return list(self.sections.get(section, {}))

    def value(self, section: str, key: str) -> Value | None:
        """For passing on: a variable that is not set here stays in it, between marks."""
        self._asked.add((section, key))
        setting = self.sections.get(section, {}).get(key)
        if setting is None:
            return None
        value = setting.value
        names, texts = ([key], [value]) if isinstance(value, str) else ([key, *value], [*value.values()])
        if any(map(is_garbled, names + texts)):
            raise Unusable(setting.file, NOT_UTF8, setting.line)
        if any(MARK in name for name in names):
            raise Unusable(setting.file, "a key holds a variable that is not set here", setting.line)
        return value

    def text(self, section: str, key: str, default: str = "") -> str:
        value = self.value(section, key)
        if isinstance(value, dict):
            self.note(Level.REVIEW, section, key, "was not carried over: it must be one value, with no []")
        return value if isinstance(value, str) else default

    def texts(self, section: str, key: str) -> list[str]:
        """One value counts as a list of one."""
        value = self.value(section, key) or {}
        return [each for each in ([value] if isinstance(value, str) else value.values()) if each]

    def word(self, section: str, key: str, default: str = "") -> str:
        """For deciding on, which cannot wait until the router runs."""
        return self._known(section, key, self.text(section, key, default))

    def words(self, section: str, key: str) -> list[str]:
        return [word for each in self.texts(section, key) if (word := self._known(section, key, each))]

    def flag(self, section: str, key: str, default: bool = False) -> bool:
        """True as PHP has it, which takes the quoted text "false" for true."""
        word = self.word(section, key, "1" if default else "")
        if word.lower() in ("false", "no", "off"):
            self.note(
                Level.REVIEW, section, key, "is in quotes, so VuFind took it for true, as did the import"
            )
        return word not in ("", "0")

    def required(self, section: str, key: str) -> str:
        text = self.text(section, key)
        if not text:
            self.note(Level.FIX, section, key, "must have a value")
        return text

    def note(self, level: Level, section: str, key: str, text: str) -> None:
        self._asked.add((section, key))
        setting = self.sections.get(section, {}).get(key)
        self.notes.append(Note(level, setting.file if setting else self.file, text, section, key))

    def drop(self, section: str, key: str, reason: str) -> None:
        """Lists the key, if it is set."""
        setting = self.sections.get(section, {}).get(key)
        if setting and not setting.blank:
            self.note(Level.DROPPED, section, key, reason)

    def drop_section(self, section: str, reason: str) -> None:
        for key in self.keys(section):
            if (section, key) not in self._asked:
                self.drop(section, key, reason)

    def drop_unnamed(self, section: str, reason: str) -> None:
        """For a section whose keys are not to be printed."""
        for key, setting in self.sections.get(section, {}).items():
            self._asked.add((section, key))
            self.notes.append(Note(Level.DROPPED, setting.file, reason, section))

    def drop_rest(self, reasons: Mapping[str, str], otherwise: str) -> None:
        """`reasons` goes by key, then by `[Section]`."""
        spellings = {(section.lower(), key.lower()): f"[{section}] {key}" for section, key in self._asked}
        for section, key in list(self._unasked()):
            if spelling := spellings.get((section.strip().lower(), key.strip().lower())):
                reason = f"VuFind ignores it too, and reads only {spelling}"
            elif key.startswith("#"):
                # PHP has no such comments. This is a line that someone meant to switch off.
                continue
            else:
                reason = reasons.get(key) or reasons.get(f"[{section}]") or otherwise
            self.drop(section, key, reason)

    def _unasked(self) -> Iterator[tuple[str, str]]:
        for section, settings in self.sections.items():
            yield from ((section, key) for key in settings if (section, key) not in self._asked)

    def _known(self, section: str, key: str, text: str) -> str:
        for name in unset_in(text):
            self.note(Level.FIX, section, key, f"needs the variable {name}; set it and import again")
        return "".join(text.split(MARK)[::2])
