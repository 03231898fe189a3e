"""The settings of the drivers for one system each. Where a file is silent, VuFind's default counts."""

import re
from collections.abc import Mapping
from pathlib import Path

from router.importer.draft import Draft
from router.importer.features import listed
from router.importer.notes import Level, Unusable
from router.importer.protocols import NO_PIN
from router.importer.source import NOT_UTF8, Source, is_garbled
from router.importer.variables import Secret

_KOHA_STATUSES = {
    r"Item::Held": "on_hold",
    r"Item::Waiting": "hold_shelf",
    r"Item::CheckedOut": "on_loan",
    r"Item::Transfer": "in_transit",
    r"Item::Lost([0-9]+)": r"lost:\1",
    r"Item::NotForLoan(-?[0-9]+)": r"not_for_loan:\1",
    r"ItemType::NotForLoan1": "not_for_loan:item_type",
}
_KOHA_CHANGES = {"frozen": "freeze", "pickUpLocation": "move"}
_FOLIO_LOGINS = ("username", "barcode", "externalSystemId", "personal.email")


def _choice(
    source: Source, section: str, key: str, choices: Mapping[str, str], level: Level = Level.REVIEW
) -> str | None:
    """The router's word for VuFind's. None if the key is not set or its value has no counterpart."""
    word = source.word(section, key).strip().lower()
    found = next((ours for theirs, ours in choices.items() if theirs.lower() == word), None)
    if word and found is None:
        source.note(level, section, key, f"has a counterpart only as {' or '.join(choices)}")
    return found


def _versioned(draft: Draft, version: str) -> str | Secret:
    """These drivers add the API's version to `host` themselves."""
    host = draft.source.required("Catalog", "host").strip().rstrip("/")
    return draft.address("Catalog", "host", host and f"{re.sub(r'/v[0-9]+$', '', host)}/{version}")


def koha(draft: Draft) -> None:
    source = draft.source
    draft.settings |= {
        "url": _versioned(draft, "v1"),
        "client_id": draft.secret("Catalog", "clientId"),
        "client_secret": draft.secret("Catalog", "clientSecret"),
    }
    fields = listed(source.word("Holds", "updateFields"))
    changes = [change for name, change in _KOHA_CHANGES.items() if name in fields]
    if len(changes) == 1:
        draft.settings["hold_changes"] = changes
    if source.flag("Catalog", "dontValidatePasswords"):
        source.note(Level.REVIEW, "Catalog", "dontValidatePasswords", NO_PIN)
    if page := source.text("Catalog", "opacURL").strip():
        page = page.replace("%%id%%", "{id}") if "%%id%%" in page else page + "{id}"
        draft.options["links"] = {
            "record": draft.address("Catalog", "opacURL", page) if "@" in page else page
        }
        text = "became `links.record`, which VuFind shows with record_links = true in ConsortiumRouter.ini"
        source.note(Level.REVIEW, "Catalog", "opacURL", text)
    for key in source.keys("ItemStatusMappings"):
        for pattern, code in _KOHA_STATUSES.items():
            if (match := re.fullmatch(pattern, key)) and (text := source.text("ItemStatusMappings", key)):
                draft.options.setdefault("statuses", {})[match.expand(code)] = text


def folio(draft: Draft) -> None:
    source = draft.source
    cancellation = source.text("Holds", "cancellation_reason")
    login = _choice(source, "User", "username_field", {name: name for name in _FOLIO_LOGINS})
    settings = {
        "url": draft.url("API", "base_url"),
        "tenant": source.required("API", "tenant"),
        "username": draft.secret("API", "username"),
        "password": _folio_password(draft),
        # With the wrong one, no record would be found.
        "id_type": _choice(source, "IDs", "type", {"instance": "uuid", "hrid": "hrid"}, Level.FIX),
        "login_fields": [login or "username"],
        "request_type": _choice(source, "Holds", "default_request", {"Hold": "hold", "Recall": "recall"}),
        "cancellation_reason": cancellation or None,
    }
    draft.settings |= {key: value for key, value in settings.items() if value is not None}
    by_field = source.flag("User", "password_field")
    if not source.flag("User", "okapi_login"):
        source.note(Level.REVIEW, "User", "okapi_login", NO_PIN)
    if by_field:
        text = "the router checks FOLIO's password instead, or its PIN with `login_secret: pin`"
        source.note(Level.REVIEW, "User", "password_field", text)
    if source.text("User", "cql"):
        source.note(Level.REVIEW, "User", "cql", "was not carried over: patrons are found by `login_fields`")
    source.drop("API", "legacy_authentication", "not needed: the router finds out which login the tenant has")


