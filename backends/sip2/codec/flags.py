"""Fields in which each position stands for something."""

from collections.abc import Container
from enum import Flag, StrEnum, auto

from backends.sip2.codec.layouts import Code


class PatronStatus(Flag):
    """The fixed field `status`, in its order. Every flag is bad news."""

    LOANS_DENIED = auto()
    RENEWALS_DENIED = auto()
    RECALLS_DENIED = auto()
    HOLDS_DENIED = auto()
    CARD_LOST = auto()
    TOO_MANY_LOANS = auto()
    TOO_MANY_OVERDUE = auto()
    TOO_MANY_RENEWALS = auto()
    TOO_MANY_CLAIMS = auto()
    TOO_MANY_LOST = auto()
    FINES = auto()
    FEES = auto()
    RECALL_OVERDUE = auto()
    TOO_MANY_BILLED = auto()

    @classmethod
    def parse(cls, text: str) -> "PatronStatus":
        return cls(sum(flag.value for flag, mark in zip(cls, text, strict=False) if mark in "Yy"))

    def format(self) -> str:
        return "".join("Y" if flag in self else " " for flag in PatronStatus)


class Listing(StrEnum):
    """The lists of patron information, in the order of `summary`. The value is the tag of their rows."""

    HOLDS = "AS"
    OVERDUE = "AT"
    LOANS = "AU"
    FINES = "AV"
    RECALLS = "BU"
    UNAVAILABLE_HOLDS = "CD"

    @classmethod
    def asked(cls, summary: str) -> "Listing | None":
        """A request gets one list: the first that it marks."""
        return next((listing for listing, mark in zip(cls, summary, strict=False) if mark in "Yy"), None)

    @property
    def summary(self) -> str:
        return "".join("Y" if listing is self else " " for listing in Listing).ljust(10)

    @property
    def count_field(self) -> str:
        return f"{self.name.lower()}_count"


_SUPPORTABLE = [Code(f"{code:02}") for code in (23, 11, 9, 1, 99, 97, 93, 63, 35, 37, 17, 19, 25, 15, 29, 65)]


def format_supported(requests: Container[Code]) -> str:
    """The field BX of a status reply."""
    return "".join("Y" if code in requests else "N" for code in _SUPPORTABLE)
