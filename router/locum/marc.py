"""What Locum keeps of a MARC 21 record. pymarc is loaded with this module, so import it on demand."""

import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from string import ascii_lowercase
from xml.sax import SAXException

import pymarc
from lxml import etree

from backends.contract import BadResponse, parse_xml

_NAME = "abcdq"
_SUBJECTS = ("600", "610", "611", "630", "648", "650", "651", "655")
_SUBDIVISIONS = frozenset("vxyz")
#: A last full stop is punctuation, unless it ends an initial or an abbreviation such as "ed.".
_TRAILING = re.compile(r"(?:(?<=\w{4})|(?<=[)\]]))\.$")


def _trim(text: str) -> str:
    return _TRAILING.sub("", text.strip().rstrip(" /:;,="))


def _joined(field: pymarc.Field, codes: Iterable[str]) -> str:
    return " ".join(filter(None, (value.strip() for value in field.get_subfields(*codes))))


@dataclass(frozen=True)
class Marc:
    record: pymarc.Record

    @classmethod
    def parse(cls, xml: str) -> "Marc | None":
        """None for what is not MARC 21, such as UNIMARC, whose tags mean other things."""
        try:
            root = parse_xml(xml)
            # Systems trim a leader's blanks, and pymarc then rejects the whole record.
            for leader in root.iter("{*}leader"):
                leader.text = (leader.text or "").ljust(24)[:24]
            records = pymarc.parse_xml_to_array(  # type: ignore[no-untyped-call]
                io.BytesIO(etree.tostring(root)), normalize_form="NFC"
            )
        except (BadResponse, SAXException, pymarc.PymarcException, KeyError, ValueError):
            return None
        return next((cls(record) for record in records if record.get_fields("245")), None)

    def every(self, tags: Iterable[str], codes: str) -> list[str]:
        """One value a field, in the order of `tags`."""
        values = (_trim(_joined(field, codes)) for tag in tags for field in self.record.get_fields(tag))
        return list(dict.fromkeys(filter(None, values)))

    def first(self, tags: Iterable[str], codes: str) -> str:
        return next(iter(self.every(tags, codes)), "")

    def fixed(self, start: int, end: int) -> str:
        """Positions of the 008."""
        field = self.record.get("008")
        return ((field.data or "") if field else "")[start:end]

    def names(self, *tags: str) -> list[str]:
        return self.every(tags, _NAME)

    @property
    def title(self) -> str:
        # The medium is a field of its own in Locum, but it carries the punctuation before a subtitle.
        parts = (
            "".join(re.findall(r"[:;=]\s*$", value)) if code == "h" else value
            for code, value in self.record["245"].subfields
            if code in ("a", "b", "h", "n", "p")
        )
        return _trim(" ".join(" ".join(parts).split()))

    @property
    def material(self) -> str:
        """The leader's type of record, but `s` for a serial, as Locum expects."""
        leader = str(self.record.leader)
        return "s" if leader[6:8] == "as" else leader[6].strip()

    @property
    def language(self) -> str:
        coded = (self.fixed(35, 38), self.first(["041"], "a")[:3])
        return next((code for code in coded if re.fullmatch("[a-z]{3}", code)), "")

    def publication(self, codes: str) -> str:
        # A 264 may instead name the printer or the distributor, or hold a copyright date.
        fields = self.record.get_fields("260")
        fields += sorted(self.record.get_fields("264"), key=lambda field: field.indicator2 != "1")
        return next(filter(None, (_trim(_joined(field, codes)) for field in fields)), "")

    @property
    def upc(self) -> str:
        # Other first indicators are for numbers of other schemes.
        numbers = (_joined(f, "a") for f in self.record.get_fields("024") if f.indicator1 in ("1", "3"))
        return next((match[0] for each in numbers if (match := re.match(r"[0-9]{8,14}\b", each))), "")

    def notes(self) -> Iterator[str]:
        for field in self.record.get_fields("500", "505", "511", "520"):
            yield _joined(field, "abgrt")

    def subjects(self) -> Iterator[str]:
        for field in self.record.get_fields(*_SUBJECTS):
            heading = _joined(field, set(ascii_lowercase) - _SUBDIVISIONS - {"e"})
            yield " -- ".join(filter(None, map(_trim, (heading, *field.get_subfields(*_SUBDIVISIONS)))))
