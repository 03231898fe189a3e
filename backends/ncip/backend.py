"""The backend as a whole, and its probe."""

from collections.abc import Awaitable, Callable

from backends.contract import Unsupported
from backends.ncip.catalogue import NcipCatalogue
from backends.ncip.holds import NcipHolds
from backends.ncip.loans import NcipLoans
from backends.ncip.patrons import NcipPatrons
from backends.ncip.protocol.problems import Cause, ProblemAnswer, fault, open_answer
from backends.ncip.protocol.requests import IDENTITY, Request
from backends.ncip.protocol.values import Identifier

_NOTHING = "0"


class NcipBackend(NcipCatalogue, NcipPatrons, NcipLoans, NcipHolds):
    """No `PagedHoldings`: NCIP has neither an offset nor a total, so the router cuts the pages."""

    async def probe(self) -> None:
        """The first look-up that the member has. "No such thing" is as good an answer as any."""
        writer = self.writer
        probes: dict[str, Callable[[], Awaitable[object]]] = {
            "LookupAgency": self.listed_points.reload,
            "LookupItem": lambda: self._try(writer.lookup_item(Identifier(_NOTHING))),
            "LookupItemSet": lambda: self._try(writer.lookup_item_set([_NOTHING])),
            "LookupUser": lambda: self._try(writer.lookup_user(Identifier(_NOTHING), IDENTITY)),
        }
        listed = [service for service in probes if service in self.settings.services]
        for service in listed or ["LookupAgency"]:
            try:
                await probes[service]()
            except ProblemAnswer as answer:
                if answer.problem.cause is Cause.UNSUPPORTED:
                    continue
                if answer.problem.cause in (Cause.AGENCY, Cause.CRASH, Cause.TEMPORARY):
                    raise fault(answer.problem, service, blame=True) from None
            return
        if listed:
            raise Unsupported("the member offers none of the look-ups in `services`")

    async def _try(self, request: Request) -> None:
        await self.client.call(request, lambda data: open_answer(data, request.service))
