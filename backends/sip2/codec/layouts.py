"""The 31 messages of SIP 2.00: their fixed fields in order, and the tagged fields that they must have."""

from collections.abc import Mapping
from enum import StrEnum
from typing import NamedTuple


class Code(StrEnum):
    BLOCK_PATRON = "01"
    CHECKIN = "09"
    CHECKIN_REPLY = "10"
    CHECKOUT = "11"
    CHECKOUT_REPLY = "12"
    HOLD = "15"
    HOLD_REPLY = "16"
    ITEM_INFORMATION = "17"
    ITEM_INFORMATION_REPLY = "18"
    ITEM_UPDATE = "19"
    ITEM_UPDATE_REPLY = "20"
    PATRON_STATUS = "23"
    PATRON_STATUS_REPLY = "24"
    ENABLE_PATRON = "25"
    ENABLE_PATRON_REPLY = "26"
    RENEW = "29"
    RENEW_REPLY = "30"
    END_SESSION = "35"
    END_SESSION_REPLY = "36"
    FEE_PAID = "37"
    FEE_PAID_REPLY = "38"
    PATRON_INFORMATION = "63"
    PATRON_INFORMATION_REPLY = "64"
    RENEW_ALL = "65"
    RENEW_ALL_REPLY = "66"
    LOGIN = "93"
    LOGIN_REPLY = "94"
    #: The library system could not read the last request.
    RESEND_REQUEST = "96"
    #: The terminal could not read the last reply.
    RESEND_REPLY = "97"
    STATUS_REPLY = "98"
    STATUS = "99"


#: The reply that each request gets. `RESEND_REPLY` gets whichever came last.
REPLIES: Mapping[Code, Code] = {
    Code.BLOCK_PATRON: Code.PATRON_STATUS_REPLY,
    **{code: Code[f"{code.name}_REPLY"] for code in Code if f"{code.name}_REPLY" in Code.__members__},
}


class Fixed(NamedTuple):
    name: str
    #: What is sent when no value is given. It is as wide as the field.
    default: str
    #: How true and false are written.
    yes_no: str = "YN"


class Layout(NamedTuple):
    fixed: tuple[Fixed, ...]
    required: tuple[str, ...]


def _layout(required: str, *fixed: Fixed) -> Layout:
    return Layout(fixed, tuple(required.split()))


def _flags(*names: str) -> list[Fixed]:
    return [Fixed(name, "N") for name in names]


def _counts(*names: str) -> list[Fixed]:
    return [Fixed(f"{name}_count", " " * 4) for name in names]


_DATE = Fixed("date", " " * 18)
_DUE = Fixed("due", " " * 18)
_OK = Fixed("ok", "0", "10")
_LANGUAGE = Fixed("language", "000")
_MAGNETIC = Fixed("magnetic", "U")
_FEE_TYPE = Fixed("fee_type", "01")
_VERSION = Fixed("version", "2.00")
_PATRON = _layout("AO AA AE", Fixed("status", " " * 14), _LANGUAGE, _DATE)
_LENT = _layout("AO AA AB AJ AH", _OK, *_flags("renewed"), _MAGNETIC, *_flags("desensitize"), _DATE)

LAYOUTS: Mapping[Code, Layout] = {
    Code.LOGIN: _layout("CN CO", Fixed("user_algorithm", "0"), Fixed("password_algorithm", "0")),
    Code.LOGIN_REPLY: _layout("", _OK),
    Code.STATUS: _layout("", Fixed("state", "0"), Fixed("print_width", "080"), _VERSION),
    Code.STATUS_REPLY: _layout(
        "AO BX",
        *_flags("online", "checkin", "checkout", "renewal", "status_update", "offline"),
        Fixed("timeout", "999"),
        Fixed("retries", "999"),
        _DATE,
        _VERSION,
    ),
    Code.RESEND_REQUEST: _layout(""),
    Code.RESEND_REPLY: _layout(""),
    Code.PATRON_STATUS: _layout("AO AA AC AD", _LANGUAGE, _DATE),
    Code.BLOCK_PATRON: _layout("AO AL AA AC", *_flags("card_retained"), _DATE),
    Code.PATRON_STATUS_REPLY: _PATRON,
    Code.ENABLE_PATRON: _layout("AO AA", _DATE),
    Code.ENABLE_PATRON_REPLY: _PATRON,
    Code.PATRON_INFORMATION: _layout("AO AA", _LANGUAGE, _DATE, Fixed("summary", " " * 10)),
    Code.PATRON_INFORMATION_REPLY: _layout(
        "AO AA AE",
        *_PATRON.fixed,
        *_counts("holds", "overdue", "loans", "fines", "recalls", "unavailable_holds"),
    ),
    Code.END_SESSION: _layout("AO AA", _DATE),
    Code.END_SESSION_REPLY: _layout("AO AA", *_flags("ok"), _DATE),
    Code.CHECKOUT: _layout("AO AA AB AC", *_flags("may_renew", "no_block"), _DATE, _DUE),
    Code.CHECKOUT_REPLY: _LENT,
    Code.CHECKIN: _layout("AP AO AB AC", *_flags("no_block"), _DATE, Fixed("returned", " " * 18)),
    Code.CHECKIN_REPLY: _layout("AO AB AQ", _OK, *_flags("resensitize"), _MAGNETIC, *_flags("alert"), _DATE),
    Code.RENEW: _layout("AO AA", *_flags("third_party", "no_block"), _DATE, _DUE),
    Code.RENEW_REPLY: _LENT,
    Code.RENEW_ALL: _layout("AO AA", _DATE),
    Code.RENEW_ALL_REPLY: _layout(
        "AO", _OK, Fixed("renewed_count", "0000"), Fixed("unrenewed_count", "0000"), _DATE
    ),
    Code.HOLD: _layout("AO AA", Fixed("mode", "+"), _DATE),
    Code.HOLD_REPLY: _layout("AO AA", _OK, *_flags("available"), _DATE),
    Code.ITEM_INFORMATION: _layout("AO AB", _DATE),
    Code.ITEM_INFORMATION_REPLY: _layout(
        "AB AJ", Fixed("circulation", "01"), Fixed("security_marker", "00"), _FEE_TYPE, _DATE
    ),
    Code.ITEM_UPDATE: _layout("AO AB CH", _DATE),
    Code.ITEM_UPDATE_REPLY: _layout("AB", _OK, _DATE),
    Code.FEE_PAID: _layout(
        "BV AO AA", _DATE, _FEE_TYPE, Fixed("payment_type", "00"), Fixed("currency", "USD")
    ),
    Code.FEE_PAID_REPLY: _layout("AO AA", *_flags("ok"), _DATE),
}
