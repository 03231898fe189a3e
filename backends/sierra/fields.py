"""Sierra's variable-length fields, which come either as MARC subfields or as one string."""

import re
from collections.abc import Iterable

from backends.sierra.wire import Attached, Scalar, VarField, text

#: MARC's subfields for staff notes, links and sources.
_NOT_SHOWN = frozenset("x0123456789")


def split(content: Scalar | None) -> list[tuple[str, str]]:
    """`|aPG3476|bZ513` as pairs of code and text. What comes before any mark is subfield a."""
    first, *rest = re.split(r"\|([a-z0-9])", text(content))
    pairs = [("a", first), *zip(rest[::2], rest[1::2], strict=True)]
    return [(code, words.strip()) for code, words in pairs if words.strip()]


def subfields(field: VarField) -> list[tuple[str, str]]:
    if not field.subfields:
        return split(field.content)
    return [(text(each.tag) or "a", words) for each in field.subfields if (words := text(each.content))]


def joined(pairs: Iterable[tuple[str, str]]) -> str:
    return " ".join(words for code, words in pairs if code not in _NOT_SHOWN)


def tagged(row: Attached, tag: str) -> list[str]:
    """The public text of each field with that one-letter tag."""
    fields = (field for field in row.var_fields or () if field.field_tag == tag)
    return [words for field in fields if (words := joined(subfields(field)))]


def call_number(content: Scalar | None) -> str:
    return joined(split(content))


def volume(row: Attached) -> str | None:
    return next(iter(tagged(row, "v")), None)
