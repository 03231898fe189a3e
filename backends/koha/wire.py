"""The parts of Koha's answers that are used.

Staff notes are left out on purpose: what is never decoded cannot be passed on. Dates stay text, so that
an impossible one costs only itself.
"""

from contextlib import suppress
from decimal import Decimal
from typing import Any, TypeVar

import msgspec
from msgspec import UNSET, Struct, UnsetType

from backends.contract import BadResponse, Response


class Row(Struct, kw_only=True):
    #: The fields that came in a form that could not be read, and so hold their defaults.
    unread: tuple[str, ...] = ()


R = TypeVar("R", bound=Row)


class Problem(Struct):
    """Koha's own errors have `error`. Those of its request validator have `errors` instead."""

    error: str | None = None
    errors: list[Any] | None = None
    required_permissions: Any = None


class Library(Row):
    library_id: str
    name: str | None = None
    pickup_location: bool | None = None
    needs_override: bool | None = None


class AuthorisedValue(Struct):
    value: str | int | None = None
    description: str | None = None
    opac_description: str | None = None


class Category(Row):
    category_name: str
    authorised_values: tuple[AuthorisedValue, ...] = ()


class Biblio(Row):
    biblio_id: int
    title: str | None = None
    subtitle: str | None = None
    author: str | None = None
    publisher: str | None = None
    copyright_date: int | str | None = None
    publication_year: int | str | None = None
    isbn: str | None = None
    item_type: str | None = None
    creation_date: str | None = None
    timestamp: str | None = None

    @property
    def full_title(self) -> str | None:
        return " ".join(filter(None, (self.title, self.subtitle))).rstrip(" /:;,") or None

    @property
    def year(self) -> str | None:
        return str(self.copyright_date or self.publication_year or "") or None


class Transfer(Struct):
    """24.05 uses the database's column names; later source has the second pair."""

    datesent: str | UnsetType | None = UNSET
    tobranch: str | None = None
    sent_date: str | UnsetType | None = UNSET
    to_library_id: str | None = None

    @property
    def sent(self) -> bool:
        """Only an explicit null shows that the copy has not left."""
        return self.datesent is not None and self.sent_date is not None

    @property
    def destination(self) -> str | None:
        return self.tobranch or self.to_library_id


class Volume(Struct):
    external_id: str | None = None
    serial_issue_number: str | None = None


class HoldRow(Row):
    hold_id: int
    patron_id: int | None = None
    biblio_id: int | None = None
    #: The copy asked for, or the one that was found for a hold on the title.
    item_id: int | None = None
    item_level: bool | None = None
    #: W on the hold shelf, T in transit, P being processed; None while no copy is found.
    status: str | None = None
    priority: int | None = None
    pickup_library_id: str | None = None
    hold_date: str | None = None
    expiration_date: str | None = None
    suspended: bool | None = None
    suspended_until: str | None = None
    timestamp: str | None = None
    cancellation_requested: bool | None = None
    biblio: Biblio | None = None
    item: Volume | None = None


class ItemRow(Row):
    item_id: int
    biblio_id: int
    #: The barcode.
    external_id: str | None = None
    home_library_id: str | None = None
    holding_library_id: str | None = None
    location: str | None = None
    callnumber: str | None = None
    copy_number: str | int | None = None
    serial_issue_number: str | None = None
    public_notes: str | None = None
    #: The day it is due, whatever the name says.
    checked_out_date: str | None = None
    lost_status: int | None = None
    withdrawn: int | None = None
    damaged_status: int | None = None
    restricted_status: int | None = None
    not_for_loan_status: int | None = None
    effective_not_for_loan_status: int | None = None
    # The rest come from staff routes only.
    last_seen_date: str | None = None
    timestamp: str | None = None
    biblio: Biblio | None = None
    transfer: Transfer | None = None
    first_hold: HoldRow | None = None

    @property
    def not_for_loan(self) -> int:
        """The copy's own value, or that of its item type. Below zero, it can still be requested."""
        return self.not_for_loan_status or self.effective_not_for_loan_status or 0


