"""What callers send, with its limits."""

from datetime import date
from typing import Annotated

from msgspec import Meta, Struct, field

#: No control character, so that it is safe in a header, a SIP2 field and a log.
_ONE_LINE = r"^[^\x00-\x1f\x7f-\x9f\u2028\u2029]*$(?!\n)"

Code = Annotated[str, Meta(min_length=1, max_length=100, pattern=_ONE_LINE)]
Line = Annotated[str, Meta(max_length=512, pattern=_ONE_LINE)]
Prose = Annotated[str, Meta(max_length=10_000, pattern=r"^[^\x00-\x08\x0b\x0c\x0e-\x1f\x7f]*$")]
Sources = Annotated[list[Line], Meta(max_length=200)]


class Wish(Struct, kw_only=True, forbid_unknown_fields=True):
    """A new request, but for its patron."""

    backend: Code = "consortium"
    #: Records of the title, as `member.local` or `(AGENCY)local`, the preferred lender's first.
    sources: Sources = field(default_factory=list)
    #: A copy of the first source. If it is one volume of several, that volume is wanted.
    item_id: Line | None = None
    attributes: Annotated[dict[Code, Line], Meta(max_length=50)] = field(default_factory=dict)
    material: Code | None = None
    #: The id of a pickup point at the patron's own member.
    pickup: Line | None = None
    needed_by: date | None = None
    comment: Prose | None = None


class Form(Struct, kw_only=True, forbid_unknown_fields=True):
    """The values of an action. Each action takes only those that it lists."""

    #: If given, the action is refused when the request has changed since it had this one.
    revision: int | None = None
    barcode: Code | None = None
    due: date | None = None
    #: Staff have done it in their own system, so the router only records it.
    by_hand: bool = False
    reason: Line | None = None
    backend: Code | None = None
    sources: Sources | None = None
    partners: Annotated[list[Code], Meta(max_length=50)] | None = None
    subject: Line | None = None
    body: Prose | None = None
    supplier: Line | None = None
    order_id: Line | None = None
    cost: Line | None = None
    access_url: Line | None = None

    def given(self) -> set[str]:
        return {name for name in self.__struct_fields__ if getattr(self, name)} - {"revision"}


class Note(Struct, forbid_unknown_fields=True):
    text: Prose


class Verdict(Struct, forbid_unknown_fields=True):
    """What staff found in their own system."""

    done: bool
    due: date | None = None
