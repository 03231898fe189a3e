from backends.sierra.catalogue import SierraCatalogue
from backends.sierra.circulation import SierraCirculation
from backends.sierra.fines import SierraFines
from backends.sierra.holds import SierraHolds
from backends.sierra.loans import SierraLoans
from backends.sierra.patrons import SierraPatrons


class SierraBackend(SierraCatalogue, SierraPatrons, SierraCirculation, SierraLoans, SierraHolds, SierraFines):
    """The parts share one client and one set of look-up tables."""
