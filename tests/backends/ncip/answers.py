"""The parts of an answer, as text."""

from datetime import UTC
from xml.sax.saxutils import escape

from aiohttp import web

from backends.ncip.protocol.values import Reading
from tests.support.clock import START

NAMESPACE = "http://www.niso.org/2008/ncip"
READING = Reading(zone=UTC, now=START, currency="USD")


def el(path, *content, **leaves):
    """`el("A/B", markup, C="text")`. A leaf of None is left out."""
    inner = "".join(content)
    inner += "".join(f"<{k}>{escape(str(v))}</{k}>" for k, v in leaves.items() if v is not None)
    for name in reversed(path.split("/")):
        inner = f"<{name}>{inner}</{name}>"
    return inner


def message(*content):
    return f'<NCIPMessage xmlns="{NAMESPACE}">{"".join(content)}</NCIPMessage>'.encode()


def answer(service, *content, **leaves):
    return message(el(f"{service}Response", *content, **leaves))


def reply(body, status=200):
    """For `FakeMember.fail`."""
    return lambda: web.Response(body=body, status=status, content_type="application/xml")


def problem(kind, detail=None):
    return el("Problem", ProblemType=kind, ProblemDetail=detail)


def ident(of, value, kind=None, agency=None):
    return el(f"{of}Id", AgencyId=agency, **{f"{of}IdentifierType": kind, f"{of}IdentifierValue": value})


def bib_id(value, code="Legal Deposit Number"):
    return el("BibliographicItemId", BibliographicItemIdentifier=value, BibliographicItemIdentifierCode=code)


def bib(id, *content):
    return el("BibInformation", el("BibliographicId", bib_id(id)) if id else "", *content)


def location(*levels, kind="Permanent Location"):
    names = (
        el("LocationNameInstance", LocationNameLevel=level, LocationNameValue=name)
        for level, name in enumerate(levels, 1)
    )
    return el("Location", el("LocationType", kind), el("LocationName", *names))


def copy(id, status="Available On Shelf", *fields, **leaves):
    optional = el("ItemOptionalFields", *fields, CirculationStatus=status, **leaves)
    return el("ItemInformation", ident("Item", id), optional)


def amount(name, minor, currency="USD"):
    return el(name, CurrencyCode=currency, MonetaryValue=minor)


def transaction(id, action, minor, *settles, currency="USD"):
    def reference(name, value):
        return el(name, AgencyId="NORTH", FiscalTransactionIdentifierValue=value)

    facts = el(
        "FiscalTransactionInformation",
        reference("FiscalTransactionReferenceId", id) if id else "",
        *(reference("RelatedFiscalTransactionReferenceId", each) for each in settles),
        amount("Amount", minor, currency),
        FiscalActionType=action,
        FiscalTransactionType="Fine",
    )
    return el("AccountDetails", facts, AccrualDate="2026-02-01T10:00:00Z")


def user(*content):
    return answer("LookupUser", ident("User", "701"), *content)
