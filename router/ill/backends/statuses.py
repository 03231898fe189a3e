"""The statuses that the consortium backend adds."""

from router.ill.graph import Side, Status

SEEKING, UNFILLED, SHIPPED, RETURNING, LOST = "SEEKING", "UNFILLED", "SHIPPED", "RETURNING", "LOST"

STATUSES = [
    Status(SEEKING, "Finding a lender", Side.BORROWER),
    Status(UNFILLED, "No lender found", Side.BORROWER),
    Status(SHIPPED, "Shipped", Side.BORROWER),
    Status(RETURNING, "On its way home", Side.LENDER, wanted=False),
    Status(LOST, "Lost", Side.LENDER, wanted=False),
]
