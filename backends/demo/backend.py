from backends.demo.catalogue import DemoCatalogue
from backends.demo.holds import DemoHolds
from backends.demo.loans import DemoLoans
from backends.demo.patrons import DemoPatrons


class DemoBackend(DemoCatalogue, DemoPatrons, DemoLoans, DemoHolds):
    """Everything that the contract has, but for paging, which the router does for it."""
