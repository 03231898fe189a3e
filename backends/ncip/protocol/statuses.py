"""Circulation statuses. They are open text: these are the standard's and the XC toolkit's."""

from backends.contract import State
from backends.ncip.protocol.tree import fold

_WORDINGS = {
    State.ON_SHELF: ("Available On Shelf", "Not Charged", "Available"),
    State.ON_LOAN: ("On Loan", "Charged", "Renewed", "Overdue", "Checked Out"),
    State.RECALLED: ("Recalled", "Recall Request"),
    State.ON_HOLD: ("Hold Request", "Call Slip Request", "Short Loan Request", "Remote Storage Request"),
    State.HOLD_SHELF: ("Available For Pickup", "On Hold"),
    State.IN_TRANSIT: (
        "In Transit Between Library Locations",
        "Pending Transfer",
        "In Transit",
        "In Transit Discharged",
        "In Transit On Hold",
    ),
    State.RESHELVING: ("Waiting To Be Reshelved", "Discharged"),
    State.ON_ORDER: ("On Order",),
    State.IN_PROCESS: ("In Process", "At Bindery", "Cataloging Review", "Circulation Review"),
    State.CLAIMED_RETURNED: ("Claimed Returned Or Never Borrowed", "Claims Returned"),
    State.LOST: ("Lost", "Lost--Library Applied", "Lost--System Applied"),
    State.MISSING: ("Missing",),
    State.DAMAGED: ("Damaged",),
    State.WITHDRAWN: ("Withdrawn",),
    State.UNAVAILABLE: ("Not Available",),
}
_STATES = {fold(wording): state for state, wordings in _WORDINGS.items() for wording in wordings}

#: NCIP has no flag for a copy that the public should not see.
HIDDEN = frozenset({"suppressed", "deleted"})
#: Use restrictions under which a copy on the shelf can be read but not taken home.
STAYS_IN = frozenset(
    {"not for loan", "in library use only", "supervision required", "use only in controlled access"}
)
NEVER_HOLDABLE = frozenset({State.LOST, State.WITHDRAWN, State.UNAVAILABLE})


def state_of(status: str | None) -> State:
    return _STATES.get(fold(status), State.UNKNOWN)
