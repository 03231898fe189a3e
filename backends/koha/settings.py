"""Koha's API does not reveal its preferences, so those that matter are repeated here."""

from backends.contract import Duration, Settings, Text, Url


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
