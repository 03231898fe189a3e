"""The members under one configuration, and which of them an id belongs to."""

from collections.abc import Iterator

from router.config.model import Config
from router.core.ids import Id, split_agency
from router.errors import UnknownMember
from router.member.channel import Channel
from router.member.member import Member
from router.member.surroundings import Surroundings
from router.observe.stats import MemberStats


class Consortium:
    def __init__(self, config: Config, around: Surroundings, before: "Consortium | None" = None) -> None:
        self.config = config
        self.clock = around.clock
        self.shares_cache = around.shared_cache is not None
        earlier = before.members if before else {}
        self.members: dict[str, Member] = {
            code: Member(member, around, earlier.get(code)) for code, member in config.members.items()
        }
        self.default = self.members[config.default_member] if config.default_member else None
        #: Counts the ids that name no member.
        self.unrouted: MemberStats = before.unrouted if before else MemberStats()
        self.agencies = {
            agency.casefold(): code
            for code, member in config.members.items()
            for agency in member.options.agencies
        }
        self.catalogues = {member.code: member.lookups for member in self.offering("availability")}
        self.login_targets = [code for code, member in self.members.items() if member.login]
        # Last, so that a kept channel is untouched if any member above cannot be built.
        for member in self.members.values():
            for channel in member.channels:
                channel.maintenance = member.config.options.maintenance

    def channels(self) -> Iterator[Channel]:
        for member in self.members.values():
            yield from member.channels

    def find(self, id: Id) -> Member | None:
        return self.default if id.member is None else self.members.get(id.member)

    def route(self, id: Id) -> Member:
        member = self.find(id)
        if member is None:
            # The prefix is not repeated: in a login it may be part of an e-mail address.
            raise UnknownMember(
                "the id has no member prefix, and no default_member is set"
                if id.member is None
                else "the part before the first dot is not the code of a member"
            )
        return member

    def source_record(self, text: str) -> Id | None:
        """The record that a value such as `north.1` or `(NORTH)1` names, if it names a member."""
        if parts := split_agency(text):
            code = self.agencies.get(parts[0].casefold())
            return Id(code, parts[1]) if code else None
        id = Id.parse(text.strip())
        return id if id.member in self.members and id.local else None

    def offering(self, capability: str) -> list[Member]:
        return [member for member in self.members.values() if capability in member.capabilities]
