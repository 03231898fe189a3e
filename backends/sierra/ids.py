"""Record numbers. The API takes only the bare number; catalogues mostly hold `.b` + number + check digit."""

import re

# Nine digits always fit the 32-bit integer that Sierra parses them into.
_NUMBER = re.compile(r"[0-9]{1,9}")
_DISPLAYED = re.compile(r"(\.?)([bi])([0-9]{1,9})([0-9xa])", re.IGNORECASE | re.ASCII)
_USUAL_DIGITS = 7
_LONGEST_TEXT = 200


def check_digit(number: str) -> str:
    remainder = sum(weight * int(digit) for weight, digit in enumerate(reversed(number), 2)) % 11
    return "x" if remainder == 10 else str(remainder)


def record_number(id: str, letter: str = "b") -> str | None:
    """The bare number in any spelling of an id; None if it cannot name a record of that type."""
    if _NUMBER.fullmatch(id):
        return _plain(id)
    match = _DISPLAYED.fullmatch(id)
    if not match or match[2].lower() != letter:
        return None
    dot, _, number, last = match.groups()
    if not last.isdigit():
        # A letter can only be the check digit or a stand-in for it, so the number is not in doubt.
        return _plain(number)
    checks = last == check_digit(number)
    # WebPAC's links leave the check digit off, as in b1024364.
    if len(number) + 1 == _USUAL_DIGITS and not (dot and checks):
        return _plain(number + last)
    return _plain(number) if checks else None


def _plain(digits: str) -> str | None:
    return digits.lstrip("0") or None


def displayed(number: str, form: str) -> str:
    if form == "number" or not _NUMBER.fullmatch(number):
        return number
    return f"{form}{number}{check_digit(number)}"


def last_segment(link: str | int | None) -> str | None:
    """The id at the end of a link between records. Links are never followed: only their ids are used."""
    return None if link is None else str(link).strip().rstrip("/").rpartition("/")[2] or None


def is_number(id: str) -> bool:
    return bool(_NUMBER.fullmatch(id))


def could_be_barcode(text: str) -> bool:
    """Anything else would be turned away by a web server, in a way that looks like an outage."""
    return bool(text.strip()) and len(text) <= _LONGEST_TEXT and text.isprintable()


def same_barcode(one: str, other: str) -> bool:
    """Sierra ignores case and spaces in barcodes."""
    return "".join(one.split()).casefold() == "".join(other.split()).casefold()
