"""Every message that we send. The order of elements is the schema's, and matters."""

import re
from collections.abc import Iterable, Sequence
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from typing import Literal

from lxml import etree
from msgspec import Struct

from backends.contract import HoldChange, HoldRequest, Payment, to_minor_units
from backends.ncip.protocol.values import Identifier, Money

Service = Literal[
    "LookupItemSet",
    "LookupItem",
    "LookupUser",
    "LookupAgency",
    "RenewItem",
    "RequestItem",
    "CancelRequestItem",
    "UpdateRequestItem",
    "CreateUserFiscalTransaction",
    "CheckOutItem",
    "CheckInItem",
]
Part = etree._Element | None

_NAMESPACE = "http://www.niso.org/2008/ncip"
_VERSION = "http://www.niso.org/schemas/ncip/v2_02/ncip_v2_02.xsd"
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _scheme(name: str, profile: str = "imp1/") -> str:
    return f"http://www.niso.org/ncip/v1_0/{profile}schemes/{name.lower()}/{name.lower()}.scm"


# Strict servers look a value up by its scheme. Identifier types have none: we only hand those back.
_SCHEMES = {
    **{name: _scheme(name, "") for name in ("AgencyElementType", "ItemElementType", "UserElementType")},
    **{
        name: _scheme(name)
        for name in (
            "AuthenticationInputType",
            "BibliographicItemIdentifierCode",
            "FiscalActionType",
            "FiscalTransactionType",
            "PaymentMethodType",
            "RequestScopeType",
            "RequestType",
        )
    },
    "AuthenticationDataFormatType": "http://www.iana.org/assignments/media-types/",
    "CurrencyCode": "http://www.bsi-global.com/Technical+Information/Publications/_Publications/tig90x.doc",
}
_COPY = (
    "Bibliographic Description",
    "Circulation Status",
    "Electronic Resource",
    "Hold Queue Length",
    "Item Description",
    "Item Use Restriction Type",
    "Location",
)
_PAYMENT_METHODS = {"cash": "Cash", "card": "Credit Card"}


class Wanted(Struct, frozen=True):
    """The parts of an account to ask for. Servers work for each, so a call names only what it reads."""

    elements: tuple[str, ...] = ()
    list: str | None = None


IDENTITY = Wanted(("Name Information", "User Address Information", "User Id"))
PROFILE = Wanted((*IDENTITY.elements, "User Privilege", "Date Of Birth"))
BLOCKS = Wanted(("Block Or Trap", "User Privilege", "User Id"))
LOANS = Wanted(("User Id",), "LoanedItemsDesired")
REQUESTS = Wanted(("User Id",), "RequestedItemsDesired")
FINES = Wanted(("User Id",), "UserFiscalAccountDesired")


class Request(Struct, frozen=True):
    service: Service
    body: bytes

    @property
    def write(self) -> bool:
        return not self.service.startswith("Lookup")

    def __repr__(self) -> str:
        return f"Request({self.service})"


def sendable(text: str) -> bool:
    """Whether XML can carry it as an id. Callers check, because a cleaned id would name something else."""
    return bool(text.strip()) and not _NOT_XML.search(text)


