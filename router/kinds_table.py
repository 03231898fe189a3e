"""Prints docs/capabilities.md: `python -m router.kinds_table > docs/capabilities.md`.

Each kind's backend is built with made-up values for its required settings. Whatever it then lacks is traced
to the fewest optional settings that bring it.
"""

import dataclasses
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import combinations
from typing import Annotated, Any, Literal, NamedTuple, cast, get_args, get_origin

from backends.contract import CAPABILITIES, Kind, capabilities_of
from router.config.kinds import kind_names, load_kind, offers
from router.config.reader import hints

_MEANINGS = {
    "availability": "A record's copies and their statuses",
    "paged_holdings": "Holdings page by page from the member; otherwise the router cuts the pages",
    "records": "A record's description, with MARC where there is any",
    "recent_issues": "A serial's latest issues",
    "new_items": "Records that have gained a copy lately",
    "funds": "Funds to narrow new items by",
    "trends": "Records lately returned or most borrowed",
    "course_reserves": "Courses, departments, instructors and their reserves",
    "suppressed_records": "The ids of hidden records, for indexing",
    "suppressed_authorities": "The ids of hidden authority records",
    "login": "Check a card and PIN",
    "patron_lookup": "Find a patron without a PIN, for trusted clients",
    "profile": "A patron's name, address and category",
    "blocks": "What stops a patron borrowing, renewing or requesting",
    "change_password": "Change a PIN",
    "proxies": "Who may act for whom",
    "loans": "List a patron's loans",
    "renew": "Renew a loan",
    "history": "List returned loans",
    "purge_history": "Forget returned loans",
    "holds": "List a patron's holds",
    "place_hold": "Request a copy, or a title where the system can",
    "check_hold": "Tell beforehand whether a hold would be refused",
    "cancel_hold": "Cancel a hold",
    "update_hold": "Move, freeze or re-date a hold, as far as the system can",
    "hold_expiry": "A default last day for a hold",
    "pickup_points": "Where holds can be collected",
    "request_groups": "Groups of branches to request from",
    "storage_requests": "Order a copy from storage; list and cancel such orders",
    "fines": "List charges and credits",
    "pay": "Book a payment that has been taken",
    "item_lookup": "Find a copy by its barcode",
    "checkout": "Lend a copy",
    "checkin": "Take a copy back",
    "offline_loans": "Book a loan that a kiosk made while offline",
    "block_patron": "Block a card from a kiosk, and lift that block",
    "update_item": "Store a kiosk's note on a copy",
}
_PAGE = """\
# Capabilities

<!-- Generated from the code: python -m router.kinds_table > docs/capabilities.md -->

What a member of each kind offers with only its required settings. A number marks what takes more.
A call that a member does not offer is answered `unsupported`.

{table}

{notes}

The member's own system must allow these too: each kind's page says what to ask for, and which settings take
a capability away. `disable` on a member switches any of them off by name, and `GET /v1/members` lists what
each member is left with.
"""
#: The first of these that a setting takes stands for its value.
_SAMPLES = ("example", "https://example.org", "example.org:1")
_MOST_SETTINGS = 3


class _Change(NamedTuple):
    name: str
    value: object
    words: str


def _sample(hint: Any) -> object:
    """None for a setting that takes none of the samples."""
    if get_origin(hint) is Mapping:
        return {_SAMPLES[0]: _SAMPLES[0]}
    if type(None) in get_args(hint):
        return _sample(get_args(hint)[0])
    if get_origin(hint) is Annotated:
        for text in _SAMPLES:
            with suppress(ValueError):
                return get_args(hint)[1].parse(text)
    return None


def _changes(name: str, hint: Any, default: Any) -> Iterator[_Change]:
    if hint is bool:
        yield _Change(name, not default, f"`{name}: {str(not default).lower()}`")
    elif get_origin(hint) is tuple and get_origin(get_args(hint)[0]) is Literal:
        for value in get_args(get_args(hint)[0]):
            if value not in default:
                yield _Change(name, (*default, value), f"`{value}` in `{name}`")
    elif not default and (value := _sample(hint)) is not None:
        yield _Change(name, value, f"`{name}`")


def needs(kind: Kind) -> dict[str, str]:
    """The kind's capabilities, each with the optional settings that it takes; empty for none."""
    types = hints(kind.settings)
    required = {
        field.name: _sample(types[field.name])
        for field in dataclasses.fields(cast(Any, kind.settings))
        if field.default is dataclasses.MISSING and field.default_factory is dataclasses.MISSING
    }
    plain = kind.settings(**required)
    changes = [each for name, hint in types.items() for each in _changes(name, hint, getattr(plain, name))]
    possible = capabilities_of(kind.backend)
    found: dict[str, str] = {}
    for chosen in (some for count in range(_MOST_SETTINGS + 1) for some in combinations(changes, count)):
        try:
            settings = kind.settings(**required, **{each.name: each.value for each in chosen})
        except ValueError:
            continue  # These do not go together.
        words = ", ".join(each.words for each in chosen)
        found = dict.fromkeys(offers(kind, settings), words) | found
        if len(found) == len(possible):
            return found
    raise ValueError(
        f"no setting of {kind.label} was found to bring {', '.join(sorted(possible - set(found)))}"
    )


def page() -> str:
    kinds = {name: load_kind(name) for name in kind_names()}
    # An outside package's kind has no place in the project's manual.
    offered = {
        name: needs(kind) for name, kind in kinds.items() if kind.backend.__module__.startswith("backends.")
    }
    needed = ((name, of_kind.get(each)) for name, of_kind in offered.items() for each in CAPABILITIES)
    notes = list(dict.fromkeys((name, words) for name, words in needed if words))

    def cell(name: str, capability: str) -> str:
        words = offered[name].get(capability)
        return "-" if words is None else f"({notes.index((name, words)) + 1})" if words else "yes"

    rows = [
        ["Capability", *(f"[{name}](kinds/{name}.md)" for name in offered), "Meaning"],
        ["---", *(":-:" for _ in offered), "---"],
        *([f"`{each}`", *(cell(name, each) for name in offered), _MEANINGS[each]] for each in CAPABILITIES),
    ]
    return _PAGE.format(
        table="\n".join(f"| {' | '.join(row)} |" for row in rows),
        notes="\n".join(f"{number}. `{name}` with {words}" for number, (name, words) in enumerate(notes, 1)),
    )


if __name__ == "__main__":
    print(page(), end="")
