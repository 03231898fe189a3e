"""Values in FOLIO's queries.

`*` and `?` are wildcards even after `==`, and a match ignores case and accents. So every value is quoted
and escaped, and whoever looks something up by a caller's text compares the rows with it afterwards.
"""

import re
from collections.abc import Iterable, Iterator
from urllib.parse import quote

ALL = "cql.allRecords=1"

# FOLIO's schemas take only versions 1 to 5, and one id of another form fails a whole request.
_UUID = re.compile(r"[0-9a-f]{8}-[0-9a-f]{4}-[1-5][0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}", re.I | re.A)
_SPECIAL = re.compile(r'[\\"*?^]')
_UNSTORABLE = re.compile(r"[\x00-\x1f\x7f\ud800-\udfff]")
_LONGEST_VALUE = 255
_MOST_VALUES = 50
#: FOLIO's modules refuse a request line of over 4,096 bytes.
_LONGEST_LIST = 3000


def is_uuid(text: str) -> bool:
    return _UUID.fullmatch(text) is not None


def searchable(text: str) -> bool:
    """False for what cannot be an id, a name or a barcode, and would only make FOLIO fail."""
    return bool(text.strip()) and not _UNSTORABLE.search(text) and len(text.encode()) <= _LONGEST_VALUE


def same(stored: str | None, asked: str) -> bool:
    """FOLIO keeps ids, names and barcodes unique whatever their case."""
    return stored is not None and stored.lower() == asked.lower()


def term(value: str) -> str:
    return '"' + _SPECIAL.sub(r"\\\g<0>", value) + '"'


def equals(field: str, value: str) -> str:
    return f"{field}=={term(value)}"


def any_of(field: str, values: Iterable[str]) -> Iterator[str]:
    """As few queries as will match all the values; none for no values."""
    terms: list[str] = []
    length = 0
    for each in map(term, dict.fromkeys(values)):
        size = len(quote(f"{each} or ", safe=""))
        if terms and (len(terms) == _MOST_VALUES or length + size > _LONGEST_LIST):
            yield _either(field, terms)
            terms, length = [], 0
        terms.append(each)
        length += size
    if terms:
        yield _either(field, terms)


def _either(field: str, terms: list[str]) -> str:
    return f"{field}=={terms[0]}" if len(terms) == 1 else f"{field}==({' or '.join(terms)})"
