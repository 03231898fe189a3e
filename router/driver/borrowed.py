"""A patron's interlibrary loans, which the member's own system knows nothing of."""

from collections.abc import Sequence

from backends.contract import Fault, Loan, OutcomeUnknown, Reason, Refused, Timeout
from router.core.account import Account, Attempt
from router.driver.call import Call
from router.ill.errors import DatabaseDown

#: The member's own loans must not wait long for a database.
_PATIENCE = 2.0


async def loans(call: Call, account: Account) -> tuple[Sequence[Loan], list[Fault]]:
    """With the fault, if they had to be left out."""
    if call.service.ill is None:
        return (), []
    try:
        with account.member.clock.timeout(_PATIENCE):
            return await call.service.ill.kiosk.loans(account), []
    except (DatabaseDown, Timeout):
        return (), [DatabaseDown()]


async def renew(call: Call, account: Account, loan: Loan) -> Attempt[Loan]:
    """`loan` is one that `loans` has just returned."""
    ill, member = call.service.ill, account.member
    assert ill is not None
    try:
        if (left := account.deadline - member.clock.monotonic()) < member.write_margin:
            return Attempt(loan.id, loan, Timeout())
        with member.clock.timeout(left):
            renewed = await ill.kiosk.renew(account, loan.barcode or "", by="patron")
    except (DatabaseDown, Timeout):
        # Its step may be stored, and would then be seen through.
        return Attempt(loan.id, loan, OutcomeUnknown())
    except (Refused, Fault) as error:
        return Attempt(loan.id, loan, error)
    return Attempt(
        loan.id, renewed or loan, None if renewed else Refused(Reason.UNKNOWN, "It has been returned")
    )
