"""The settings of the drivers for DAIA, PAIA and NCIP. Where a file is silent, VuFind's default counts."""

import csv
import io
import re
from urllib.parse import unquote

from router.importer.draft import Draft
from router.importer.notes import Level, Unusable
from router.importer.source import NOT_UTF8, is_garbled
from router.importer.variables import Secret

NO_PIN = (
    "VuFind did not check patrons' passwords here, and the router does; if they sign in elsewhere, "
    "give the client `vufind` the scope `trusted_login`"
)


def daia(draft: Draft) -> None:
    source = draft.source
    url = source.required("DAIA", "baseUrl").strip()
    # The router asks for JSON, which a server that was only ever asked for XML need not have.
    if source.word("DAIA", "daiaResponseFormat", "xml").lower() == "xml" and url:
        url += "" if re.search(r"[?&]format=", url) else "&format=xml" if "?" in url else "?format=xml"
    draft.settings["url"] = draft.address("DAIA", "baseUrl", url)
    if prefix := source.text("DAIA", "daiaIdPrefix", "ppn:"):
        draft.settings["id_prefix"] = prefix
    if not source.flag("DAIA", "multiQuery"):
        draft.settings["batch_size"] = 1
    if source.flag("DAIA", "daiaCache"):
        draft.options["cache"] = {"ttl": f"{source.word('General', 'cacheLifetime') or 30}s"}
    else:
        source.drop("DAIA", "daiaCache", "the router caches briefly; `cache: {ttl: 0s}` stops that")
        source.drop("General", "cacheLifetime", "it applied to availability only with daiaCache")


def paia(draft: Draft) -> None:
    source = draft.source
    daia(draft)
    draft.settings["paia_url"] = draft.url("PAIA", "baseUrl")
    if source.word("PAIA", "grantType") == "client_credentials":
        draft.settings["paia_client_id"] = draft.secret("PAIA", "clientUsername")
        draft.settings["paia_client_secret"] = draft.secret("PAIA", "clientPassword")
        source.note(Level.REVIEW, "PAIA", "grantType", NO_PIN)
    else:
        for key in ("clientUsername", "clientPassword"):
            source.drop("PAIA", key, "VuFind used it only with grantType = client_credentials")


def ncip(draft: Draft) -> None:
    source = draft.source
    url, in_url = _without_credentials(source.required("Catalog", "url").strip())
    draft.settings["url"] = draft.address("Catalog", "url", url)
    _agencies(draft)
    _authentication(draft, in_url)
    if points := _pickup_points(draft):
        draft.settings["pickup_points"] = points
        source.drop("Catalog", "pickupLocationsFromNCIP", "pickupLocationsFile wins, as in VuFind")
    elif not source.flag("Catalog", "pickupLocationsFromNCIP"):
        draft.disable.append("pickup_points")
    if source.flag("Catalog", "disableRenewals"):
        draft.disable.append("renew")
    text = "VuFind offered them on every copy; the router does at the member's `storage_locations`"
    source.note(Level.DROPPED, "StorageRetrievalRequests", "", text)


def _without_credentials(url: str) -> tuple[str, tuple[str, str] | None]:
    match = re.fullmatch(r"(\w+://)([^/?#:]+):([^/?#]+)@(.*)", url)
    return (match[1] + match[4], (unquote(match[2]), unquote(match[3]))) if match else (url, None)


def _agencies(draft: Draft) -> None:
    source = draft.source
    agencies = list(dict.fromkeys(source.texts("Catalog", "agency")))
    draft.settings["agency"] = agencies[0] if agencies else source.required("Catalog", "agency")
    if sender := source.text("Catalog", "fromAgency"):
        draft.settings["from_agency"] = sender
    # `agencies` makes record pages merge holdings by MARC 035, which VuFind did only for a consortium.
    if source.flag("Catalog", "consortium") and agencies:
        draft.options["agencies"] = agencies
        if agencies[1:]:
            text = "every request now names the first; if the others need their own, make each a member"
            source.note(Level.REVIEW, "Catalog", "agency", text)
    elif agencies[1:]:
        source.drop("Catalog", "agency", "all but the first: VuFind used them only with consortium = true")


def _authentication(draft: Draft, in_url: tuple[str, str] | None) -> None:
    source = draft.source
    oauth, basic = ("tokenEndpoint", "clientId", "clientSecret"), ("username", "password")
    if all(source.text("Catalog", key) for key in oauth):
        draft.settings["token_url"] = draft.url("Catalog", "tokenEndpoint")
        draft.settings["client_id"] = draft.secret("Catalog", "clientId")
        draft.settings["client_secret"] = draft.secret("Catalog", "clientSecret")
        if source.flag("Catalog", "tokenBasicAuth"):
            draft.settings["token_auth"] = "basic"
        if source.word("Catalog", "grantType", "client_credentials") != "client_credentials":
            source.note(Level.REVIEW, "Catalog", "grantType", "the router uses client_credentials only")
        for key in ("httpBasicAuth", *basic, *(["url"] if in_url else [])):
            source.drop("Catalog", key, "the Basic credentials: a request carries the OAuth2 token instead")
        return
    for key in (*oauth, "tokenBasicAuth"):
        source.drop("Catalog", key, "VuFind used OAuth2 only with tokenEndpoint, clientId and clientSecret")
    given = tuple(source.text("Catalog", key) for key in basic)
    if source.flag("Catalog", "httpBasicAuth") and all(given):
        draft.settings |= zip(basic, map(Secret, given), strict=True)
        return
    for key in basic:
        source.drop("Catalog", key, "VuFind used it only with httpBasicAuth, username and password")
    if in_url:
        draft.settings |= zip(basic, map(Secret, in_url), strict=True)


def _pickup_points(draft: Draft) -> dict[str, str]:
    """From rows of agency, id and name. The member is sent only the id."""
    name = draft.source.word("Catalog", "pickupLocationsFile")
    if not name:
        return {}

    def problem(level: Level, text: str) -> None:
        draft.source.note(level, "Catalog", "pickupLocationsFile", text)

    points: dict[str, str] = {}
    try:
        path = draft.files.find(name) or draft.files.folders[0] / name
        rows = csv.reader(io.StringIO(draft.files.text(path)), skipinitialspace=True)
        for row in rows:
            cells = [cell.strip() for cell in row]
            if any(is_garbled(cell) or "\0" in cell for cell in cells):
                raise Unusable(path, NOT_UTF8, rows.line_num)
            if len(cells) < 3 or not cells[1] or not cells[2]:
                if any(cells):
                    problem(
                        Level.REVIEW, f"line {rows.line_num} of {path} is not agency,id,name; it was left out"
                    )
            elif points.setdefault(cells[1], cells[2]) != cells[2]:
                problem(Level.REVIEW, f"line {rows.line_num} of {path} repeats an id; it was left out")
    except (Unusable, csv.Error) as error:
        problem(Level.FIX, f"the pickup points could not be read: {error}")
        return {}
    return points
