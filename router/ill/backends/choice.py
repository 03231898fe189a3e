"""Which copies of a title the members could lend, the most promising first."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from backends.contract import Fault, Item, NotFound, State, Unsupported
from router.core import availability
from router.core.consortium import Consortium
from router.core.ids import Id
from router.ill.lending import lendable, standing_card
from router.ill.model import Request, Supply
from router.member.member import Member


@dataclass(frozen=True)
class Offer:
    member: Member
    record_id: str
    card: str
    #: The best first.
    copies: list[Item]
    #: Of all the record's copies.
    barcodes: tuple[str, ...]

    def supply(self, copy: Item, this_copy: bool) -> Supply:
        return Supply(
            lender=self.member.code,
            record_id=self.record_id,
            card=self.card,
            this_copy=this_copy,
            item_id=copy.id,
            holdings_id=copy.holdings_id,
            barcode=copy.barcode,
            location=copy.location,
            callnumber=copy.callnumber,
            siblings=self.barcodes if self.member.config.availability else (),
        )


@dataclass
class Choice:
    offers: list[Offer] = field(default_factory=list)
    #: Whether a member that may have a copy did not answer.
    doubt: bool = False
    #: Every copy of each source that answered.
    items: dict[str, tuple[Item, ...]] = field(default_factory=dict)


def _rank(copy: Item) -> tuple[bool, int]:
    return copy.state is not State.ON_SHELF, copy.holds or 0


def spelling(volume: str | None) -> str:
    return "".join((volume or "").casefold().split())


def lending(consortium: Consortium, request: Request) -> Iterable[tuple[Id, Member, str]]:
    """The sources at members that lend to the borrower, each with the standing card's number."""
    for id in map(Id.parse, request.sources):
        member = consortium.find(id)
        if member and (card := standing_card(consortium, member, request.borrower)):
            yield id, member, card.number


async def choose(consortium: Consortium, request: Request, but: Collection[str] = ()) -> Choice:
    """A copy on the shelf comes before one that is out; otherwise the sources keep their order."""
    asked = [each for each in lending(consortium, request) if each[1].code not in but]
    answers = await availability.statuses(consortium, [id for id, _, _ in asked])
    volume, choice = spelling(request.attributes.get("volume")), Choice()
    for (id, member, card), found in zip(asked, answers, strict=True):
        if isinstance(found.outcome, Fault):
            choice.doubt |= not isinstance(found.outcome, NotFound | Unsupported)
            continue
        items = choice.items[str(id)] = found.outcome.holdings.items
        copies = [each for each in items if lendable(each) and volume in ("", spelling(each.enumeration))]
        if copies:
            barcodes = tuple(each.barcode for each in items if each.barcode)
            choice.offers.append(Offer(member, id.local, card, sorted(copies, key=_rank), barcodes))
    choice.offers.sort(key=lambda offer: _rank(offer.copies[0])[0])
    return choice
