"""New requests, and those that leave the queue."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from backends.contract import BadRequest, Block, HoldRequest, Patron, PickupPoint, PickupPoints, Reason
from router.core.account import Account
from router.ill.errors import Rejected
from router.ill.graph import NEW, QUEUED
from router.ill.model import CITATION, ROUTER, Actor, Person, Report, Request
from router.ill.storage.store import Store
from router.ill.workflow import limits
from router.ill.workflow.change import Change
from router.ill.workflow.forms import Form, Wish
from router.member.member import Member

if TYPE_CHECKING:
    from router.ill.service import Ill


async def pickup_points_of(member: Member, patron: Patron | None) -> Sequence[PickupPoint]:
    """A member that lists none is a pickup point itself."""
    points = None
    if "pickup_points" in member.capabilities:
        points = await member.read(PickupPoints, lambda b: b.pickup_points(patron, HoldRequest()))
    return points or [PickupPoint(member.code, member.name, default=True)]


async def require_unblocked(account: Account, applies: Callable[[Block], bool]) -> None:
    """The patron's own system never hears of the loan, so it cannot apply its blocks itself."""
    if "blocks" in account.member.capabilities:
        for block in filter(applies, await account.blocks()):
            raise Rejected("blocked", block.message, Reason.BLOCKED)


async def draw_up(ill: "Ill", account: Account, wish: Wish) -> Request:
    """The request as it would be, not yet stored. Raises `Rejected` if it cannot be made."""
    member, patron, now = account.member, account.patron, ill.clock.now()
    backend = ill.backend_for(member.code, wish.backend)
    if wish.needed_by and wish.needed_by < member.today():
        raise Rejected("date_passed", "The day by which it is needed has passed")
    await require_unblocked(account, lambda block: block.stops_holds)
    profile = await account.profile() if "profile" in member.capabilities else None
    points = await pickup_points_of(member, patron)
    point = next((each for each in points if (each.id == wish.pickup if wish.pickup else each.default)), None)
    if wish.pickup and point is None:
        raise Rejected("bad_pickup", "Interlibrary loans cannot be collected there", Reason.PICKUP)
    request = Request(
        prefix="",
        backend=backend.name,
        status=NEW,
        since=now,
        created=now,
        borrower=member.code,
        branch=wish.pickup or (profile and profile.branch) or (point and point.id) or None,
        pickup=point.name if point else None,
        patron_id=patron.id,
        patron=Person(
            name=f"{patron.first_name} {patron.last_name}".strip(),
            card=patron.card or patron.username,
            email=patron.email or (profile.email if profile else None),
        ),
        category=(profile.group_code or profile.group) if profile else None,
        comment=(wish.comment or "").strip() or None,
        material=wish.material,
        attributes={name: value.strip() for name, value in wish.attributes.items() if value.strip()},
        needed_by=wish.needed_by,
        sources=ill.sources(wish.sources),
    )
    if not request.sources and "title" not in request.attributes:
        raise BadRequest("`sources` must name a record of a member, or `attributes` must have a `title`")
    request.prefix = limits.prefix(ill.settings, request)
    await backend.vet(request, wish)
    return request


async def create(ill: "Ill", account: Account, wish: Wish, actor: Actor) -> Report:
    """The same request made again, while the patron still waits for the first, is that first one."""
    request = await draw_up(ill, account, wish)
    await _let_earlier_ones_in(ill, request)

    async def store_it(store: Store) -> tuple[Change | None, Report]:
        await store.lock(request.borrower)
        for other in await store.of_patron(request.borrower, account.patron.id):
            if ill.status(other).wanted and _same_work(request, other):
                return None, Report(request=other, status="duplicate", message="This is already requested")
        change = ill.begin(store, request, actor)
        rules = limits.Limits(ill.consortium, ill.settings, request, change.now)
        if limit := await rules.reached(store):
            request.status = QUEUED
            change.log("create", f"Placed, and queued: it is over {limit}")
            report = Report(request=request, status="queued", message=f"Queued: it is over {limit}")
        else:
            change.log("create", "Placed")
            await _let_in(ill, change, rules)
            report = Report(request=request, message="Placed")
        await store.save(request)
        return change, report

    change, report = await ill.db.write(store_it)
    return await ill.jobs.see_through(change, report) if change else report


def _same_work(one: Request, other: Request) -> bool:
    if one.sources and other.sources:
        names: Sequence[str] = ("volume", "issue", "pages")
        if not set(one.sources) & set(other.sources):
            return False
    else:
        names = CITATION
    return all(
        one.attributes.get(name, "").casefold() == other.attributes.get(name, "").casefold() for name in names
    )


async def _let_in(ill: "Ill", change: Change, rules: limits.Limits) -> None:
    await rules.admit(change.store)
    backend = ill.backends[change.request.backend]
    if backend.unmediated and not limits.moderated(ill.settings, change.request.borrower):
        change.actor = ROUTER
        backend.perform(change, "confirm", Form())


async def _let_earlier_ones_in(ill: "Ill", request: Request) -> None:
    """Room that has come free since the last sweep belongs to those who have waited for it."""
    rules = limits.Limits(ill.consortium, ill.settings, request, request.created)

    async def rivals(store: Store) -> list[Request]:
        return [] if await rules.reached(store) else await store.queued_beside(request)

    await _admit(ill, await ill.db.read(rivals))


async def empty_queue(ill: "Ill") -> None:
    await _admit(ill, await ill.db.read(Store.queued))


async def _admit(ill: "Ill", queued: Sequence[Request]) -> None:
    """Let in those for which there is now room, in their order."""

    async def admit(change: Change) -> None:
        rules = limits.Limits(ill.consortium, ill.settings, change.request, change.now)
        if _only_queued(change.request) and not await rules.reached(change.store):
            change.move("admit", "No longer over a limit")
            await _let_in(ill, change, rules)

    for request in queued:
        rules = limits.Limits(ill.consortium, ill.settings, request, ill.clock.now())
        # Looked at without a lock first: most will still be over.
        if request.borrower in ill.consortium.members and not await ill.db.read(rules.reached):
            change, _ = await ill.change(request.id, ROUTER, admit, borrower=request.borrower)
            ill.jobs.start(change)


def _only_queued(request: Request) -> bool:
    return request.status == QUEUED and not any(step.due or step.settles for step in request.steps)
