"""A copy's state. Koha has no such field, only flags that overlap."""

from collections.abc import Iterable, Sequence
from datetime import date, tzinfo

from backends.contract import Item, State, parse_when
from backends.koha.labels import Labels
from backends.koha.wire import HoldRow, ItemRow

_FOUND = {"W": State.HOLD_SHELF, "T": State.IN_TRANSIT, "P": State.IN_PROCESS}
_FLAGS = frozenset(
    {
        "checked_out_date",
        "lost_status",
        "withdrawn",
        "damaged_status",
        "restricted_status",
        "not_for_loan_status",
        "effective_not_for_loan_status",
        "transfer",
        "first_hold",
    }
)


def is_present(row: ItemRow) -> bool:
    """Whether the copy is somewhere in the library system, and so could be between two libraries."""
    return not (row.withdrawn or row.lost_status or row.checked_out_date)


def is_holdable(row: ItemRow) -> bool:
    """By the OPAC's rules for copies, which the staff API skips. Koha itself decides on damaged ones."""
    return not (row.withdrawn or row.lost_status or row.restricted_status or row.not_for_loan > 0) and (
        _FLAGS.isdisjoint(row.unread)
    )


def has_begun(hold: HoldRow, today: date) -> bool:
    # The hold's own timestamp covers a member whose day is ahead of ours because it has no `timezone`.
    return (hold.hold_date or "") <= max(today.isoformat(), (hold.timestamp or "")[:10])


def claims(holds: Iterable[HoldRow], today: date) -> dict[int, HoldRow]:
    """The hold that has each copy, or failing that one that asks for this very copy now."""
    found: dict[int, HoldRow] = {}
    for hold in holds:
        if hold.item_id is None:
            continue
        if hold.status or "status" in hold.unread:
            found[hold.item_id] = hold
        elif not hold.suspended and has_begun(hold, today):
            found.setdefault(hold.item_id, hold)
    return found


def queue_length(row: ItemRow, holds: Sequence[HoldRow], today: date) -> int:
    return sum(
        hold.biblio_id == row.biblio_id and hold.item_id in (None, row.item_id) and has_begun(hold, today)
        for hold in holds
    )


def _status(row: ItemRow, claim: HoldRow | None, labels: Labels) -> tuple[State, str, str | None]:
    """The state, its code, and the site's own words for it. The first rule that fits decides."""

    def flag(state: State, name: str, category: str, value: int) -> tuple[State, str, str | None]:
        return state, f"{name}:{value}", labels.value(category, value)

    if row.withdrawn:
        return flag(State.WITHDRAWN, "withdrawn", "WITHDRAWN", row.withdrawn)
    if row.lost_status:
        missing = "missing" in (labels.value("LOST", row.lost_status) or "").lower()
        return flag(State.MISSING if missing else State.LOST, "lost", "LOST", row.lost_status)
    if row.checked_out_date:
        return State.ON_LOAN, "on_loan", None
    if claim and claim.status in _FOUND:
        return _FOUND[claim.status], _FOUND[claim.status].value, None
    if claim and claim.status:
        return State.UNKNOWN, f"hold:{claim.status}", f"Hold status {claim.status}"
    if row.transfer and row.transfer.sent:
        return State.IN_TRANSIT, "in_transit", None
    if row.not_for_loan < 0:
        state = State.ON_ORDER if row.not_for_loan == -1 else State.UNAVAILABLE
        return flag(state, "not_for_loan", "NOT_LOAN", row.not_for_loan)
    if row.damaged_status:
        return flag(State.DAMAGED, "damaged", "DAMAGED", row.damaged_status)
    if row.not_for_loan_status:
        return flag(State.NOT_FOR_LOAN, "not_for_loan", "NOT_LOAN", row.not_for_loan_status)
    if row.not_for_loan:
        return State.NOT_FOR_LOAN, "not_for_loan:item_type", None
    if not _FLAGS.isdisjoint(row.unread) or (claim and "status" in claim.unread):
        return State.UNKNOWN, "unknown", None
    if claim:
        return State.ON_HOLD, "on_hold", None
    if row.restricted_status:
        return flag(State.RESTRICTED, "restricted", "RESTRICTED", row.restricted_status)
    return State.ON_SHELF, "on_shelf", None


def item(row: ItemRow, claim: HoldRow | None, labels: Labels, zone: tzinfo) -> Item:
    state, code, words = _status(row, claim, labels)
    library = row.holding_library_id or row.home_library_id
    shelf = row.location and (labels.value("LOC", row.location) or row.location)
    return Item(
        availability=state.availability,
        state=state,
        status=words or state.label,
        status_code=code,
        location=", ".join(filter(None, (labels.library(library), shelf))),
        location_code="/".join(filter(None, (library, row.location))) or None,
        branch=library,
        callnumber=row.callnumber or "",
        id=str(row.item_id),
        barcode=row.external_id or None,
        copy_number=str(row.copy_number) if row.copy_number else None,
        enumeration=row.serial_issue_number or None,
        due=parse_when(row.checked_out_date, zone) if state is State.ON_LOAN else None,
        # Never True: Koha's circulation rules may still say no.
        holdable=None if is_holdable(row) else False,
        notes=(row.public_notes,) if row.public_notes else (),
    )
