"""Reading the dates, money and XML that members send."""

import re
from datetime import date, datetime, tzinfo
from decimal import ROUND_HALF_UP, Decimal

from lxml import etree

from backends.contract.errors import BadResponse

# ISO 4217 currencies whose minor unit is not a hundredth.
_DIGITS = {
    **dict.fromkeys(re.findall(r"\w+", "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX VND VUV XAF XOF XPF"), 0),
    **dict.fromkeys(re.findall(r"\w+", "BHD IQD JOD KWD LYD OMR TND"), 3),
}
_DAY = re.compile(r"(\d{4}-\d\d-\d\d)(?:Z|[+-]\d\d:?\d\d)?")


def parse_when(text: str | None, zone: tzinfo) -> date | None:
    """An ISO 8601 date or time; None for anything else. A time with no offset is in `zone`.

    A date stays a date even with a zone after it, as in `2024-05-24Z`.
    """
    if not text:
        return None
    text = text.strip()
    try:
        if day := _DAY.fullmatch(text):
            return date.fromisoformat(day[1])
        if len(text) <= 10:
            return date.fromisoformat(text)
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=zone)


def to_minor_units(amount: Decimal, currency: str) -> int:
    return int(amount.scaleb(_DIGITS.get(currency, 2)).to_integral_value(ROUND_HALF_UP))


def from_minor_units(amount: int, currency: str) -> Decimal:
    return Decimal(amount).scaleb(-_DIGITS.get(currency, 2))


def parse_xml(data: bytes | str) -> etree._Element:
    """Parse with entities and the network off. Text may carry any encoding declaration."""
    if isinstance(data, str):
        data = re.sub(r"^\ufeff?\s*<\?xml[^>]*\?>", "", data).encode(errors="replace")
    parser = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True)
    try:
        return etree.fromstring(data.lstrip(), parser)
    except (etree.XMLSyntaxError, ValueError):
        raise BadResponse("the answer is not XML") from None
