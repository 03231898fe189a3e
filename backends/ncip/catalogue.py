"""Availability and records, by LookupItemSet."""

from collections.abc import Mapping, Sequence

from msgspec.structs import replace

from backends.contract import (
    BadResponse,
    Context,
    Fault,
    Item,
    MemberError,
    NotFound,
    Record,
    Records,
    Statuses,
    together,
)
from backends.ncip.base import NcipBase
from backends.ncip.protocol.items import Bib, ItemSet, read_item_set
from backends.ncip.protocol.problems import Cause, Problem, ProblemAnswer, fault
from backends.ncip.protocol.requests import sendable
from backends.ncip.settings import NcipSettings

Answers = dict[str, Sequence[Item] | Fault]

_SERVICE = "LookupItemSet"
_MAX_PAGES = 1000


class NcipCatalogue(NcipBase, Statuses, Records):
    def __init__(self, settings: NcipSettings, context: Context) -> None:
        super().__init__(settings, context)
        self.batch_size = settings.batch_size
        #: An id that the member can be expected to answer for.
        self._harmless_id = "1"

    async def statuses(self, ids: Sequence[str]) -> Mapping[str, Sequence[Item] | Fault]:
        answers: Answers = {id: NotFound() for id in ids if not _possible(id)}
        if asked := [id for id in ids if id not in answers]:
            try:
                answers |= await self._ask(asked)
            except ProblemAnswer as answer:
                await self._rule_out_outage(answer.problem)
                # A lone id gets a second try, unless the member has said that it does not know it.
                unknown = len(asked) == 1 and answer.problem.cause is Cause.ITEM
                answers |= {asked[0]: NotFound()} if unknown else await self._halves(asked)
        return answers

    async def record(self, record_id: str) -> Record | None:
        if not _possible(record_id):
            return None
        try:
            bibs = (await self._page([record_id], None)).bibs
        except ProblemAnswer as answer:
            await self._rule_out_outage(answer.problem)
            bibs = (Bib(id=record_id, problem=answer.problem),)
        own = next((bib for bib in bibs if bib.id in (record_id, None)), None)
        if own and own.problem and own.problem.cause is not Cause.ITEM:
            raise fault(own.problem, _SERVICE)
        return replace(own.record, id=record_id) if own and own.record else None

    async def _rule_out_outage(self, problem: Problem) -> None:
        """Servers fail a whole message for one bad id in the words they use for an outage, so test which."""
        if problem.cause in (Cause.UNSUPPORTED, Cause.AGENCY):
            raise fault(problem, _SERVICE) from None
        if problem.cause is Cause.ITEM:
            return
        try:
            await self._page([self._harmless_id], None)
        except ProblemAnswer as again:
            if again.problem.cause is not Cause.ITEM:
                raise fault(again.problem, _SERVICE, blame=True) from None

    async def _halves(self, ids: Sequence[str]) -> Answers:
        middle = len(ids) // 2
        parts = await together(self._narrow(half) for half in (ids[:middle], ids[middle:]) if half)
        return {id: answer for part in parts for id, answer in part.items()}

    async def _narrow(self, ids: Sequence[str]) -> Answers:
        try:
            return await self._ask(ids)
        except ProblemAnswer as answer:
            return await self._halves(ids) if len(ids) > 1 else {ids[0]: _failed(answer.problem)}

    async def _ask(self, ids: Sequence[str]) -> Answers:
        bibs = await self._pages(ids)
        answers: Answers = {}
        for id in ids:
            if own := [bib for bib in bibs if bib.id == id or (bib.id is None and len(ids) == 1)]:
                answers[id] = _join(own)
                if not isinstance(answers[id], Fault):
                    self._harmless_id = id
        left = [id for id in ids if id not in answers]
        if left and answers:
            # Some servers pass over unknown ids, and a server may stop at a limit of its own.
            return answers | await self._narrow(left)
        if len(left) > 1 and any(bib.id is None for bib in bibs):
            return await self._halves(left)
        return answers | {
            id: BadResponse("the answer is about other records") if bibs else NotFound() for id in left
        }

    async def _pages(self, ids: Sequence[str]) -> list[Bib]:
        bibs: list[Bib] = []
        seen: set[object] = set()
        token = None
        for _ in range(_MAX_PAGES):
            page = await self._page(ids, token)
            bibs += page.bibs
            if (token := page.next_token) is None:
                return bibs
            if token in seen or page.bibs in seen:
                raise BadResponse("the pages of a LookupItemSet repeat")
            seen |= {token, page.bibs}
        raise BadResponse(f"a LookupItemSet has over {_MAX_PAGES} pages")

    async def _page(self, ids: Sequence[str], token: str | None) -> ItemSet:
        request = self.writer.lookup_item_set(ids, token)
        try:
            return await self.client.call(request, lambda data: read_item_set(data, self.reading))
        except ProblemAnswer:
            if token is None:
                raise
            # Whatever it says, the record is not unknown. Tokens lapse, so starting again can help.
            raise MemberError("a later page of a LookupItemSet was refused", transient=True) from None


def _possible(id: str) -> bool:
    # Padding would be trimmed on the way, and the answer be about another id.
    return sendable(id) and id == id.strip()


def _failed(problem: Problem) -> Fault:
    return NotFound() if problem.cause is Cause.ITEM else fault(problem, _SERVICE)


def _join(parts: Sequence[Bib]) -> Sequence[Item] | Fault:
    """One record from its pages, which overlap when copies come and go meanwhile."""
    items: list[Item] = []
    earlier: set[object] = set()
    for part in parts:
        if part.problem:
            return _failed(part.problem)
        keys = [item if item.electronic else item.id for item in part.items]
        items += [
            item for item, key in zip(part.items, keys, strict=True) if key is None or key not in earlier
        ]
        earlier.update(keys)
    return items
