from backends.alma.catalogue import AlmaCatalogue
from backends.alma.courses import AlmaCourses
from backends.alma.desk import AlmaDesk
from backends.alma.fines import AlmaFines
from backends.alma.holds import AlmaHolds
from backends.alma.loans import AlmaLoans
from backends.alma.patrons import AlmaPatrons


class AlmaBackend(AlmaCatalogue, AlmaCourses, AlmaPatrons, AlmaLoans, AlmaHolds, AlmaFines, AlmaDesk):
    """Every request comes out of the institution's daily quota, so each part spends as few as it can."""
