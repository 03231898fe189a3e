"""One call of a driver method: from the text of ids and patrons to members and accounts, and back."""

from datetime import date, datetime

from backends.contract import InvalidPatron
from router.core.account import Account
from router.core.clients import Caller
from router.core.ids import Id
from router.driver.inputs import AnyPatron, PatronIn, Token, Tokens
from router.errors import TooLarge
from router.member.member import Member
from router.service import Service


class Call:
    __slots__ = ("caller", "consortium", "outcome", "prefix", "service")

    def __init__(self, service: Service, caller: Caller) -> None:
        self.service = service
        self.consortium = service.consortium
        self.caller = caller
        self.outcome = "ok"
        #: The patron's member, or None for one of the default member who logged in without a prefix.
        self.prefix: str | None = None

    def id(self, value: Token) -> Id:
        value = str(value)
        if len(value) > (limit := self.consortium.config.server.max_id_length):
            raise TooLarge(f"an id is over {limit} characters")
        return Id.parse(value)

    def tokens(self, values: Tokens) -> list[str]:
        if len(values) > (limit := self.consortium.config.server.max_ids):
            raise TooLarge(f"there are over {limit} ids")
        return list(map(str, values.values() if isinstance(values, dict) else values))

    def home_of(self, patron: AnyPatron | None) -> Member | None:
        """The member that a patron claims. Nothing is proven, so use it only to arrange an answer."""
        if patron is None:
            return None
        if patron.cat_username is not None:
            return self.consortium.find(Id.parse(str(patron.cat_username)))
        return self.consortium.members.get(patron.source or "")

    async def login(self, username: Token, password: Token | None) -> Account | None:
        id = self.id(username)
        member = self.consortium.route(id)
        self.prefix = id.member
        # Only an absent PIN: an empty one is what a login form sends when the field is left blank.
        if password is None and "trusted_login" in self.caller.scopes:
            return await self.service.patrons.look_up(member, id.local)
        return await self.service.patrons.login(member, id.local, "" if password is None else str(password))

    async def account(self, patron: PatronIn) -> Account:
        account = await self.login(patron.cat_username, patron.cat_password)
        if account is None:
            raise self.consortium.route(self.id(patron.cat_username)).blame(InvalidPatron())
        return account

    def own_record(self, account: Account, value: Token) -> str | None:
        """The local id, if the record is of the patron's own member."""
        id = self.id(value)
        return id.local if self.consortium.find(id) is account.member else None

    def public(self, account: Account, local: str | None) -> str | None:
        """A local id as the patron's catalogue knows it."""
        if not local:
            return None
        # Without a prefix, an id with a dot in it would come back as another member's.
        return str(Id(self.prefix if Id.parse(local).member is None else account.member.code, local))


def time_of_day(member: Member, when: date | None) -> str | None:
    when = when and member.local(when)
    return f"{when:%H:%M}" if isinstance(when, datetime) else None
