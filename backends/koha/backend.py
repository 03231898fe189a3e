from backends.koha.desk import KohaDesk
from backends.koha.fines import KohaFines
from backends.koha.holds import KohaHolds
from backends.koha.placing import KohaPlacing
from backends.koha.records import KohaRecords


class KohaBackend(KohaDesk, KohaPlacing, KohaHolds, KohaFines, KohaRecords):
    """All that stock Koha offers."""
