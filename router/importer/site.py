"""From a site's MultiBackend.ini to the contents of a routing.yaml."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zoneinfo import available_timezones

from router.importer.draft import Draft
from router.importer.drivers import REASONS, advice, find_driver
from router.importer.features import carry_features
from router.importer.files import Files
from router.importer.notes import Level, Note, Unusable
from router.importer.source import Source


@dataclass(frozen=True)
class Site:
    #: Sections of routing.yaml, with `Secret` values in them.
    sections: dict[str, Any]
    notes: list[Note]
    files: Files


def read_site(path: Path, environment: Mapping[str, str]) -> Site:
    """Raises `Unusable` if MultiBackend.ini itself is."""
    notes: list[Note] = []
    files = Files(path, environment, notes)
    main = files.load(path)
    if not main.keys("Drivers"):
        raise Unusable(path, "it names no member under [Drivers]; give the site's own MultiBackend.ini")
    used = files.find("MultiBackend.ini")
    if path.name == "MultiBackend.ini" and used and os.path.realpath(used) != os.path.realpath(path):
        main.note(Level.REVIEW, "", "", f"VuFind reads {used} instead of this file")
    folder = main.word("General", "drivers_config_path")
    members, can_log_in = {}, []
    for code in main.keys("Drivers"):
        if found := _member(main, files, code, folder):
            members[code] = found[0]
            can_log_in += [code] if found[1] else []
    _share_out_agencies(main, members)
    defaults, single_login = _site_settings(files)

    sections: dict[str, Any] = {}
    if default := _reference(main, "General", members):
        sections["default_member"] = default
    targets = _login_targets(main, members, can_log_in, default if single_login else "")
    if first := _reference(main, "Login", targets):
        sections["default_login"] = first
    if defaults:
        sections["defaults"] = defaults
    # The login form lists members in the order of the file.
    sections["members"] = {code: members[code] for code in targets} | {
        code: member | {"login": False} for code, member in members.items() if code not in targets
    }
    main.drop_rest(REASONS, "the router has no such setting")
    return Site(sections, notes, files)


def _member(main: Source, files: Files, code: str, folder: str) -> tuple[dict[str, Any], bool] | None:
    """Its settings, and whether it can log patrons in."""

    def leave_out(reason: str) -> None:
        main.note(Level.LEFT_OUT, "Drivers", code, reason)

    if code.startswith("#"):
        return None
    if not re.fullmatch(r"[A-Za-z0-9_-]+", code):
        leave_out("a member's code can hold only ASCII letters, digits, _ and -")
        return None
    name = main.word("Drivers", code)
    driver = find_driver(name)
    path = files.find(os.path.join(folder, f"{code}.ini"))
    if driver is None:
        leave_out(f"the driver {name} has no counterpart; {advice(name)}" if name else "no driver is named")
        return None
    if path is None:
        places = " or ".join(dict.fromkeys(str(each / folder) for each in files.folders))
        leave_out(f"there is no file of that name with .ini in {places}")
        return None
    try:
        draft = Draft(files.load(path), files)
        if not draft.source.sections:
            leave_out(f"{path} is empty, so VuFind did not know this member either")
            return None
        driver.read(draft)
        carry_features(draft, driver.kind, driver.optional, issues=driver.issues)
    except Unusable as error:
        files.notes.append(Note(Level.FIX, error.file, error.cause, line=error.line))
        leave_out(f"{path} could not be read")
        return None
    if driver.caveat:
        main.note(Level.REVIEW, "Drivers", code, driver.caveat)
    draft.source.drop_rest({**REASONS, **driver.reasons}, f"the kind `{driver.kind}` has no such setting")
    disable = {"disable": draft.disable} if draft.disable else {}
    return {"kind": driver.kind, **draft.settings, **disable, **draft.options}, draft.can_log_in


def _share_out_agencies(main: Source, members: Mapping[str, dict[str, Any]]) -> None:
    """An agency leads to one member: the one that it is the first agency of, else the first to list it."""
    listing = {code: member for code, member in members.items() if "agencies" in member}
    owners: dict[str, str] = {}
    for count in (1, None):
        for code, member in listing.items():
            for agency in member["agencies"][:count]:
                owners.setdefault(agency.casefold(), code)
    for code, member in listing.items():
        for agency in list(member["agencies"]):
            if (owner := owners[agency.casefold()]) != code:
                member["agencies"].remove(agency)
                main.note(Level.REVIEW, "Drivers", code, f"the agency {agency} now leads to {owner} alone")


def _reference(main: Source, section: str, valid: Mapping[str, object] | list[str]) -> str:
    code = main.word(section, "default_driver")
    if code and code not in valid:
        what = "a login target" if section == "Login" else "a member"
        main.note(Level.REVIEW, section, "default_driver", f"was not carried over: {code} is not {what} here")
        return ""
    return code


def _login_targets(main: Source, members: Mapping[str, object], able: list[str], single: str) -> list[str]:
    """`single` is the default member, if the site has a login form with no choice of library."""
    targets = []
    for code in dict.fromkeys(main.words("Login", "drivers")):
        if code in able:
            targets.append(code)
        else:
            cause = "cannot log patrons in" if code in members else "is not a member here"
            main.note(Level.DROPPED, "Login", "drivers", f"without {code}, which {cause}")
    if single in able and single not in targets:
        targets.append(single)
    if closed := [code for code in able if code not in targets]:
        text = (
            f"does not list {', '.join(closed)}; `login: false` also shuts out stored cards and "
            "single sign-on there, so remove it where patrons use those"
        )
        main.note(Level.REVIEW, "Login", "drivers", text)
    return targets


def _site_settings(files: Files) -> tuple[dict[str, str], bool]:
    """`defaults` from config.ini, and whether patrons log in without choosing a library."""
    path = files.find("config.ini")
    source = _site_config(files, path) if path else Source(files.folders[0] / "config.ini", {}, files.notes)
    defaults = {}
    try:
        zone = source.word("Site", "timezone").strip().lower()
        # PHP takes a zone's name in any case.
        if known := next((each for each in available_timezones() if each.lower() == zone), None):
            defaults["timezone"] = known
        else:
            cause = "is not a zone that the router knows" if zone else "was not found"
            text = f"{cause}; set `defaults.timezone`, or due dates can be a day out"
            source.note(Level.REVIEW, "Site", "timezone", text)
        if currency := source.word("Site", "defaultCurrency").strip():
            defaults["currency"] = currency
        elif not source.word("Site", "locale", "en_US").startswith("en_US"):
            text = "gave the currency of fines; set `defaults.currency` unless that is USD"
            source.note(Level.REVIEW, "Site", "locale", text)
        _connections(source, defaults)
        methods = ",".join(
            source.word(section, key)
            for section, key in (
                ("Authentication", "method"),
                ("ChoiceAuth", "choice_order"),
                ("MultiAuth", "method_order"),
            )
        )
    except Unusable as error:
        files.notes.append(Note(Level.REVIEW, error.file, error.cause, line=error.line))
        return defaults, False
    return defaults, "ils" in re.split(r"[\s,]+", methods.lower())


def _site_config(files: Files, path: Path) -> Source:
    """A copy taken off the server may have lost its parent, and still have what is needed here."""
    for load in (files.load, files.load_alone):
        try:
            return load(path)
        except Unusable as error:
            files.notes.append(Note(Level.REVIEW, error.file, error.cause, line=error.line))
    return Source(path, {}, files.notes)


def _connections(source: Source, defaults: dict[str, str]) -> None:
    if authority := source.word("Http", "sslcafile"):
        if os.path.isfile(authority):
            defaults["ca_file"] = os.path.abspath(authority)
        else:
            source.note(
                Level.REVIEW, "Http", "sslcafile", "is not on this machine; set `defaults.ca_file` to a copy"
            )
    if not source.flag("Http", "sslverifypeer", default=True):
        text = "the router always checks certificates; give a member with a private one its `ca_file`"
        source.note(Level.REVIEW, "Http", "sslverifypeer", text)
    if source.word("Proxy", "host"):
        source.note(Level.REVIEW, "Proxy", "host", "was not carried over: routing.yaml has no proxy setting")