def _folio_password(draft: Draft) -> Secret:
    source = draft.source
    name = source.word("API", "password_file")
    if not name:
        return draft.secret("API", "password")
    try:
        password = draft.files.text(Path(name)).strip(" \t\n\v\0")
        if is_garbled(password) or "\0" in password:
            raise Unusable(Path(name), NOT_UTF8)
    except Unusable as error:
        # The web server may be able to read it, so `password` is not known to be right.
        source.note(Level.FIX, "API", "password_file", f"could not be read, so `password` was used: {error}")
        return Secret(source.text("API", "password"))
    source.drop("API", "password", "password_file wins, as in VuFind")
    return Secret(password)


def alma(draft: Draft) -> None:
    source = draft.source
    draft.settings |= {
        "url": draft.url("Catalog", "apiBaseUrl"),
        "api_key": draft.secret("Catalog", "apiKey"),
    }
    if source.word("Catalog", "loginMethod", "vufind") != "password":
        source.note(Level.REVIEW, "Catalog", "loginMethod", NO_PIN)
    library = source.text("Holds", "defaultPickUpLocation")
    if library == "user-selected":
        source.drop("Holds", "defaultPickUpLocation", "set `library` to give patrons a default")
    elif library:
        draft.settings["library"] = library


def sierra(draft: Draft) -> None:
    source = draft.source
    settings = {
        "url": _versioned(draft, "v6"),
        "client_key": draft.secret("Catalog", "client_key"),
        "client_secret": draft.secret("Catalog", "client_secret"),
        "id_form": ".b" if source.flag("Catalog", "use_prefixed_ids") else None,
        "login_method": _choice(source, "Authentication", "method", {"native": "native", "ldap": "ldap"}),
        "lookup_field": _choice(
            source, "Authentication", "patron_lookup_field", {"b": "barcode", "u": "unique_id"}
        ),
    }
    draft.settings |= {key: value for key, value in settings.items() if value is not None}
    if re.fullmatch(r"[0-5](\.[0-9]+)?", source.word("Catalog", "api_version")):
        source.note(
            Level.REVIEW, "Catalog", "api_version", "the router speaks version 6; the server must have it"
        )
    if source.text("Catalog", "redirect_uri"):
        text = "the router cannot use a patron-specific key; ask for one with access to all patrons"
        source.note(Level.REVIEW, "Catalog", "redirect_uri", text)
    if source.text("Authentication", "patron_validation_field"):
        source.note(Level.REVIEW, "Authentication", "patron_validation_field", NO_PIN)
    if retries := source.word("Catalog", "http_retries"):
        draft.options["retries"] = min(int(retries), 10) if re.fullmatch(r"[0-9]{1,9}", retries) else retries
    _sierra_statuses(draft)


def _sierra_statuses(draft: Draft) -> None:
    source, section = draft.source, "ItemStatusMappings"
    on_shelf = source.text(section, "-", "On Shelf").strip()
    source.drop(section, "Ordered", "the router lists no order records")
    for code in source.keys(section):
        text = source.text(section, code).strip()
        if not text:
            source.note(
                Level.DROPPED, section, code, "a status cannot be blank, so Sierra's wording is shown"
            )
        elif code != "Ordered":
            # VuFind takes a copy for available if its status reads like that of one on the shelf.
            rule = {"text": text, "availability": "available"} if text == on_shelf and code != "-" else text
            draft.options.setdefault("statuses", {})["on_loan" if code == "Charged" else code] = rule


def demo(draft: Draft) -> None:
    source = draft.source
    for section in ("Users", "ProxiedUsers", "ProxyingUsers"):
        source.drop_unnamed(section, "a demo member has patrons of its own")
    if not source.flag("Catalog", "storageRetrievalRequests", default=True):
        draft.disable.append("storage_requests")
    percent = source.word("Failure_Probabilities", "checkIntermittentFailure")
    if re.fullmatch(r"[1-9][0-9]?|100", percent):
        draft.settings["failure_rate"] = int(percent) / 100
    elif percent not in ("", "0"):
        source.drop("Failure_Probabilities", "checkIntermittentFailure", "it is not a whole percentage")
