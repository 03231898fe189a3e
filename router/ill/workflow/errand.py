"""What a kind of step must say about itself. `job` has the rules that make it safe."""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, ClassVar

from msgspec import Struct

from backends.contract import CheckedIn, Fault, Refused
from router.ill.errors import Rejected
from router.ill.model import Report, Request, Step
from router.ill.workflow.change import Change

if TYPE_CHECKING:
    from router.ill.workflow.job import Job


class ByHand(Rejected):
    """The other system cannot do or tell this. The message says what staff must do."""

    def __init__(self, message: str = "") -> None:
        super().__init__("by_hand", message)


class Facts(Struct, frozen=True, kw_only=True):
    """A step has been carried out, and this is what is known of it."""

    hold_id: str | None = None
    title: str | None = None
    due: date | None = None
    checked_in: CheckedIn | None = None
    #: How it is known, where that is not from the answer to the write. For the history.
    remark: str | None = None

    def told(self, text: str) -> str:
        return f"{text} ({self.remark})" if self.remark else text


@dataclass(frozen=True)
class Plan:
    """A write that is ready to go."""

    #: Takes a deadline on the monotonic clock, after which nothing may leave.
    send: Callable[[float], Awaitable[Facts]]
    seconds: float


class Errand(ABC):
    kind: ClassVar[str]
    label: ClassVar[str]
    #: The actions that need not wait for it. None is all of them.
    allows: ClassVar[frozenset[str] | None] = frozenset()
    #: Whether its result is the result of the action that started it.
    attended: ClassVar[bool] = True
    #: Whether the due date is among what it learns.
    sets_due: ClassVar[bool] = False
    #: How often it may be sent, each time after the member has shown that it was not carried out.
    tries: ClassVar[int] = 3

    @abstractmethod
    async def prepare(self, job: "Job") -> Plan | Facts:
        """Only reads. What `ask` will need goes in `job.step.data`. `Facts` if there is nothing to send."""

    @abstractmethod
    async def ask(self, job: "Job") -> Facts | None:
        """Only reads. None if the write has left no trace; raises `ByHand` if there is no telling."""

    @abstractmethod
    def question(self, request: Request, step: Step) -> str:
        """What staff should look up when the router cannot."""

    @abstractmethod
    def done(self, change: Change, step: Step, facts: Facts) -> None: ...

    def overdue(self, request: Request, step: Step) -> str:
        """For staff, when it has still not been sent long after it began."""
        return f"{self.label}: this has not been possible so far. The router keeps trying."

    def failed(self, change: Change, step: Step, error: Refused | Fault, watched: bool) -> Report | None:
        """Nothing was done. End the step or set its `due`; return None to go on with it at once."""
        message = error.message if isinstance(error, Refused) else f"{error.text}. Nothing was changed."
        change.end(step)
        change.log(step.action, f"{self.label}: not done. {message}", only=step.actor.member)
        if not watched and step.actor.member:
            change.tell(step.actor.member, f"{self.label}: not done. {message}")
        status = error.code if isinstance(error, Fault) else getattr(error, "status", "refused")
        return Report(request=change.request, error=True, status=status, message=message)
