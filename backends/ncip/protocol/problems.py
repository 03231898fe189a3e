"""Opening an answer, and what a `Problem` in it means.

A problem's details can hold a stack trace, a staff note or another borrower's id. They are searched for
a cause and then dropped: only the problem's type is kept.
"""

import re
from enum import Enum, auto
from typing import NoReturn

from msgspec import Struct

from backends.contract import (
    BadResponse,
    Fault,
    Inconclusive,
    MemberAuth,
    MemberError,
    Reason,
    Refused,
    Unsupported,
)
from backends.ncip.protocol.tree import Node, fold, parse
from backends.ncip.protocol.values import Money, money


class Cause(Enum):
    """Of several problems in one answer, the cause listed first counts."""

    UNSUPPORTED = auto()
    #: The router is not let in.
    AGENCY = auto()
    #: The server broke down in mid-call.
    CRASH = auto()
    #: An outage on a read. Several servers use it for every refusal of a write.
    TEMPORARY = auto()
    #: No such patron, or not that PIN.
    USER = auto()
    #: No such record or copy.
    ITEM = auto()
    OTHER = auto()


class Problem(Struct, frozen=True):
    cause: Cause
    type: str = ""
    fee: Money | None = None

    @property
    def explains_refusal(self) -> bool:
        return fold(self.type) in _REASONS


class ProblemAnswer(Exception):
    """A well-formed answer that is a problem as a whole."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.cause.name)
        self.problem = problem


class EmptyMessage(BadResponse):
    pass


_BY_TYPE = {
    Cause.UNSUPPORTED: re.compile(r"^(unsupported|unknown) service$"),
    Cause.AGENCY: re.compile(
        r"^(agency|system) authentication failed$|^unknown (agency|system)$|^unauthorized service for"
    ),
    Cause.CRASH: re.compile(r"exception|internal (server|connector) error"),
    Cause.TEMPORARY: re.compile(r"^temporary processing failure$"),
}
# Besides the standard's own types, servers say these things in free text, in any part of the problem.
_BY_WORDS = {
    Cause.USER: re.compile(
        r"\b(unknown|non unique|no such) (user|patron)|\buser (access denied|blocked|(id )?is invalid)"
        r"|\b(user|patron) (is |was )?(unknown|not known|not found)|did not find a user|validating user id"
        r"|\b(authentication|pin check) failed"
        r"|\b(invalid|wrong|incorrect|bad) (credentials|password|pin|login|user ?name|user id)\b"
        r"|\b(password|pin) is (invalid|wrong|incorrect)"
    ),
    Cause.ITEM: re.compile(
        r"\b(unknown|non unique) (item|bib|record)|item access denied|\b(item|record|404) not found"
        r"|\b(item|record) does not exist|invalid itemidentifiervalue"
    ),
}
_REASONS = {
    "user blocked": Reason.BLOCKED,
    "user access denied": Reason.BLOCKED,
    "maximum renewals exceeded": Reason.LIMIT,
    "maximum check outs exceeded": Reason.LIMIT,
    "duplicate request": Reason.DUPLICATE,
    "unknown request": Reason.UNKNOWN,
    "item not checked out": Reason.UNKNOWN,
    "renewal not allowed item has outstanding requests": Reason.REQUESTED_BY_OTHERS,
    "invalid amount": Reason.AMOUNT,
    "item not renewable": Reason.NOT_ALLOWED,
    "item does not circulate": Reason.NOT_ALLOWED,
    "item not available by need before date": Reason.NOT_ALLOWED,
    "request already processed": Reason.NOT_ALLOWED,
    "resource cannot be provided": Reason.NOT_ALLOWED,
    "user ineligible to check out this item": Reason.NOT_ALLOWED,
    "user ineligible to renew this item": Reason.NOT_ALLOWED,
    "user ineligible to request this item": Reason.NOT_ALLOWED,
}
#: Types that would mislead a patron, or mean nothing to one.
_JARGON = re.compile(r"^$|processing|element|needed data|syntax|scheme|protocol|^[0-9]{3} ")


def open_answer(data: bytes, service: str) -> Node:
    """The service's response element. Raises `ProblemAnswer`, even where ids beside it suggest success."""
    root = parse(data)
    # Servers older than 2.02 wrap the services that were extensions then.
    response = root.one(f"{service}Response", f"Ext/{service}Response")
    if problem := problem_in(root) or problem_in(response):
        raise ProblemAnswer(problem)
    if not root.children:
        raise EmptyMessage("the answer is an empty NCIP message")
    if not response:
        raise BadResponse(f"the answer is not a {service}Response")
    return response


def problem_in(node: Node) -> Problem | None:
    problems = node.all("Problem") or node.all("Ext/Problem")
    if not problems:
        return None
    cause, worst = min(((_cause(each), each) for each in problems), key=lambda pair: pair[0].value)
    return Problem(cause, worst.text("ProblemType") or "", money(node.one("RequiredFeeAmount"), ""))


def _cause(problem: Node) -> Cause:
    kind = fold(problem.text("ProblemType"))
    parts = [kind, *(fold(problem.text(f"Problem{part}")) for part in ("Detail", "Element", "Value"))]
    # The type first and alone, since the other parts may quote what the caller sent.
    for patterns, text in ((_BY_TYPE, kind), (_BY_WORDS, kind), (_BY_WORDS, " | ".join(parts))):
        for cause, pattern in patterns.items():
            if pattern.search(text):
                return cause
    return Cause.OTHER


def fault(problem: Problem, service: str, *, blame: bool = False) -> Fault:
    """What a problem amounts to where an answer was needed.

    Servers crash on odd ids and cards, so `blame` is only for messages that held nothing from a caller.
    """
    error = MemberError if blame else Inconclusive
    match problem.cause:
        case Cause.UNSUPPORTED:
            return Unsupported(f"the member does not offer {service}; leave it out of `services`")
        case Cause.AGENCY:
            return MemberAuth(f"{service} was refused for this `agency` or `from_agency`")
        case Cause.CRASH:
            return error(f"the server failed during {service}", transient=True)
        case Cause.TEMPORARY:
            return error(f"{service} met a temporary processing failure", transient=True)
    return error(f"{service} was answered with a problem of an unexpected type")


def refuse(problem: Problem, service: str) -> NoReturn:
    """Raise what a problem amounts to after a write."""
    if problem.cause in (Cause.UNSUPPORTED, Cause.AGENCY, Cause.CRASH):
        raise fault(problem, service) from None
    if problem.fee and problem.fee.amount > 0:
        fee = f"{problem.fee.amount} {problem.fee.currency}".strip()
        raise Refused(Reason.FEE_REQUIRED, f"This needs a fee of {fee}") from None
    kind = fold(problem.type)
    reason = _REASONS.get(kind, Reason.UNKNOWN if problem.cause is Cause.ITEM else Reason.OTHER)
    message = "The library could not do this" if _JARGON.search(kind) else problem.type[:200]
    raise Refused(reason, message) from None
