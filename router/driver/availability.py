"""Driver methods about one record, or a page of them."""

import math
from typing import cast

import msgspec
from msgspec import Raw, Struct

from backends.contract import Fault, RecentIssues
from router.core import availability
from router.core.availability import Found
from router.driver.call import Call
from router.driver.inputs import AnyPatron, Nothing, Paging, Token, Tokens, given
from router.driver.rows import HoldingRow, StatusRow, failed_holding, failed_status, holding_row, status_rows
from router.driver.table import method
from router.ill import lending
from router.member.cache import Answer
from router.member.member import Member

_encode = msgspec.json.Encoder().encode


class HoldingsResult(Struct):
    total: int
    holdings: list[HoldingRow]
    electronic_holdings: list[HoldingRow]


class ConsortialResult(HoldingsResult, omit_defaults=True):
    #: With `itemLimit`, how many pages the longest of the sources has.
    pages: int | None = None


class Issue(Struct):
    issue: str


@method("getStatuses", "availability", result=list[list[StatusRow]])
async def get_statuses(call: Call, ids: Tokens) -> list[Raw]:
    """One list of copies for each id, in the order asked."""
    asked = call.tokens(ids)
    page = availability.repeats(call.consortium, asked)
    if gaps := [at for at, rows in enumerate(page) if rows is None]:
        results = await availability.statuses(call.consortium, [call.id(asked[at]) for at in gaps])
        for at, found in zip(gaps, results, strict=True):
            page[at] = _encoded(call, asked[at], found)
    return cast(list[Raw], page)


@method("getStatus", "availability", result=list[StatusRow])
async def get_status(call: Call, id: Token) -> Raw:
    """The copies of one record."""
    return (await get_statuses(call, [id]))[0]


def _encoded(call: Call, id: str, found: Found) -> Raw:
    answer = found.outcome
    if isinstance(answer, Fault):
        call.outcome = "partial"
        return Raw(_encode([failed_status(id, found.member, answer)]))
    if answer.encoded is None or answer.encoded[0] != id:
        assert found.member is not None
        answer.encoded = (id, Raw(_encode(status_rows(id, found.member, answer))))
    return answer.encoded[1]


@method("getHolding", "availability")
async def get_holding(
    call: Call, id: Token, patron: AnyPatron | Nothing = None, options: Paging | Nothing = None
) -> HoldingsResult:
    """A record's copies in full, a page at a time with `itemLimit`. The patron reaches no member."""
    offset, limit = _page(options)
    results = await availability.holdings(call.consortium, [call.id(id)], (offset, limit))
    return _merge(call, results, patron, offset)


@method("getConsortialHoldings", "availability")
async def get_consortial_holdings(
    call: Call,
    id: Token,
    patron: AnyPatron | Nothing = None,
    ids: Tokens | None = None,
    options: Paging | Nothing = None,
) -> ConsortialResult:
    """The holdings of `id` and of each of `ids` that names a member, the patron's own member first.

    `options` pages each source by itself, so that one long serial cannot push the others off page 1.
    """
    offset, limit = _page(options)
    longest = call.consortium.config.server.max_id_length
    others = [each for each in call.tokens(ids or []) if len(each) <= longest]
    sources = availability.sources(call.consortium, call.id(id), others, call.home_of(given(patron)))
    results = await availability.holdings(call.consortium, sources, (offset, limit))
    merged = _merge(call, results, patron, offset)
    most = max([1, *(each.outcome.holdings.total for each in results if isinstance(each.outcome, Answer))])
    pages = math.ceil(most / limit) if limit else None
    return ConsortialResult(merged.total, merged.holdings, merged.electronic_holdings, pages)


def _page(options: Paging | Nothing) -> availability.Page:
    paging = given(options) or Paging()
    limit = paging.item_limit or None
    return paging.offset if paging.offset is not None else ((paging.page or 1) - 1) * (limit or 0), limit


def _merge(call: Call, results: list[Found], patron: AnyPatron | Nothing, offset: int) -> HoldingsResult:
    home = call.home_of(given(patron))
    # An empty array is VuFind's word for a patron who is logged in at another member.
    anonymous = patron is None or patron is False
    merged = HoldingsResult(0, [], [])
    lenders, sources = lending.among(call.consortium, results, home)
    for found in results:
        id, member, answer = str(found.id), found.member, found.outcome
        if isinstance(answer, Fault):
            call.outcome = "partial"
            merged.total += 1
            merged.holdings.append(failed_holding(id, member, answer))
        elif member is not None:
            _add(merged, id, member, answer, offset, own=anonymous or home is member)
            if found.id in lenders:
                items = answer.holdings.items
                for row, item in zip(merged.holdings[-len(items) :], items, strict=True):
                    if lending.lendable(item):
                        row.add_ill_link, row.ill_sources = True, sources
    return merged


def _add(merged: HoldingsResult, id: str, member: Member, answer: Answer, offset: int, own: bool) -> None:
    merged.total += answer.holdings.total
    for position, item in enumerate(answer.holdings.items, offset + 1):
        merged.holdings.append(holding_row(id, member, answer, item, position, own))
    for position, item in enumerate(answer.holdings.electronic, 1):
        merged.electronic_holdings.append(holding_row(id, member, answer, item, position, own))


@method("hasHoldings", "availability")
async def has_holdings(call: Call, id: Token) -> bool:
    """False only when the member says that there are no copies; a failure must not hide the tab."""
    [found] = await availability.statuses(call.consortium, [call.id(id)])
    return isinstance(found.outcome, Fault) or bool(found.outcome.holdings.items)


@method("getPurchaseHistory", "availability", "recent_issues")
async def get_purchase_history(call: Call, id: Token) -> list[Issue]:
    """The latest issues of a serial."""
    record = call.id(id)
    member = call.consortium.route(record)
    # It is part of a record page, so it gets no longer than the holdings do.
    deadline = member.clock.monotonic() + member.lookups.deadline
    issues = await member.read(RecentIssues, lambda backend: backend.recent_issues(record.local), deadline)
    return [Issue(issue) for issue in issues]
