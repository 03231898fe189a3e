"""Dates and amounts. Reading is lenient about the form, and gives None rather than guess."""

import re
from datetime import UTC, date, datetime, time, tzinfo
from decimal import Decimal

from backends.contract import parse_when

# Horizon puts text after the time. The zone is never digits other than Sierra's zeros, which keeps
# a long barcode from being read as a date.
_DATE = re.compile(r"(\d{4})(\d\d)(\d\d)(?:([ A-Z]{1,4}|0000)(\d\d)(\d\d)(\d\d)(?!\d).*)?", re.ASCII)
_AMOUNT = re.compile(r"(-?)[$£€]? ?(-?)([\d.,]{1,24})", re.ASCII)


def parse_date(text: str | None, zone: tzinfo) -> date | None:
    """`YYYYMMDDZZZZHHMMSS`, `YYYYMMDD` or ISO 8601. A time is in `zone` unless it says otherwise."""
    text = (text or "").strip()
    match = _DATE.fullmatch(text)
    if match is None:
        return parse_when(text, zone) if re.match(r"\d{4}-\d\d-", text) else None
    try:
        day = date(int(match[1]), int(match[2]), int(match[3]))
        if match[4] is None:
            return day
        zone = UTC if match[4].strip() in ("Z", "UTC", "GMT") else zone
        return datetime.combine(day, time(int(match[5]), int(match[6]), int(match[7])), zone)
    except ValueError:
        return None


def format_date(when: date) -> str:
    """In the moment's own zone, so convert it to the peer's first: many peers ignore the mark for UTC.

    The format has no dates without a time, so a plain date becomes the last second of its day.
    """
    day = f"{when.year:04}{when.month:02}{when.day:02}"
    if not isinstance(when, datetime):
        return f"{day}    235959"
    return f"{day}{'Z' if when.tzinfo is UTC else '':>4}{when:%H%M%S}"


def parse_amount(text: str | None) -> Decimal | None:
    """Also `10.`, `$0.00`, `1,250.00` and `1,25`; but not `1,250`, which could be either."""
    match = _AMOUNT.fullmatch((text or "").strip())
    if match is None or (match[1] and match[2]):
        return None
    digits = match[3]
    if re.fullmatch(r"\d{1,3}(,\d{3})+\.\d*", digits):
        digits = digits.replace(",", "")
    elif re.fullmatch(r"\d+,\d\d?", digits):
        digits = digits.replace(",", ".")
    return Decimal(match[1] + match[2] + digits) if re.fullmatch(r"\d+\.?\d*|\.\d+", digits) else None


def format_amount(amount: Decimal) -> str:
    """With the decimals that it has, and never an exponent."""
    return f"{amount:f}"