class Writer(Struct, frozen=True, kw_only=True):
    agency: str
    from_agency: str
    zone: tzinfo
    record_ids: bool = False
    username_input: str = "Username"
    pin_input: str = "Password"

    def lookup_item_set(self, ids: Iterable[str], token: str | None = None) -> Request:
        return self._message(
            "LookupItemSet", *map(self._record, ids), *_item_elements(_COPY), _leaf("NextItemToken", token)
        )

    def lookup_item(self, item: Identifier) -> Request:
        return self._message("LookupItem", self._id("Item", item), *_item_elements(_COPY))

    def lookup_agency(self) -> Request:
        return self._message(
            "LookupAgency",
            _leaf("AgencyId", self.agency),
            _leaf("AgencyElementType", "Agency Address Information"),
            _leaf("AgencyElementType", "Organization Name Information"),
        )

    def login(self, username: str, password: str) -> Request:
        inputs = (
            _branch(
                "AuthenticationInput",
                _leaf("AuthenticationInputData", data),
                _leaf("AuthenticationDataFormatType", "text"),
                _leaf("AuthenticationInputType", kind),
            )
            for kind, data in ((self.username_input, username), (self.pin_input, password))
        )
        return self._message("LookupUser", *inputs, *_wanted(IDENTITY))

    def lookup_user(self, user: Identifier, wanted: Wanted) -> Request:
        return self._message("LookupUser", self._id("User", user), *_wanted(wanted))

    def renew(self, user: Identifier, item: Identifier) -> Request:
        return self._message("RenewItem", self._id("User", user), self._id("Item", item))

    def request_item(self, user: Identifier, kind: str, request: HoldRequest) -> Request:
        item = None
        if request.item_id:
            item = Identifier(request.item_id, "Barcode" if request.item_id == request.barcode else None)
        elif request.barcode:
            item = Identifier(request.barcode, "Barcode")
        return self._message(
            "RequestItem",
            self._id("User", user),
            self._record(request.record_id) if request.record_id else None,
            self._id("Item", item),
            _leaf("RequestType", kind),
            _leaf("RequestScopeType", "Item" if item else "Bibliographic Item"),
            _issue(request),
            self._day("EarliestDateNeeded", request.starts, time.min),
            self._day("NeedBeforeDate", request.needed_by, time.max),
            _leaf("PickupLocation", request.pickup),
        )

    def cancel(
        self, user: Identifier, kind: str, request: Identifier | None, item: Identifier | None
    ) -> Request:
        return self._message(
            "CancelRequestItem",
            self._id("User", user),
            self._id("Request", request),
            self._id("Item", item),
            _leaf("RequestType", kind),
            _leaf("RequestScopeType", "Item" if item else "Bibliographic Item"),
        )

    def update(
        self,
        user: Identifier,
        kind: str,
        request: Identifier | None,
        item: Identifier | None,
        change: HoldChange,
    ) -> Request:
        by_item = (self._id("User", user), self._id("Item", item), _leaf("RequestType", kind))
        fields = _branch(
            "AddRequestFields",
            self._day("NeedBeforeDate", change.needed_by, time.max),
            _leaf("PickupLocation", change.pickup),
        )
        target = (self._id("Request", request),) if request else by_item
        return self._message("UpdateRequestItem", *target, fields)

    def pay(
        self, user: Identifier, payment: Payment, currency: str, charges: Sequence[Identifier]
    ) -> Request:
        related = (
            _branch(
                "RelatedFiscalTransactionReferenceId",
                _leaf("AgencyId", charge.agency or self.agency),
                _leaf("FiscalTransactionIdentifierValue", charge.value),
            )
            for charge in charges
        )
        kinds = {fine.type for fine, _ in payment.shares if fine.type}
        information = _branch(
            "FiscalTransactionInformation",
            _leaf("FiscalActionType", "Payment"),
            *related,
            _leaf("FiscalTransactionType", kinds.pop() if len(kinds) == 1 else "Fine"),
            _money("Amount", Money(payment.amount, currency)),
            _leaf("PaymentMethodType", _PAYMENT_METHODS.get(payment.method)),
            _leaf("FiscalTransactionDescription", _prose(payment.reference)),
        )
        return self._message("CreateUserFiscalTransaction", self._id("User", user), information)

    def check_out(self, user: Identifier, barcode: str, fee: Money | None = None) -> Request:
        return self._message(
            "CheckOutItem",
            self._id("User", user),
            self._id("Item", Identifier(barcode, "Barcode")),
            _money("AcknowledgedFeeAmount", fee) if fee else None,
            *_item_elements(("Bibliographic Description", "Item Description")),
        )

    def check_in(self, barcode: str, returned: datetime | None = None) -> Request:
        occurred = self._day("DateEventOccurred", returned, time.min)
        return self._message(
            "CheckInItem",
            None if occurred is None else _branch("MandatedAction", occurred),
            self._id("Item", Identifier(barcode, "Barcode")),
            *_item_elements(
                ("Bibliographic Description", "Circulation Status", "Item Description", "Location")
            ),
        )

    def _message(self, service: Service, *parts: Part) -> Request:
        header = _branch(
            "InitiationHeader",
            _branch("FromAgencyId", _leaf("AgencyId", self.from_agency)),
            _branch("ToAgencyId", _leaf("AgencyId", self.agency)),
        )
        root = _branch("NCIPMessage", _branch(service, header, *parts))
        root.set(f"{{{_NAMESPACE}}}version", _VERSION)
        return Request(service, etree.tostring(root, encoding="UTF-8", xml_declaration=True))

    def _id(self, of: str, id: Identifier | None) -> Part:
        if id is None:
            return None
        return _branch(
            f"{of}Id",
            _leaf("AgencyId", id.agency or self.agency),
            _leaf(f"{of}IdentifierType", id.type),
            _leaf(f"{of}IdentifierValue", id.value),
        )

    def _record(self, id: str) -> Part:
        if self.record_ids:
            parts = (_leaf("BibliographicRecordIdentifier", id), _leaf("AgencyId", self.agency))
            return _branch("BibliographicId", _branch("BibliographicRecordId", *parts))
        # The code is untrue, but it is what VuFind sends and so what servers set up for it expect.
        code = _leaf("BibliographicItemIdentifierCode", "Legal Deposit Number")
        return _branch(
            "BibliographicId", _branch("BibliographicItemId", _leaf("BibliographicItemIdentifier", id), code)
        )

    def _day(self, name: str, when: date | None, at: time) -> Part:
        if when is None:
            return None
        moment = when if isinstance(when, datetime) else datetime.combine(when, at, self.zone)
        # The schema takes whole minutes up to 14 hours, which historical offsets need not be.
        minutes = (moment.utcoffset() or timedelta()) // timedelta(minutes=1)
        offset = timezone(timedelta(minutes=max(-840, min(840, minutes))))
        return _leaf(name, moment.replace(tzinfo=offset).isoformat(timespec="seconds"))


