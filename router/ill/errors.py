"""How the interlibrary loan work can end badly."""

from backends.contract import NotFound, Reason, Refused, Unreachable


class Rejected(Refused):
    """An ordinary no. `status` is the code in the result."""

    def __init__(self, status: str, message: str, reason: Reason = Reason.NOT_ALLOWED) -> None:
        super().__init__(reason, message)
        self.status = status


class NoSuchRequest(NotFound):
    """Also for another library's, so that its existence is not given away."""

    text = "There is no such request"


class DatabaseDown(Unreachable):
    text = "The interlibrary loan database cannot be used at the moment"


class Unusable(Exception):
    """A database that waiting will not mend. The message is for the operator."""
