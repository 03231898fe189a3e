"""The shapes of Sierra's answers.

Only what is declared here is ever decoded. That keeps out an item's fixed fields 66 and 67, which name its
present and last borrower, and the notes on holds and patrons.
"""

from decimal import Decimal
from typing import TypeVar

import msgspec
from msgspec import Raw, Struct, field

#: Ids and codes are numbers in some objects and strings in others.
Scalar = str | int


def text(value: Scalar | None) -> str:
    """Sierra pads codes with spaces."""
    return "" if value is None else str(value).strip()


class Page(Struct):
    entries: list[Raw]
    #: Of the whole list for a patron's lists, but only of this page for bibs and items.
    total: int | None = None


class Coded(Struct):
    code: Scalar | None = None
    name: str | None = None
    display: str | None = None
    value: str | None = None


class Subfield(Struct):
    tag: Scalar | None = None
    content: Scalar | None = None


class VarField(Struct, rename="camel"):
    field_tag: str | None = None
    marc_tag: Scalar | None = None
    content: Scalar | None = None
    subfields: list[Subfield] | None = None


class FixedField(Struct):
    label: str | None = None
    value: object = None
    display: str | None = None


class Row(Struct, rename="camel"):
    id: Scalar
    deleted: bool | None = None
    suppressed: bool | None = None
    #: Ours: the fields that `read_row` had to leave out.
    unreadable: tuple[str, ...] = ()

    @property
    def public(self) -> bool:
        return not (self.deleted or self.suppressed or {"deleted", "suppressed"} & set(self.unreadable))


class Attached(Row):
    """A record that belongs to one bib, or in a bound volume to several."""

    bib_ids: list[Scalar] | Scalar | None = None
    var_fields: list[VarField] | None = None

    @property
    def bibs(self) -> list[str]:
        ids = self.bib_ids if isinstance(self.bib_ids, list) else [self.bib_ids]
        return list(dict.fromkeys(filter(None, map(text, ids))))


class Status(Coded):
    duedate: Scalar | None = None


class Transit(Struct, rename="camel"):
    to: Coded | None = None
    for_hold: bool | None = None


class ItemFixedFields(Struct):
    opac_message: FixedField | None = field(default=None, name="108")


class ItemRow(Attached):
    location: Coded | None = None
    status: Status | None = None
    barcode: Scalar | None = None
    call_number: Scalar | None = None
    copy_no: Scalar | None = None
    hold_count: int | None = None
    transit_info: Transit | None = None
    fixed_fields: ItemFixedFields | None = None


class HoldingsRow(Attached):
    fixed_fields: dict[str, FixedField] | None = None


class Marc(Struct):
    fields: list[object]
    leader: str | None = None


class BibRow(Row):
    title: Scalar | None = None
    author: str | None = None
    publish_year: Scalar | None = None
    call_number: Scalar | None = None
    lang: Coded | None = None
    material_type: Coded | None = None
    created_date: str | None = None
    updated_date: str | None = None
    marc: Marc | None = None


class BranchRow(Row):
    locations: list[Coded] | None = None


class LinkRow(Struct):
    link: str


class BlockInfo(Struct):
    code: Scalar | None = None
    until: str | None = None


class Address(Struct):
    lines: list[str] | None = None


class Phone(Struct):
    number: Scalar | None = None


class PatronRow(Row):
    names: list[str] | None = None
    barcodes: list[Scalar] | None = None
    unique_ids: list[Scalar] | None = None
    emails: list[str] | None = None
    phones: list[Phone] | None = None
    addresses: list[Address] | None = None
    patron_type: Scalar | None = None
    home_library_code: Scalar | None = None
    expiration_date: str | None = None
    birth_date: str | None = None
    block_info: BlockInfo | None = None
    auto_block_info: BlockInfo | None = None


class CheckoutRow(Row):
    """A loan, or an entry of the reading history, which also has `bib`."""

    item: Scalar | None = None
    bib: Scalar | None = None
    barcode: Scalar | None = None
    call_number: Scalar | None = None
    due_date: str | None = None
    out_date: str | None = None
    recall_date: str | None = None
    number_of_renewals: int | None = None


class HoldRow(Row):
    record: Scalar | None = None
    record_type: str | None = None
    status: Coded | None = None
    pickup_location: Coded | None = None
    priority: int | None = None
    frozen: bool | None = None
    placed: str | None = None
    not_needed_after_date: str | None = None
    pickup_by_date: str | None = None


class FineRow(Row):
    item: Scalar | None = None
    invoice_number: Scalar | None = None
    charge_type: Coded | None = None
    description: str | None = None
    assessed_date: str | None = None
    item_charge: Decimal | None = None
    processing_fee: Decimal | None = None
    billing_fee: Decimal | None = None
    paid_amount: Decimal | None = None


R = TypeVar("R", bound=Row)
T = TypeVar("T")


def read(data: Raw | bytes, shape: type[T]) -> T | None:
    try:
        return msgspec.json.decode(data, type=shape, strict=False)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return None


def read_row(data: Raw | bytes, shape: type[R]) -> R | None:
    """The row, less any field of an unforeseen type. None if not even its id can be read."""
    row = read(data, shape)
    if row is None:
        fields = read(data, dict[str, Raw])
        if not fields or "id" not in fields:
            return None
        encode, id = msgspec.json.encode, fields["id"]
        odd = [name for name, value in fields.items() if read(encode({"id": id, name: value}), shape) is None]
        kept = {name: value for name, value in fields.items() if name not in odd}
        row = read(encode({**kept, "unreadable": odd}), shape)
    return row if row is not None and text(row.id) else None
