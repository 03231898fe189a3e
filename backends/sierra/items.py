"""An item record as a copy."""

from datetime import tzinfo

from backends.contract import Item, State, parse_when
from backends.sierra.fields import call_number, volume
from backends.sierra.wire import Coded, ItemRow, Status, text

_STATES = {
    "-": State.ON_SHELF,
    "o": State.LIBRARY_USE,
    "!": State.HOLD_SHELF,
    "t": State.IN_TRANSIT,
    "m": State.MISSING,
    "s": State.MISSING,
    "n": State.LOST,
    "$": State.LOST,
    "z": State.CLAIMED_RETURNED,
    "d": State.IN_PROCESS,
    "k": State.DAMAGED,
}
#: These say more than the due date that the copy still has.
_GONE = frozenset({State.MISSING, State.LOST, State.CLAIMED_RETURNED})
#: Ours. A lent copy keeps "-", and a site's rule for "-" must not put it back on the shelf.
_ON_LOAN = "on_loan"


def is_lent(row: ItemRow) -> bool:
    return bool(row.status and text(row.status.duedate))


def location_code(row: ItemRow) -> str:
    return text(row.location.code) if row.location else ""


def copy(row: ItemRow, zone: tzinfo, record_call_number: str = "") -> Item:
    status, location = row.status or Status(), row.location or Coded()
    code, wording = text(status.code), text(status.display)
    state = _STATES.get(code, State.UNKNOWN)
    if is_lent(row) and state not in _GONE:
        state, code, wording = State.ON_LOAN, _ON_LOAN, ""
    return Item(
        availability=state.availability,
        state=state,
        status=wording or (code if state is State.UNKNOWN else "") or state.label,
        status_code=code or None,
        location=text(location.name) or text(location.code),
        location_code=text(location.code) or None,
        callnumber=call_number(row.call_number) or record_call_number,
        id=text(row.id),
        barcode=text(row.barcode) or None,
        copy_number=text(row.copy_no).lstrip("0") or None,
        enumeration=volume(row),
        due=parse_when(text(status.duedate), zone),
        holds=row.hold_count,
        notes=_opac_message(row),
    )


def _opac_message(row: ItemRow) -> tuple[str, ...]:
    message = row.fixed_fields.opac_message if row.fixed_fields else None
    if message is None or str(message.value or "").strip() in ("", "-") or not text(message.display):
        return ()
    return (text(message.display),)
