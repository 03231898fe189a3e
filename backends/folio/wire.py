"""FOLIO's JSON, read so that a field that is missing, null or of the wrong type costs only that field."""

from collections.abc import Iterable
from datetime import UTC, date, datetime, time
from decimal import Decimal, InvalidOperation
from typing import Any

from backends.contract import BadResponse, Response, parse_when


class Row:
    """One JSON object. An absent one is empty, and false."""

    __slots__ = ("fields",)

    def __init__(self, fields: object = None) -> None:
        self.fields: dict[str, Any] = fields if isinstance(fields, dict) else {}

    @classmethod
    def of(cls, response: Response) -> "Row":
        return cls(response.json(dict[str, Any]))

    def __bool__(self) -> bool:
        return bool(self.fields)

    def __getitem__(self, key: str) -> "Row":
        return Row(self.fields.get(key))

    @property
    def id(self) -> str:
        return self.text("id") or ""

    @property
    def hidden(self) -> bool:
        return self.flag("discoverySuppress") or self.flag("suppressFromDiscovery") or self.flag("deleted")

    def text(self, key: str) -> str | None:
        value = self.fields.get(key)
        if type(value) is str:
            return value.strip() or None
        return str(value) if type(value) is int else None

    def flag(self, key: str, default: bool = False) -> bool:
        value = self.fields.get(key)
        return default if value is None else value in (True, "true", "True")

    def count(self, key: str) -> int | None:
        value = self.fields.get(key)
        if type(value) is str and value.isascii() and value.isdigit() and len(value) < 10:
            return int(value)
        return value if type(value) is int and value >= 0 else None

    def money(self, key: str) -> Decimal | None:
        # A float prints as the digits that FOLIO wrote, up to 15 of them.
        try:
            amount = Decimal(str(self.fields.get(key)))
        except InvalidOperation:
            return None
        return amount if amount.is_finite() else None

    def when(self, key: str) -> date | None:
        return parse_when(self.text(key), UTC)

    def day(self, key: str) -> date | None:
        """For fields that mean a day. FOLIO stores a bare day as midnight UTC, which is no moment."""
        when = self.when(key)
        if isinstance(when, datetime) and not when.utcoffset() and when.time() == time():
            return when.date()
        return when

    def texts(self, key: str) -> list[str]:
        values = self.fields.get(key)
        return [each for each in values if isinstance(each, str)] if isinstance(values, list) else []

    def rows(self, key: str) -> list["Row"]:
        values = self.fields.get(key)
        return [Row(each) for each in values if isinstance(each, dict)] if isinstance(values, list) else []

    def listing(self, key: str) -> list["Row"]:
        """The list that an answer is about, whose absence must not pass for "none"."""
        rows = self.rows(key)
        if not rows and self.fields.get(key) != []:
            raise BadResponse(f"the answer has no list of `{key}`")
        return rows


def joined(parts: Iterable[str | None], between: str = " ") -> str | None:
    return between.join(part for part in parts if part) or None


def timestamp(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat(timespec="milliseconds")
