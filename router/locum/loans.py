"""`patron_checkouts` and `renew_items`."""

from collections import Counter
from collections.abc import Mapping, Sequence

from msgspec import Struct

from backends.contract import Loan, Reason, Refused, Renewals
from router.core.account import Attempt
from router.locum.call import Call, Card, function
from router.locum.numbers import bnum_of, stand_in
from router.locum.text import moment, plain, token, varname


class RenewParams(Card):
    #: `varname`s by `inum`; null for all loans.
    items: dict[str, str] | None


class LocumLoan(Struct, kw_only=True):
    varname: str
    inum: str
    bnum: int
    title: str
    ill: int
    numrenews: int
    duedate: str | None
    callnum: str


class LocumRenewal(Struct, kw_only=True):
    num_renews: int = 0
    error: str | None
    varname: str
    new_duedate: str | None = None


def _inums(loans: Sequence[Loan]) -> dict[str, str]:
    """By loan id. SOPAC matches a renewal's result to its row by `inum`, so each needs one of its own."""
    items = {loan.id: token(loan.item_id or loan.barcode or "") for loan in loans}
    uses = Counter(items.values())
    return {id: item if item and uses[item] == 1 else varname("loan", id) for id, item in items.items()}


@function("patron")
async def patron_checkouts(call: Call, params: Card) -> list[LocumLoan]:
    """The patron's loans."""
    account = await call.account(params)
    member, loans = account.member, await account.loans()
    inums, rows = _inums(loans), []
    for loan in loans:
        bnum = bnum_of(call.door, member, loan.record_id)
        rows.append(
            LocumLoan(
                varname=varname("loan", loan.id),
                inum=inums[loan.id],
                bnum=bnum or stand_in(loan.id),
                title=plain(loan.title),
                # Unless this is set, Locum replaces the title with that of its own record.
                ill=int(bnum is None),
                numrenews=loan.renewals or 0,
                duedate=moment(member, loan.due),
                callnum=plain(" ".join(filter(None, (loan.callnumber, loan.volume)))),
            )
        )
    return rows


def _chosen(loans: Sequence[Loan], items: Mapping[str, str]) -> dict[str, Loan | None]:
    """By the caller's key. The guide has `inum => varname`, and Locum's own comment the reverse."""
    inums = _inums(loans)
    by_name = {varname("loan", loan.id): loan for loan in loans}
    by_inum = {inums[loan.id]: loan for loan in loans}
    return {key: by_name.get(value) or by_name.get(key) or by_inum.get(key) for key, value in items.items()}


@function("patron")
async def renew_items(call: Call, params: RenewParams) -> dict[str, LocumRenewal]:
    """Each loan has its own outcome, under its `inum`."""
    call.limit(params.items or ())
    account = await call.account(params)
    member = account.member
    member.backend(Renewals)
    loans = await account.loans()
    inums = _inums(loans)
    everything = params.items is None
    items = {inums[e.id]: varname("loan", e.id) for e in loans} if params.items is None else params.items
    chosen = _chosen(loans, items)
    # Asked for all, only what can be renewed is tried.
    ids = [loan.id for loan in chosen.values() if loan and not (everything and loan.renewable is False)]
    attempts = {attempt.id: attempt for attempt in await account.renew(loans, ids)}
    results: dict[str, LocumRenewal] = {}
    for key, loan in chosen.items():
        if loan is None:
            error = call.explain(Refused(Reason.UNKNOWN, "This is not on your account"))
            results.setdefault(token(key), LocumRenewal(error=error, varname=plain(items[key])))
            continue
        untried = Refused(Reason.NOT_ALLOWED, loan.message or "This item cannot be renewed")
        attempt = attempts.get(loan.id) or Attempt(loan.id, loan, untried)
        now = attempt.row or loan
        counted = (loan.renewals or 0) + (attempt.error is None)
        results[inums[loan.id]] = LocumRenewal(
            num_renews=counted if now.renewals is None else now.renewals,
            error=None if attempt.error is None else call.explain(attempt.error),
            varname=varname("loan", loan.id),
            new_duedate=moment(member, now.due),
        )
    return results
