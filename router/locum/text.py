"""Members' words, ids and dates, in forms that are safe in SOPAC's pages, forms and links."""

import re
from datetime import date, datetime, time
from urllib.parse import unquote

from router.member.member import Member

_CONTROLS = re.compile(r"[\s\x00-\x1f\x7f]+")
_OPENING_QUOTE = re.compile(r'(?<![^\s(\[])"')
_LOOKALIKES = str.maketrans('<>"', "‹›”")
_UNSAFE = re.compile(r"[^A-Za-z0-9-]")


def plain(text: str | None, width: int | None = None) -> str:
    """One line that cannot be markup.

    SOPAC prints a value raw in one place and escaped in the next, so entities would be shown as such.
    """
    line = _CONTROLS.sub(" ", text or "").strip()
    return _OPENING_QUOTE.sub("“", line).translate(_LOOKALIKES)[:width].rstrip()


def token(id: str) -> str:
    """Letters, digits, `-` and `_`, which pass through an attribute, a form's field name and a path."""
    return _UNSAFE.sub(
        lambda match: "".join(f"_{byte:02x}" for byte in match[0].encode(errors="replace")), id
    )


def varname(kind: str, id: str) -> str:
    """No `token` holds two underscores in a row, so this is never taken for an `inum` or a `bnum`."""
    return f"{kind}__{token(id)}"


def id_in(kind: str, name: str) -> str | None:
    """The reverse of `varname`."""
    id = unquote(name.removeprefix(f"{kind}__").replace("_", "%"))
    return id if varname(kind, id) == name else None


def place(member: Member, code: str | None) -> str:
    """A branch or location. Members' codes clash, and Locum has one list of them for the consortium."""
    return f"{member.code}.{plain(code)}" if code else member.code


def own_place(member: Member, text: str | None) -> str | None:
    """The member's code for a place that Locum names, with or without the member's prefix."""
    return None if not text or text == member.code else text.removeprefix(f"{member.code}.")


def moment(member: Member, when: date | None) -> str | None:
    """For PHP's `strtotime`; a day lasts to its end.

    It is the library's wall-clock time where its zone is known. SOPAC prints days in the one zone that
    Locum sets, where the true instant of 23:59 at a library further west is a day late.
    """
    if when is None:
        return None
    when = member.local(when)
    if not isinstance(when, datetime):
        when = datetime.combine(when, time.max)
    return (when.replace(tzinfo=None) if member.policy.timezone else when).isoformat(timespec="seconds")
