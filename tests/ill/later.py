"""`python later.py SECONDS serve ...`: the real router, with a wall clock that is that far ahead."""

import sys
from datetime import UTC, datetime, timedelta

from backends.contract import Clock
from router.cli import main
from router.ill import service
from router.ill.workflow import upkeep

if __name__ == "__main__":
    ahead = timedelta(seconds=float(sys.argv.pop(1)))
    Clock.now = lambda _: datetime.now(UTC) + ahead
    upkeep.STEPS = 0.05
    # However busy the machine is, it does not start to serve before it has opened its database.
    service._START_PATIENCE = 100
    main()
