"""Look-ups of availability, judged against what the members held at the time."""

import asyncio
import time
from datetime import datetime

from tests.soak.members import EMPTY, RECORDS, UNKNOWN
from tests.soak.policy import DEADLINE, STALE_IF_ERROR, TTL

#: A few records are asked for far more often than the rest.
_WEIGHTS = [1 / rank for rank in range(1, len(RECORDS) + 1)]
#: A shared call to a member can last this long, and the member may have answered at its start.
_FETCH = 2 * DEADLINE
_NOWHERE = (None, 1)


def pick(random):
    return UNKNOWN if random.random() < 0.02 else random.choices(RECORDS, _WEIGHTS)[0]


def public(member, record):
    return f"{member.code}.{member.kind.id(record)}" if member else "nowhere.1"


def plan(random, pairs, caller):
    """One look-up, of the same records at both twins."""
    chosen = random.sample(pairs, random.randint(1, 4))
    patience = random.uniform(0.001, DEADLINE / 2) if random.random() < 0.1 else None
    if random.random() < 0.2:
        record = pick(random)
        return _both(holding(caller, member, record, patience) for member in chosen[0])
    records = [(pair, pick(random)) for pair in chosen for _ in range(random.randint(1, 4))]
    wanted = [(member, record) for pair, record in records for member in pair]
    wanted += [_NOWHERE] * (random.random() < 0.1)
    random.shuffle(wanted)
    return statuses(caller, wanted, patience)


async def _both(calls):
    await asyncio.gather(*calls)


async def statuses(caller, wanted, patience=None):
    ids = [public(*each) for each in wanted]
    if not (reply := await caller.call("getStatuses", {"ids": ids}, DEADLINE, patience=patience)):
        return
    result = reply.body.get("result", [])
    whole = len(result) == len(ids) and all(
        row["id"] == id for id, rows in zip(ids, result, strict=False) for row in rows
    )
    if caller.verdict.check("answered", whole, lambda: f"for {ids}, {reply}"):
        for (member, record), rows in zip(wanted, result, strict=True):
            await _judge(caller, member, record, rows, reply)


async def holding(caller, member, record, patience=None):
    params = {"id": public(member, record)}
    if reply := await caller.call("getHolding", params, DEADLINE, patience=patience):
        await _judge_holdings(caller, [(member, record)], reply)


async def consortial(caller, wanted, patron):
    """A signed-in patron looks at other members' copies, and those members must not learn who."""
    ids = [public(*each) for each in wanted]
    params = {"id": ids[0], "ids": ids, "patron": patron}
    if reply := await caller.call("getConsortialHoldings", params, DEADLINE):
        await _judge_holdings(caller, wanted, reply)


async def _judge_holdings(caller, wanted, reply):
    rows = reply.body.get("result", {}).get("holdings")
    whole = rows is not None and {row["id"] for row in rows} <= {public(*each) for each in wanted}
    if caller.verdict.check("answered", whole, reply.__str__):
        for member, record in wanted:
            own = [row for row in rows if row["id"] == public(member, record)]
            await _judge(caller, member, record, own, reply)


async def _judge(caller, member, record, rows, reply):
    def check(name, holds):
        return caller.verdict.check(name, holds, lambda: f"{reply.name}: {public(member, record)} is {rows}")

    code = next((row["error_code"] for row in rows if "error_code" in row), None)
    if code:
        check("failure", len(rows) == 1 and rows[0]["availability"] == 3 and not rows[0].get("stale"))
    if member is None or not member.kind.has_titles:
        check("truth", code == ("unsupported" if member else "unknown_member"))
    elif code == "not_found":
        check("truth", record == UNKNOWN)
    elif code:
        await caller.judge_failure(member, code, reply)
    elif not rows:
        caller.verdict.seen["no copies"] += 1
        check("truth", record in EMPTY or (record == UNKNOWN and member.kind.unknown is None))
    else:
        copies = sorted((row.get("callnumber", ""), row["availability"]) for row in rows)
        # Copy by copy, since some kinds read each in a request of its own.
        versions = [member.version_of(record, index, copy) for index, copy in enumerate(copies)]
        if check("truth", all(versions) and len(copies) == len(versions[0].copies)):
            for version, row in zip(versions, sorted(rows, key=lambda row: row["callnumber"]), strict=True):
                check("age", await _is_as_old_as_it_says(caller, version, row, reply))
        if rows[0].get("stale"):
            await caller.judge_failure(member, "stale", reply)
        else:
            caller.verdict.seen["fresh"] += 1


async def _is_as_old_as_it_says(caller, version, row, reply):
    slack = _FETCH + await caller.watch.stalled(version.began, reply.answered)
    if not row.get("stale"):
        return reply.asked - version.ended <= TTL + slack
    as_of = datetime.fromisoformat(row["as_of"]).timestamp() - time.time() + time.monotonic()
    # `as_of` is cut to the second.
    truthful = version.began - 1.1 <= as_of <= version.ended + slack
    return truthful and reply.asked - version.ended <= TTL + STALE_IF_ERROR + slack
