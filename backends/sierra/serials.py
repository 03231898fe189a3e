"""Holdings records: what a location has of a serial, and links to it online."""

from collections.abc import Iterable, Mapping, Sequence

from msgspec import Struct
from msgspec.structs import replace

from backends.contract import Item, State
from backends.sierra.fields import joined, subfields, tagged
from backends.sierra.wire import FixedField, HoldingsRow, text

_LOCATION_FIELD = "40"
Pairs = Sequence[tuple[str, str]]


class Statement(Struct, frozen=True, kw_only=True):
    id: str
    location_code: str
    location: str
    callnumber: str
    summary: tuple[str, ...]
    supplements: tuple[str, ...]
    indexes: tuple[str, ...]
    notes: tuple[str, ...]
    #: Addresses, each with its label.
    links: tuple[tuple[str, str], ...]

    @property
    def online_only(self) -> bool:
        return bool(self.links) and not (self.summary or self.supplements or self.indexes)


def statement(row: HoldingsRow) -> Statement:
    marc: dict[str, list[Pairs]] = {}
    for field in row.var_fields or ():
        # A LIB HAS field with no MARC tag is a textual statement too.
        tag = text(field.marc_tag) or ("866" if field.field_tag == "h" else "")
        marc.setdefault(tag, []).append(subfields(field))
    place, shelved = _location(row), marc.get("852", [])
    # An 852 may have the tag c as well, and holds more than a call number, so it is tried first.
    numbers = (*(_only(pairs, "khim") for pairs in shelved), *tagged(row, "c"))
    return Statement(
        id=text(row.id),
        location_code=str(place.value or "").strip(),
        location=text(place.display),
        callnumber=next(filter(None, numbers), ""),
        summary=_lines(marc, "853", "863", "866"),
        supplements=_lines(marc, "854", "864", "867"),
        indexes=_lines(marc, "855", "865", "868"),
        notes=_distinct(_only(pairs, "z") for pairs in shelved),
        links=tuple(
            (url, _only(pairs, "3yz")) for pairs in marc.get("856", []) if (url := dict(pairs).get("u"))
        ),
    )


def _location(row: HoldingsRow) -> FixedField:
    fields = row.fixed_fields or {}
    by_label = (field for field in fields.values() if text(field.label).upper() == "LOCATION")
    return fields.get(_LOCATION_FIELD) or next(by_label, FixedField())


def _only(pairs: Pairs, codes: str) -> str:
    return " ".join(words for code, words in pairs if code in codes)


def _distinct(lines: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(filter(None, lines)))


def _lines(marc: Mapping[str, list[Pairs]], captions: str, values: str, textual: str) -> tuple[str, ...]:
    patterns = {dict(pairs).get("8", ""): dict(pairs) for pairs in marc.get(captions, [])}
    runs = (
        _run(dict(pairs), patterns.get(dict(pairs).get("8", "").partition(".")[0], {}))
        for pairs in marc.get(values, [])
    )
    return _distinct((*map(joined, marc.get(textual, [])), *runs))


def _run(values: Mapping[str, str], captions: Mapping[str, str]) -> str:
    """`$a 1-9 $i 1990-1998` under `$a v. $i (year)` is "v.1 (1990)-v.9 (1998)"."""
    ranges = [words for code, words in values.items() if code in "abcdefijkl" and "-" in words]
    run = _issue({code: words.partition("-")[0] for code, words in values.items()}, captions)
    if ranges:
        still_received = all(words.endswith("-") for words in ranges)
        last = {code: words.rpartition("-")[2] for code, words in values.items()}
        run += "-" if still_received else f"-{_issue(last, captions)}"
    return f"{run} {values.get('z', '')}".strip()


def _issue(values: Mapping[str, str], captions: Mapping[str, str]) -> str:
    def levels(codes: str) -> str:
        # A caption in brackets, such as "(year)", is not for display.
        return ":".join(
            ("" if captions.get(code, "(").startswith("(") else captions[code]) + values[code].strip()
            for code in codes
            if values.get(code)
        )

    number, when = levels("abcdef"), levels("ijkl")
    return f"{number} ({when})" if number and when else number or when


def with_statements(item: Item, statements: Sequence[Statement]) -> Item:
    """The copy, with what is said of its location."""
    here = [each for each in statements if each.location_code == item.location_code]
    if not here:
        return item
    return replace(
        item,
        holdings_notes=_distinct(line for each in here for line in each.notes),
        summary=_distinct(line for each in here for line in each.summary),
        supplements=_distinct(line for each in here for line in each.supplements),
        indexes=_distinct(line for each in here for line in each.indexes),
    )


def statement_row(each: Statement, names: Mapping[str, str], record_call_number: str) -> Item:
    """Stands for a location that has a statement and no copies."""
    return Item(
        availability=State.UNKNOWN.availability,
        state=State.UNKNOWN,
        status="See holdings",
        status_code="holdings",
        location=each.location or names.get(each.location_code) or each.location_code,
        location_code=each.location_code or None,
        callnumber=each.callnumber or record_call_number,
        holdings_id=each.id,
        holdable=False,
        holdings_notes=each.notes,
        summary=each.summary,
        supplements=each.supplements,
        indexes=each.indexes,
    )


def online_rows(statements: Sequence[Statement]) -> list[Item]:
    return [
        Item(
            availability=State.ONLINE.availability,
            state=State.ONLINE,
            status=State.ONLINE.label,
            status_code="online",
            location=label or State.ONLINE.label,
            location_url=url,
            holdings_id=each.id,
            holdable=False,
            holdings_notes=each.notes,
            electronic=True,
        )
        for each in statements
        for url, label in each.links
    ]
