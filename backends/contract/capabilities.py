"""What a backend can offer. It inherits from each protocol that its system really supports.

A write takes the `Loan`, `Hold` or `Fine` itself, never a bare id. The router finds that value in the
patron's own list first, so a listing must hold exactly that patron's rows, all of them. It also
refuses a hold that is not `cancellable` or `updatable`, and a payment of nothing or of more than is owed.
A method raises `Refused` when the library says no, and a `Fault` when there is no usable answer.
"""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from typing import Protocol

from backends.contract.accounts import (
    Block,
    Fine,
    History,
    Hold,
    HoldChange,
    HoldRequest,
    Loan,
    Patron,
    Payment,
    PickupPoint,
    Profile,
)
from backends.contract.catalogue import Holdings, Item, Record, Reserve
from backends.contract.circulation import CheckedIn, CheckedOut, Checkout, ItemDetails
from backends.contract.errors import Fault


class Statuses(Protocol):
    #: The most ids that one call of `statuses` is given.
    batch_size: int = 1

    @abstractmethod
    async def statuses(self, ids: Sequence[str]) -> Mapping[str, Sequence[Item] | Fault]:
        """Every id's copies, or a fault of that id alone. Raise only what fails the whole batch.

        The ids are distinct and may come from different callers, so one must never spoil the others.
        """


class PagedHoldings(Protocol):
    """For systems that can page, or know more than `statuses` tells. Otherwise the router pages those."""

    @abstractmethod
    async def holdings(self, record_id: str, offset: int, limit: int | None) -> Holdings:
        """A page in a stable order; with no limit, everything from `offset` on."""


class Records(Protocol):
    @abstractmethod
    async def record(self, record_id: str) -> Record | None:
        """None for a record that is unknown, deleted or suppressed."""


class RecentIssues(Protocol):
    @abstractmethod
    async def recent_issues(self, record_id: str) -> Sequence[str]: ...


class NewItems(Protocol):
    @abstractmethod
    async def new_records(self, since: date, fund: str | None) -> Sequence[str]:
        """Records that gained a copy on or after that day, newest first, each once."""


class Funds(Protocol):
    @abstractmethod
    async def funds(self) -> Mapping[str, str]:
        """Names by id, of whatever `new_records` can be narrowed to."""


class Trends(Protocol):
    @abstractmethod
    async def recently_returned(self, since: date, limit: int) -> Sequence[str]: ...

    @abstractmethod
    async def most_borrowed(self, since: date, limit: int) -> Sequence[str]: ...


class CourseReserves(Protocol):
    @abstractmethod
    async def courses(self) -> Mapping[str, str]: ...

    @abstractmethod
    async def departments(self) -> Mapping[str, str]: ...

    @abstractmethod
    async def instructors(self) -> Mapping[str, str]: ...

    @abstractmethod
    async def reserves(
        self, course: str | None, instructor: str | None, department: str | None
    ) -> Sequence[Reserve]: ...


class SuppressedRecords(Protocol):
    @abstractmethod
    async def suppressed_records(self) -> Sequence[str]: ...


class SuppressedAuthorities(Protocol):
    @abstractmethod
    async def suppressed_authorities(self) -> Sequence[str]: ...


class Login(Protocol):
    @abstractmethod
    async def login(self, username: str, password: str) -> Patron | None:
        """None for wrong credentials only. An outage must raise, or the caller forgets the card."""


class PatronLookup(Protocol):
    @abstractmethod
    async def find_patron(self, username: str) -> Patron | None:
        """Without a PIN, for trusted callers. Exactly one patron must match, and exactly."""


class Profiles(Protocol):
    @abstractmethod
    async def profile(self, patron: Patron) -> Profile: ...


class Blocks(Protocol):
    @abstractmethod
    async def blocks(self, patron: Patron) -> Sequence[Block]: ...


class PasswordChange(Protocol):
    @abstractmethod
    async def change_password(self, patron: Patron, new_password: str) -> None:
        """The router has just checked the old one."""


class Proxies(Protocol):
    @abstractmethod
    async def proxied_users(self, patron: Patron) -> Mapping[str, str]:
        """Names by id of those the patron may act for."""

    @abstractmethod
    async def proxying_users(self, patron: Patron) -> Mapping[str, str]: ...


class Loans(Protocol):
    @abstractmethod
    async def loans(self, patron: Patron) -> Sequence[Loan]: ...


class Renewals(Protocol):
    @abstractmethod
    async def renew(self, patron: Patron, loan: Loan) -> Loan:
        """The loan as it now is. A due date that the system did not tell is None, not the old one."""


class LoanHistory(Protocol):
    @abstractmethod
    async def loan_history(self, patron: Patron, offset: int, limit: int, oldest_first: bool) -> History:
        """Returned loans, by the day they were borrowed."""


class HistoryPurge(Protocol):
    @abstractmethod
    async def purge_history(self, patron: Patron, loans: Sequence[Loan] | None) -> None:
        """None purges all."""


class Holds(Protocol):
    @abstractmethod
    async def holds(self, patron: Patron) -> Sequence[Hold]: ...