class CheckoutRow(Row):
    checkout_id: int
    patron_id: int | None = None
    item_id: int | None = None
    library_id: str | None = None
    checkout_date: str | None = None
    due_date: str | None = None
    checkin_date: str | None = None
    renewals_count: int | None = None


class Renewability(Row):
    allows_renewal: bool
    max_renewals: int | None = None
    error: str | None = None


class Validation(Row):
    patron_id: int


class Label(Struct):
    text: str | None = msgspec.field(default=None, name="str")


class PatronLabels(Struct):
    category_id: Label | None = None


class PatronRow(Row):
    patron_id: int
    cardnumber: str | None = None
    userid: str | None = None
    firstname: str | None = None
    surname: str | None = None
    email: str | None = None
    street_number: str | None = None
    address: str | None = None
    address2: str | None = None
    city: str | None = None
    postal_code: str | None = None
    country: str | None = None
    phone: str | None = None
    mobile: str | None = None
    category_id: str | None = None
    library_id: str | None = None
    date_of_birth: str | None = None
    expiry_date: str | None = None
    restricted: bool | None = None
    patron_card_lost: bool | None = None
    incorrect_address: bool | None = None
    anonymized: bool | None = None
    #: Below zero, staff have locked the account.
    login_attempts: int | None = None
    account_balance: Decimal | None = None
    labels: PatronLabels | None = msgspec.field(default=None, name="_strings")


class AccountLine(Row):
    account_line_id: int
    amount_outstanding: Decimal
    amount: Decimal | None = None
    patron_id: int | None = None
    item_id: int | None = None
    debit_type: str | None = None
    credit_type: str | None = None
    description: str | None = None
    date: str | None = None


class AccountLines(Struct):
    lines: list[msgspec.Raw]


class Account(Struct):
    outstanding_debits: AccountLines
    outstanding_credits: AccountLines


class Verdict(Struct):
    """Whether a copy may be lent or returned. The values can name other borrowers: use only the keys."""

    blockers: dict[str, msgspec.Raw]
    confirms: dict[str, msgspec.Raw]
    confirmation_token: str | None = None


class CheckinRow(Row):
    #: Never used, but it tells a checkin from any other JSON.
    checkin_id: int
    library_id: str | None = None
    checkout_id: int | None = None
    hold_id: int | None = None
    transfer_id: int | None = None
    recall_id: int | None = None
    hold: HoldRow | None = None
    transfer: Transfer | None = None


def problem(response: Response) -> Problem:
    try:
        return response.json(Problem)
    except BadResponse:
        return Problem()


def one(response: Response, shape: type[R]) -> R:
    try:
        return response.json(shape)
    except BadResponse:
        row = salvage(response.json(msgspec.Raw), shape)
        if row is None:
            raise
        return row


def many(response: Response, shape: type[R]) -> list[R]:
    """A field that cannot be read is noted in `unread`; a row without its ids is left out."""
    try:
        return response.json(list[shape])  # type: ignore[valid-type]
    except BadResponse:
        rows = [row for raw in response.json(list[msgspec.Raw]) if (row := salvage(raw, shape))]
        if not rows:
            raise
        return rows


def salvage(raw: msgspec.Raw, shape: type[R]) -> R | None:
    with suppress(msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return msgspec.json.decode(raw, type=shape, strict=False)
    try:
        sent = msgspec.json.decode(raw, type=dict[str, msgspec.Raw])
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return None
    values: dict[str, Any] = {}
    unread = []
    for field in msgspec.structs.fields(shape):
        if field.encode_name in sent:
            try:
                values[field.name] = _value(sent[field.encode_name], field.type)
            except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
                unread.append(field.name)
        if field.required and field.name not in values:
            return None
    return shape(**values | {"unread": tuple(unread)})


def _value(raw: msgspec.Raw, shape: Any) -> Any:
    try:
        return msgspec.json.decode(raw, type=shape, strict=False)
    except msgspec.ValidationError:
        # Perl sends text as a number once it has done sums with it.
        number = msgspec.json.decode(raw, type=Decimal)
        return msgspec.convert(str(number), shape, strict=False)
