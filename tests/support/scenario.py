"""What the contract suite needs to know about a member.

Each kind has `tests/backends/<kind>/scenario.py` with `async def start(aiohttp_server) -> Scenario`.
A kind whose router logs in for a service token also sets `USES_TOKENS = True` there. The member must have
every capability of its kind switched on. The suite runs what the kind supports, so
a field that only an unsupported test needs can stay None.
"""

from dataclasses import dataclass


@dataclass(kw_only=True)
class Scenario:
    #: The member's block of routing.yaml.
    settings: dict
    #: A `FakeMember`, or something with its `requests`, `writes`, `fail` and `recover`.
    fake: object = None
    #: Has a copy on the shelf, on which `idle` may place a title hold, and a title.
    record: str = None
    #: The barcode of that copy, which `idle` may borrow.
    barcode: str = None
    #: Twenty records with copies; one is bound with another title where the system has such things.
    records: tuple = ()
    #: Exists and has no copies.
    empty_record: str = None
    #: Well formed, but names nothing.
    unknown_record: str = None
    #: Has `long_copies` copies, each with its own item id.
    long_record: str = None
    long_copies: int = 1050
    #: (card, PIN). Has a renewable loan, queued holds that can be cancelled and moved, and a fine.
    busy: tuple = None
    #: (card, PIN). Not blocked, with nothing on the account.
    idle: tuple = None
    #: Two pickup points that suit every hold above.
    pickups: tuple = (None, None)
    #: Text in the member's answers that must never come out: staff notes, other borrowers' ids.
    private: tuple = ()
    #: An async function that the suite calls when the test is over.
    stop: object = None
