"""The answer to an id that somebody tried: what `getStatus` would say, and why."""

from collections.abc import Sequence
from dataclasses import dataclass

from backends.contract import Fault
from router.config.reader import suggestion
from router.core.availability import statuses
from router.core.consortium import Consortium
from router.core.ids import Id
from router.diagnosis.findings import duration
from router.driver.rows import StatusRow, status_rows
from router.status.members import age

#: A serial can have thousands.
_MOST_COPIES = 100


@dataclass(frozen=True, kw_only=True)
class Trial:
    took: str
    fault: Fault | None = None
    #: What the fault's fixed text leaves out.
    cause: str = ""
    copies: Sequence[StatusRow] = ()
    total: int = 0
    #: How old the answer is, if it was not fetched for this call.
    age: str = ""
    stale: bool = False


async def try_id(consortium: Consortium, text: str) -> Trial:
    clock, id = consortium.clock, Id.parse(text)
    started = clock.monotonic()
    [found] = await statuses(consortium, [id])
    took, outcome = duration(clock.monotonic() - started), found.outcome
    if found.member is None:
        cause = "An id is a member's code, a dot, and the record's id there."
        if id.member and (near := suggestion(id.member, consortium.members)):
            cause = f"{near[2].upper()}{near[3:]}"
        assert isinstance(outcome, Fault)
        return Trial(took=took, fault=outcome, cause=cause)
    if isinstance(outcome, Fault):
        return Trial(took=took, fault=outcome, cause="" if outcome.detail == outcome.text else outcome.detail)
    copies = status_rows(text, found.member, outcome)
    return Trial(
        took=took,
        copies=copies[:_MOST_COPIES],
        total=len(copies),
        age=age(clock.now() - outcome.as_of) if outcome.fetched < started else "",
        stale=outcome.stale,
    )
