"""Driver methods about loans, present and past."""

from collections import Counter
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta
from typing import Literal

from msgspec import Struct, field
from msgspec.structs import asdict

from backends.contract import Loan, Reason, Refused, Renewals, at_once
from router.core.account import Account, Attempt
from router.driver import borrowed
from router.driver.call import Call, time_of_day
from router.driver.inputs import Listing, Nothing, PatronIn, RowIn, Selection, Tokens, given, text
from router.driver.outcomes import Outcome, outcome, refusal_of
from router.driver.table import Partial, method

HISTORY_PAGE = 50
NEWEST_FIRST, OLDEST_FIRST = "checkout desc", "checkout asc"


class LoanRow(Struct, kw_only=True, omit_defaults=True):
    id: str | None = None
    member: str
    item_id: str
    renewable: bool
    renew_details: str
    title: str | None = None
    barcode: str | None = None
    volume: str | None = None
    publication_year: str | None = None
    duedate: date | None = None
    due_time: str | None = field(default=None, name="dueTime")
    due_status: Literal["due", "overdue"] | None = field(default=None, name="dueStatus")
    renew: int | None = None
    renew_limit: int | None = field(default=None, name="renewLimit")
    request: int | None = None
    message: str | None = None
    branch: str | None = field(default=None, name="borrowingLocation")


class LoansResult(Struct):
    count: int
    records: list[LoanRow]


class PastLoanRow(Struct, kw_only=True, omit_defaults=True):
    id: str | None = None
    row_id: str
    title: str | None = None
    barcode: str | None = None
    volume: str | None = None
    publication_year: str | None = None
    borrowed: date | None = field(default=None, name="checkoutDate")
    due: date | None = field(default=None, name="dueDate")
    returned: date | None = field(default=None, name="returnDate")
    branch: str | None = field(default=None, name="borrowingLocation")


class HistoryResult(Struct):
    count: int
    transactions: list[PastLoanRow]


class Renewal(Outcome, kw_only=True):
    item_id: str
    new_date: date | None = None
    new_time: str | None = None


class RenewResult(Struct):
    blocks: list[str] | bool
    details: dict[str, Renewal]


def _item_ids(loans: Sequence[Loan]) -> dict[str, str]:
    """VuFind matches a renewal's result to its row by `item_id`, so each loan needs one of its own."""
    uses = Counter(loan.item_id or loan.id for loan in loans)
    return {
        loan.id: key if uses[key := loan.item_id or loan.id] == 1 else f"loan-{loan.id}" for loan in loans
    }


def _due_status(account: Account, due: date | None) -> Literal["due", "overdue"] | None:
    if due is None:
        return None
    if not isinstance(due, datetime):
        due = datetime.combine(due, time.max, account.member.policy.timezone or UTC)
    left = due - account.member.clock.now()
    return "overdue" if left < timedelta(0) else "due" if left < timedelta(days=1) else None


@method("getMyTransactions", "patron", "loans")
async def get_my_transactions(
    call: Call, patron: PatronIn, params: Listing | Nothing = None
) -> Partial[LoansResult]:
    """The patron's loans, interlibrary ones last; all of them unless `limit` is given."""
    account = await call.account(patron)
    own, (lent, faults) = await at_once(account.loans(), borrowed.loans(call, account))
    member, loans = account.member, [*own, *lent]
    item_ids = _item_ids(loans)
    listing = given(params) or Listing()
    start = ((listing.page or 1) - 1) * (listing.limit or 0)
    rows = [
        LoanRow(
            id=call.public(account, loan.record_id),
            member=member.code,
            item_id=item_ids[loan.id],
            renewable=loan.renewable is not False and "renew" in member.capabilities,
            renew_details=loan.id,
            title=loan.title,
            barcode=loan.barcode,
            volume=loan.volume,
            publication_year=loan.year,
            duedate=member.day(loan.due),
            due_time=time_of_day(member, loan.due),
            due_status=_due_status(account, loan.due),
            renew=loan.renewals,
            renew_limit=loan.renewal_limit,
            request=loan.holds,
            message=loan.message,
            branch=loan.branch,
        )
        for loan in loans[start:][: listing.limit or None]
    ]
    return Partial(LoansResult(len(loans), rows), faults)


@method("getRenewDetails", "patron", "renew")
async def get_renew_details(call: Call, check_out_details: RowIn) -> str:
    """The row's own `renew_details`."""
    return text(check_out_details.renew_details) or ""


@method("renewMyItems", "patron", "renew")
async def renew_my_items(call: Call, renew_details: Selection) -> RenewResult:
    """Each loan has its own outcome, under its `item_id`."""
    ids = call.tokens(renew_details.details)
    account = await call.account(renew_details.patron)
    member = account.member
    member.backend(Renewals)
    own, (lent, faults) = await at_once(account.loans(), borrowed.loans(call, account))
    item_ids = _item_ids([*own, *lent])
    lent = [loan for loan in lent if loan.id in ids]
    attempts = await account.renew(own, [id for id in ids if all(id != loan.id for loan in lent)])
    if faults:
        # A token that is not among the member's loans may well be an interlibrary one.
        attempts = [each if each.row else Attempt[Loan](each.id, None, faults[0]) for each in attempts]
    attempts += [await borrowed.renew(call, account, loan) for loan in lent]
    details = {}
    # Tokens that are not the patron's first, so that one cannot cover up a real loan's outcome.
    for attempt in sorted(attempts, key=lambda attempt: attempt.row is not None):
        key = item_ids.get(attempt.id, attempt.id)
        due = attempt.row.due if attempt.row and not attempt.error else None
        details[key] = Renewal(
            **asdict(outcome(call, attempt.error)),
            item_id=key,
            new_date=member.day(due),
            new_time=time_of_day(member, due),
        )
    blocks = [
        e.message for each in attempts if isinstance(e := each.error, Refused) and e.reason is Reason.BLOCKED
    ]
    return RenewResult(
        list(dict.fromkeys(blocks)) if blocks and len(blocks) == len(attempts) else False, details
    )


@method("getMyTransactionHistory", "patron", "history")
async def get_my_transaction_history(
    call: Call, patron: PatronIn, params: Listing | Nothing = None
) -> HistoryResult:
    """Returned loans, newest first unless `sort` is `checkout asc`."""
    account = await call.account(patron)
    member, listing = account.member, given(params) or Listing()
    limit = listing.limit or HISTORY_PAGE
    history = await account.history(((listing.page or 1) - 1) * limit, limit, listing.sort == OLDEST_FIRST)
    rows = [
        PastLoanRow(
            id=call.public(account, loan.record_id),
            row_id=loan.id,
            title=loan.title,
            barcode=loan.barcode,
            volume=loan.volume,
            publication_year=loan.year,
            borrowed=member.day(loan.borrowed),
            due=member.day(loan.due),
            returned=member.day(loan.returned),
            branch=loan.branch,
        )
        for loan in history.loans
    ]
    return HistoryResult(history.total, rows)


@method("purgeTransactionHistory", "patron", "purge_history")
async def purge_transaction_history(call: Call, patron: PatronIn, ids: Tokens | None = None) -> Outcome:
    """Forget the rows with these `row_id`s, or with null all of them."""
    chosen = None if ids is None else call.tokens(ids)
    account = await call.account(patron)
    good = "loan_history_all_purged" if ids is None else "loan_history_selected_purged"
    return outcome(call, await refusal_of(account.purge_history(chosen)), good, "An error has occurred")
