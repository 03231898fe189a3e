"""The `ill` section of routing.yaml. docs/ill.md explains each key."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import field, replace
from pathlib import Path
from typing import Annotated, Literal

from backends.contract import Address, Duration, Parse, Settings, Text

SQLITE = "sqlite:///"


def _database(text: str) -> str:
    if text.startswith(SQLITE) and text != SQLITE and not re.search(r"[\x00-\x1f]", text):
        if text.removeprefix(SQLITE) == ":memory:":
            raise ValueError("must be a file: requests in memory would be lost at every restart")
        return text
    if not re.fullmatch(r"postgres(ql)?://\S*", text):
        raise ValueError("must be a URL such as sqlite:///ill.db or postgresql://user:${PASSWORD}@host/name")
    return text


def _prefix(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_-]{0,20}", text):
        raise ValueError("must be at most 20 letters, digits, _ and -")
    return text


def _mailbox(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9!#$%&'*+/=?^_`{|}~.-]+@[A-Za-z0-9.-]+", text):
        raise ValueError("must be one e-mail address such as ill@example.org, with no name")
    return text


Prefix = Annotated[str, Parse(_prefix)]
Mailbox = Annotated[str, Parse(_mailbox)]


class Quota(Settings):
    #: None is unlimited, and 0 queues every request.
    count: int | None
    method: Literal["active", "annual"] = "active"


class Group(Settings):
    """A branch or a patron category."""

    prefix: Prefix | None = None
    limit: Quota | None = None


class StandingCard(Settings):
    number: Text
    #: Not needed where the lender's kind can look a patron up without one.
    pin: Text | None = None


class IllMember(Settings):
    """None leaves a value to the section's own."""

    prefix: Prefix | None = None
    moderated: bool | None = None
    branch_limit: Quota | None = None
    patron_limit: Quota | None = None
    branches: Mapping[str, Group] = field(default_factory=dict)
    categories: Mapping[str, Group] = field(default_factory=dict)
    #: Cards in this member's own system, by the member that borrows on them; `card` serves the rest.
    cards: Mapping[str, StandingCard] = field(default_factory=dict)
    card: StandingCard | None = None
    #: Where holds on those cards are to be collected.
    pickup: Text | None = None
    email: Mailbox | None = None
    address: str | None = None


class Partner(Settings):
    name: Text
    email: Mailbox


class Smtp(Settings):
    address: Address
    sender: Mailbox
    tls: Literal["starttls", "implicit", "none"] = "starttls"
    username: Text | None = None
    password: Text | None = None

    def __post_init__(self) -> None:
        if (self.username is None) != (self.password is None):
            raise ValueError("'username' and 'password' go together")


class IllSettings(Settings):
    database: Annotated[str, Parse(_database)]
    keep_patron_details: Duration = 30 * 86400.0
    censor: tuple[Literal["staff_notes", "reply_date"], ...] = ()
    prefix: Prefix = "ILL"
    moderated: bool = False
    branch_limit: Quota = Quota(count=None)
    patron_limit: Quota = Quota(count=None)
    members: Mapping[str, IllMember] = field(default_factory=dict)
    smtp: Smtp | None = None
    partners: Mapping[str, Partner] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.partners and self.smtp is None:
            raise ValueError("'partners' are written to by e-mail, so 'smtp' is needed")

    def of(self, member: str) -> IllMember:
        return self.members.get(member, _UNSET)

    def references(self) -> Iterator[tuple[str, str]]:
        """The path of each member code in the section, and the code."""
        for code, member in self.members.items():
            yield f"ill.members.{code}", code
            for borrower in member.cards:
                yield f"ill.members.{code}.cards.{borrower}", borrower

    def anchored(self, folder: Path) -> "IllSettings":
        """With a relative SQLite path starting at that folder."""
        if not self.database.startswith(SQLITE):
            return self
        return replace(self, database=f"{SQLITE}{(folder / self.database.removeprefix(SQLITE)).absolute()}")


_UNSET = IllMember()
