"""The call that a task is working on, as the transport and the limiter need to see it."""

from contextvars import ContextVar

from backends.contract import TimeLimit


class Call:
    __slots__ = ("deadline", "latest", "limit", "requests", "write_by", "writes")

    def __init__(self, deadline: float) -> None:
        self.deadline = deadline
        #: The furthest that `extend_to` can move the deadline.
        self.latest = float("inf")
        self.limit: TimeLimit | None = None
        #: A first write must leave by then, or the deadline could cut it off in mid-air.
        self.write_by = deadline
        #: Writes that have left and may have been carried out.
        self.writes = 0
        self.requests = 0

    def extend_to(self, deadline: float) -> None:
        """Another caller, with more time, now waits for the same answer."""
        deadline = min(deadline, self.latest)
        if deadline > self.deadline:
            self.deadline = deadline
            if self.limit is not None:
                self.limit.extend_to(deadline)


current_call: ContextVar[Call | None] = ContextVar("current_call", default=None)
