"""Koha's API does not reveal its preferences, so those that matter are repeated here."""

import re
from decimal import Decimal
from typing import Annotated, Literal

from backends.contract import Duration, Parse, Settings, Text, Url


def _amount(text: str) -> Decimal:
    if not re.fullmatch(r"[0-9]{1,12}(\.[0-9]{1,6})?", text):
        raise ValueError("must be an amount with no currency sign, such as 5 or 12.50")
    return Decimal(text)


Amount = Annotated[Decimal, Parse(_amount)]


class KohaSettings(Settings):
    url: Url
    client_id: Text
    client_secret: Text
    #: Leave out the copies that the OPAC hides (OpacHiddenItems, hidelostitems).
    hide_items: bool = True
    #: Treat records marked in 942$n as unknown (OpacSuppression).
    hide_suppressed: bool = True
    #: How long after its last scan a copy at its home library may still be in transit.
    transfer_window: Duration = 30 * 86400.0
    #: A greater debt stops holds (maxoutstanding) and renewals (OPACFineNoRenewals). Koha's own defaults.
    hold_fine_limit: Amount = Decimal(5)
    renewal_fine_limit: Amount = Decimal(100)
    #: The circulation rule "On shelf holds allowed".
    on_shelf_holds: Literal["yes", "if_any_unavailable", "if_all_unavailable"] = "yes"
    #: The circulation rule "OPAC item level holds".
    item_holds: Literal["allow", "forbid", "force"] = "allow"
    #: What a patron may do to a queued hold (SuspendHoldsOpac, OPACAllowUserToChangeBranch).
    hold_changes: tuple[Literal["freeze", "move"], ...] = ("freeze", "move")
    #: Let a patron ask staff to cancel a hold that is on the hold shelf.
    cancel_waiting_holds: bool = False
    #: The site has `POST /checkins`, which came with Koha 26.11.
    checkin: bool = False
