"""Many records in one call, with no id able to spoil the others.

Alma may leave a bad id out of its answer, or fail the whole call, with or without naming the id. After a
failure the batch is asked for again in parts, until each id that fails stands alone. A failure that does
not speak of ids may be an outage, so that search goes on only once some part has had an answer.
"""

import re
from collections.abc import Sequence

from backends.alma.client import Client, is_id
from backends.alma.errors import BAD_RECORD_ID, Complaint
from backends.alma.paging import WAVE, page_of
from backends.alma.wire import Node
from backends.contract import BadResponse, Fault, MemberError, NotFound, together

BATCH = 100

Found = dict[str, Node | Fault]


def is_suppressed(bib: object) -> bool:
    return isinstance(bib, Node) and bib.flag("suppress_from_publishing") is True


async def fetch_bibs(client: Client, ids: Sequence[str], *, inventory: bool) -> Found:
    """An entry for every id, suppressed records included."""
    found: Found = {id: NotFound() for id in ids if not is_id(id)}
    valid = [id for id in ids if id not in found]
    for start in range(0, len(valid), BATCH):
        found |= await _search(client, valid[start : start + BATCH], inventory)
    return found


async def _search(client: Client, batch: list[str], inventory: bool) -> Found:
    found: Found = {}
    waiting, first, working = [batch], True, False
    while waiting:
        groups, waiting = waiting[:WAVE], waiting[WAVE:]
        answers = await together(_ask(client, group, inventory) for group in groups)
        working = working or any(not isinstance(a, Complaint) or a.number in BAD_RECORD_ID for a in answers)
        for group, answer in zip(groups, answers, strict=True):
            if not isinstance(answer, Complaint):
                found |= answer
            elif answer.number in BAD_RECORD_ID:
                bad = _culprit(group, answer.message)
                if bad:
                    found[bad] = NotFound()
                rest = [id for id in group if id != bad]
                # One stray id is the usual case. More would cost a round trip each, one after another.
                waiting += [rest] if rest and bad and first else _halves(rest)
            elif not working and not first:
                # Not transient: the two halves were its second and third try.
                raise MemberError(answer.detail)
            elif len(group) > 1:
                waiting += _halves(group)
            elif working:
                found[group[0]] = answer
            else:
                raise answer
        first = False
    return found


async def _ask(client: Client, ids: list[str], inventory: bool) -> Found | Complaint:
    params = {"mms_id": ",".join(ids)} | ({"expand": "p_avail,e_avail,d_avail"} if inventory else {})
    try:
        page = page_of(await client.get("/bibs", params), "bib", lambda bib: bib.text("mms_id"))
    except Complaint as complaint:
        return complaint
    bibs = {bib.text("mms_id"): bib for bib in page.rows}
    complete = None not in bibs and len(page.rows) >= page.total
    missing = NotFound() if complete else BadResponse("the answer lacks some of the records that it counts")
    return {id: bibs.get(id, missing) for id in ids}


def _culprit(ids: list[str], message: str) -> str | None:
    """A message that names several ids may only be quoting the request."""
    named = ids if len(ids) == 1 else list(set(re.findall(r"[0-9]+", message)).intersection(ids))
    return named[0] if len(named) == 1 else None


def _halves(ids: list[str]) -> list[list[str]]:
    middle = len(ids) // 2
    return [half for half in (ids[:middle], ids[middle:]) if half]
