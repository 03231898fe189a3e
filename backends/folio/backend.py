from backends.folio.availability import FolioAvailability
from backends.folio.desk import FolioDesk
from backends.folio.fines import FolioFines
from backends.folio.holdings import FolioHoldings
from backends.folio.holds import FolioHolds
from backends.folio.loans import FolioLoans
from backends.folio.patrons import FolioPatrons
from backends.folio.placing import FolioPlacing
from backends.folio.records import FolioRecords
from backends.folio.reserves import FolioReserves


class FolioBackend(
    FolioAvailability,
    FolioHoldings,
    FolioRecords,
    FolioReserves,
    FolioPatrons,
    FolioLoans,
    FolioHolds,
    FolioPlacing,
    FolioFines,
    FolioDesk,
):
    """docs/kinds/folio.md says what is left out, and why."""
