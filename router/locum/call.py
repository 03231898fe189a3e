"""One call of a Locum function, and the table of those functions."""

from collections.abc import Awaitable, Callable, Sized
from dataclasses import dataclass
from inspect import getdoc
from typing import Any, TypeVar, get_type_hints

import msgspec

from backends.contract import Fault, InvalidPatron, Refused, Unsupported
from router.config.model import Scope
from router.core.account import Account
from router.core.clients import Caller
from router.core.ids import Id
from router.errors import TooLarge, UnknownMember
from router.locum.text import plain
from router.member.member import Member
from router.service import Service

H = TypeVar("H", bound=Callable[..., Awaitable[Any]])


class Params(msgspec.Struct, forbid_unknown_fields=True):
    """Unknown fields are refused, so that a client that sends a payment card along finds out at once."""


class Card(Params):
    cardnum: str
    #: Required, so that only an explicit null means "without a PIN".
    pin: str | None


class Call:
    def __init__(self, service: Service, caller: Caller) -> None:
        self.service = service
        self.consortium = service.consortium
        self.caller = caller
        self.outcome = "ok"
        if self.consortium.config.locum is None:
            raise Unsupported("routing.yaml has no `locum` section")
        self.door = self.consortium.config.locum

    def limit(self, *collections: Sized) -> None:
        if any(len(each) > self.consortium.config.server.max_ids for each in collections):
            raise TooLarge(f"there are over {self.consortium.config.server.max_ids} ids")

    def home_of(self, cardnum: str) -> tuple[Member, str]:
        """The one member that may see this card, and the card as that member knows it."""
        if len(cardnum) > (limit := self.consortium.config.server.max_id_length):
            raise TooLarge(f"the card number is over {limit} characters")
        card, members = cardnum.strip(), self.consortium.members
        id = Id.parse(card)
        if id.member in members:
            return members[id.member], id.local
        if prefixes := [prefix for prefix in self.door.cards if card.startswith(prefix)]:
            return members[self.door.cards[max(prefixes, key=len)]], card
        default = self.door.default_member or self.consortium.config.default_member
        # With a dot it may be meant for a member whose code is mistyped, and must not go to another.
        if default is None or id.member is not None:
            raise UnknownMember("the card fits no member code, `locum.cards` or `locum.default_member`")
        return members[default], card

    async def account(self, card: Card) -> Account:
        if card.pin is None:
            self.caller.require("trusted_login")
        member, username = self.home_of(card.cardnum)
        if card.pin is None:
            account = await self.service.patrons.look_up(member, username)
        else:
            account = await self.service.patrons.login(member, username, card.pin)
        if account is None:
            raise member.blame(InvalidPatron())
        return account

    def explain(self, error: Refused | Fault) -> str:
        """The words for the patron. It is also what the call is counted as."""
        if isinstance(error, Fault):
            self.outcome = "partial"
            return error.text
        if self.outcome == "ok":
            self.outcome = "refused"
        return plain(error.message) or "The library did not allow this"


@dataclass(frozen=True)
class Function:
    name: str
    scope: Scope
    summary: str
    handler: Callable[[Call, Any], Awaitable[Any]]
    decoder: msgspec.json.Decoder[Any]
    result: Any


FUNCTIONS: dict[str, Function] = {}


def function(scope: Scope) -> Callable[[H], H]:
    """Serve a handler under its own name. Its `params` are the body."""

    def register(handler: H) -> H:
        name, hints = handler.__name__, get_type_hints(handler)
        decoder = msgspec.json.Decoder(hints["params"])
        FUNCTIONS[name] = Function(name, scope, getdoc(handler) or "", handler, decoder, hints["return"])
        return handler

    return register