class HoldPlacing(Protocol):
    #: The optional fields of `HoldRequest` that the system takes.
    hold_fields: frozenset[str] = frozenset({"pickup", "needed_by", "comment"})

    @abstractmethod
    async def place_hold(self, patron: Patron, request: HoldRequest) -> Hold | None:
        """The new hold, or None where the system only says yes."""


class HoldCheck(Protocol):
    @abstractmethod
    async def check_hold(self, patron: Patron, request: HoldRequest) -> None:
        """Raise `Refused` if the hold would be. A missing pickup point is no reason."""


class HoldCancelling(Protocol):
    @abstractmethod
    async def cancel_hold(self, patron: Patron, hold: Hold) -> None: ...


class HoldUpdates(Protocol):
    #: The fields of `HoldChange` that the system takes. The router refuses the others.
    hold_update_fields: frozenset[str] = frozenset({"pickup"})

    @abstractmethod
    async def update_hold(self, patron: Patron, hold: Hold, change: HoldChange) -> None: ...


class HoldExpiry(Protocol):
    @abstractmethod
    async def default_hold_expiry(self, patron: Patron) -> date | None: ...


class PickupPoints(Protocol):
    @abstractmethod
    async def pickup_points(self, patron: Patron | None, request: HoldRequest) -> Sequence[PickupPoint]:
        """All of them, narrowed by the patron, record or copy where given and possible."""


class RequestGroups(Protocol):
    @abstractmethod
    async def request_groups(self, patron: Patron, record_id: str | None) -> Mapping[str, str]:
        """Names by id, the default first."""


class StorageRequests(Protocol):
    @abstractmethod
    async def storage_requests(self, patron: Patron) -> Sequence[Hold]: ...

    @abstractmethod
    async def check_storage_request(self, patron: Patron, request: HoldRequest) -> None: ...

    @abstractmethod
    async def place_storage_request(self, patron: Patron, request: HoldRequest) -> None: ...

    @abstractmethod
    async def cancel_storage_request(self, patron: Patron, request: Hold) -> None: ...


class Fines(Protocol):
    @abstractmethod
    async def fines(self, patron: Patron) -> Sequence[Fine]:
        """Those not yet settled."""


class Payments(Protocol):
    @abstractmethod
    async def pay(self, patron: Patron, payment: Payment) -> None: ...


class ItemLookup(Protocol):
    @abstractmethod
    async def item_by_barcode(self, barcode: str) -> ItemDetails | None: ...


class Checkouts(Protocol):
    @abstractmethod
    async def check_out(self, patron: Patron, checkout: Checkout) -> CheckedOut: ...


class Checkins(Protocol):
    @abstractmethod
    async def check_in(self, barcode: str, place: str | None, returned: datetime | None) -> CheckedIn:
        """`returned` back-dates the return where the system can; None is now."""


class OfflineLoans(Protocol):
    @abstractmethod
    async def record_offline_loan(
        self, patron: Patron, checkout: Checkout, at: datetime, due: datetime | None
    ) -> CheckedOut:
        """Book a loan or renewal that has already happened, whatever the rules say, with its due date."""


class PatronBlocking(Protocol):
    @abstractmethod
    async def block_patron(self, patron: Patron, reason: str, card_retained: bool) -> None: ...

    @abstractmethod
    async def enable_patron(self, patron: Patron) -> None:
        """Lift what `block_patron` set, and no other block."""


class ItemUpdates(Protocol):
    @abstractmethod
    async def set_item_properties(self, barcode: str, properties: str) -> ItemDetails: ...


#: The names are public: `disable` in routing.yaml and `GET /v1/members` use them.
CAPABILITIES: Mapping[str, type] = {
    "availability": Statuses,
    "paged_holdings": PagedHoldings,
    "records": Records,
    "recent_issues": RecentIssues,
    "new_items": NewItems,
    "funds": Funds,
    "trends": Trends,
    "course_reserves": CourseReserves,
    "suppressed_records": SuppressedRecords,
    "suppressed_authorities": SuppressedAuthorities,
    "login": Login,
    "patron_lookup": PatronLookup,
    "profile": Profiles,
    "blocks": Blocks,
    "change_password": PasswordChange,
    "proxies": Proxies,
    "loans": Loans,
    "renew": Renewals,
    "history": LoanHistory,
    "purge_history": HistoryPurge,
    "holds": Holds,
    "place_hold": HoldPlacing,
    "check_hold": HoldCheck,
    "cancel_hold": HoldCancelling,
    "update_hold": HoldUpdates,
    "hold_expiry": HoldExpiry,
    "pickup_points": PickupPoints,
    "request_groups": RequestGroups,
    "storage_requests": StorageRequests,
    "fines": Fines,
    "pay": Payments,
    "item_lookup": ItemLookup,
    "checkout": Checkouts,
    "checkin": Checkins,
    "offline_loans": OfflineLoans,
    "block_patron": PatronBlocking,
    "update_item": ItemUpdates,
}


def capabilities_of(backend: type) -> frozenset[str]:
    return frozenset(name for name, protocol in CAPABILITIES.items() if protocol in backend.__mro__)