def _branch(name: str, *parts: Part) -> etree._Element:
    element = etree.Element(f"{{{_NAMESPACE}}}{name}", nsmap={"ns1": _NAMESPACE})
    element.extend([part for part in parts if part is not None])
    return element


def _leaf(name: str, text: str | None) -> Part:
    if not text:
        return None
    element = _branch(name)
    element.text = text
    if name in _SCHEMES:
        element.set(f"{{{_NAMESPACE}}}Scheme", _SCHEMES[name])
    return element


def _prose(text: str | None) -> str:
    return _NOT_XML.sub(" ", text or "")


def _item_elements(names: Iterable[str]) -> list[Part]:
    return [_leaf("ItemElementType", name) for name in names]


def _wanted(wanted: Wanted) -> list[Part]:
    elements = [_leaf("UserElementType", name) for name in wanted.elements]
    return [*elements, _branch(wanted.list) if wanted.list else None]


def _money(name: str, value: Money) -> Part:
    minor = to_minor_units(value.amount, value.currency)
    return _branch(name, _leaf("CurrencyCode", value.currency), _leaf("MonetaryValue", str(minor)))


def _issue(request: HoldRequest) -> Part:
    parts = {"vol. {}": request.volume, "no. {}": request.issue, "({})": request.year}
    text = " ".join(form.format(_prose(value)) for form, value in parts.items() if value)
    if not text:
        return None
    holdings = _branch("HoldingsInformation", _leaf("UnstructuredHoldingsData", text))
    return _branch("ItemOptionalFields", _branch("ItemDescription", holdings))
