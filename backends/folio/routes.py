"""The lists that FOLIO is asked for."""

from backends.folio.client import Listing

INSTANCES = Listing("/instance-storage/instances", "instances")
HOLDINGS = Listing("/holdings-storage/holdings", "holdingsRecords")
#: Unlike the other two, this includes copies that are bound into another title's volume.
ITEMS_OF_HOLDING = Listing("/inventory/items-by-holdings-id", "items")
ITEMS = Listing("/inventory/items", "items")
STORED_ITEMS = Listing("/item-storage/items", "items")
LOCATIONS = Listing("/locations", "locations")
SERVICE_POINTS = Listing("/service-points", "servicepoints")
USERS = Listing("/users", "users")
GROUPS = Listing("/groups", "usergroups")
PROXIES = Listing("/proxiesfor", "proxiesFor")
MANUAL_BLOCKS = Listing("/manualblocks", "manualblocks")
LOANS = Listing("/circulation/loans", "loans")
REQUESTS = Listing("/request-storage/requests", "requests")
ACCOUNTS = Listing("/accounts", "accounts")
COURSES = Listing("/coursereserves/courses", "courses")
RESERVES = Listing("/coursereserves/reserves", "reserves")

OPEN = 'status.name=="Open"'
OPEN_REQUEST = 'status=="Open*"'
