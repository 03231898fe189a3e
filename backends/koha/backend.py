from backends.koha.availability import KohaAvailability
from backends.koha.records import KohaRecords


class KohaBackend(KohaAvailability, KohaRecords):
    """All that stock Koha offers."""
