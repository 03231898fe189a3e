"""Feature sections such as [Holds]: what the site had switched off stays off, and its forms keep their text.

Only keys that VuFind itself reads go into a member's `vufind` block. The others were its driver's, would have
no effect there, and could be secrets, which the router would hand to every client.
"""

import random
from collections.abc import Collection, Mapping
from typing import Any, Literal, get_origin

from backends.contract import Clock
from router.config.kinds import load_kind
from router.config.model import Config, Connection, MemberConfig, MemberOptions, Policy
from router.config.reader import hints
from router.core.consortium import Consortium
from router.driver.features import Features, features
from router.importer.draft import Draft
from router.importer.ini import is_index
from router.importer.notes import Level
from router.member.surroundings import Surroundings

_STORAGE = "StorageRetrievalRequests"
#: Each section's capability, and the keys that are carried over as they are.
_SECTIONS = {
    "Holds": (
        "place_hold",
        ("defaultRequiredDate", "helpText", "updateHelpText", "pickUpLocationCheckLimit", "consortium"),
    ),
    _STORAGE: ("storage_requests", ("defaultRequiredDate", "helpText")),
    "changePassword": ("change_password", ("minLength", "maxLength", "pattern", "hint")),
    "TransactionHistory": ("history", ()),
}


def listed(text: str) -> list[str]:
    return [name for each in text.split(":") if (name := each.strip())]


def _offer(kind: str, draft: Draft) -> tuple[frozenset[str], Features]:
    """The capabilities and `getConfig` answers that the router will derive for this member.

    Those depend on which settings are given, not on their text, which may still have mistakes in it.
    """
    loaded = load_kind(kind)
    types = hints(loaded.settings)
    values = {key: _stand_in(key, value, types[key]) for key, value in draft.settings.items()}
    connection = Connection(kind, loaded, loaded.settings(**values), Policy())
    config = Config(
        members={"m": MemberConfig("m", MemberOptions(disable=tuple(draft.disable)), connection, None)}
    )
    consortium = Consortium(config, Surroundings(Clock(), random.Random()))
    member = consortium.members["m"]
    return member.capabilities, features(consortium, member)


def _stand_in(key: str, value: object, hint: object) -> object:
    if isinstance(value, list):
        return tuple(value)
    if isinstance(value, int | float) or get_origin(hint) is Literal:
        return value
    if isinstance(value, dict):
        return {"x": "x"}
    return "https://member.invalid/" if key.endswith("url") else "x"


def carry_features(draft: Draft, kind: str, optional: Collection[str], *, issues: bool) -> None:
    """`optional` names the capabilities that the driver had only if its file switched them on."""
    source = draft.source
    capabilities, answers = _offer(kind, draft)
    draft.can_log_in = "login" in capabilities
    off = [
        name for name in ("history", *sorted(optional)) if name in capabilities and not _was_on(draft, name)
    ]
    draft.disable += off
    blocks: dict[str, dict[str, Any]] = {}
    for section, (capability, keys) in _SECTIONS.items():
        if capability in capabilities and capability not in off:
            blocks[section] = {
                key: value for key in keys if (value := _value(draft, section, key)) is not None
            }
        elif capability in draft.disable:
            source.drop_section(section, "the feature was off in VuFind, and stays off")
        elif section != "Holds":
            source.drop_section(section, f"the member has no `{capability}` in the router")
    holds = answers["Holds"]
    if "Holds" in blocks:
        blocks["Holds"] |= _fields(draft, "Holds", "extraHoldFields", _form(holds))
    if "update_hold" in capabilities and "update_hold" not in off:
        changes = _fields(draft, "Holds", "updateFields", listed(holds["updateFields"]))
        blocks.setdefault("Holds", {}).update(changes)
        draft.disable += ["update_hold"] if changes == {"updateFields": ""} else []
    if _STORAGE in blocks:
        # `acceptTerms` never leaves the form.
        usable = [*_form(holds), "acceptTerms", *(["item-issue"] if issues else [])]
        blocks[_STORAGE] |= _fields(draft, _STORAGE, "extraFields", usable)
    if "TransactionHistory" in blocks and "purge_history" in capabilities:
        blocks["getMyTransactionHistory"] = _purging(draft)
    if limit := source.text("Holdings", "itemLimit") or source.text("Holds", "itemLimit"):
        blocks["Holdings"] = {"itemLimit": limit}
    else:
        source.drop("Holdings", "itemLimit", "the router's page size applies; 0 would show all copies")
    if any(blocks.values()):
        draft.options["vufind"] = {name: block for name, block in blocks.items() if block}


def _was_on(draft: Draft, capability: str) -> bool:
    source = draft.source
    if capability == "history":
        return source.flag("TransactionHistory", "enabled")
    if capability == "update_hold":
        return bool(source.word("Holds", "updateFields"))
    if capability == "change_password":
        return "changePassword" in source.sections
    if capability == "storage_requests":
        return "HMACKeys" in source.keys(_STORAGE)
    if "HMACKeys" not in source.keys("Holds"):
        text = "is not set, so VuFind placed no holds here; take `place_hold` out of `disable` to offer them"
        source.note(Level.REVIEW, "Holds", "HMACKeys", text)
        return False
    return True


def _value(draft: Draft, section: str, key: str) -> str | list[str] | dict[str, str] | None:
    value = draft.source.value(section, key)
    return list(value.values()) if isinstance(value, dict) and all(map(is_index, value)) else value


def _form(holds: Mapping[str, Any]) -> list[str]:
    fields = listed(holds.get("extraHoldFields", ""))
    return [*fields, "requiredByDate"] if "requiredByDateOptional" in fields else fields


def _fields(draft: Draft, section: str, key: str, usable: Collection[str]) -> dict[str, str]:
    """A patron must not be asked for something that would then be thrown away."""
    if key not in draft.source.keys(section):
        return {}
    wanted = listed(draft.source.word(section, key))
    if useless := [name for name in wanted if name not in usable]:
        text = f"without {', '.join(useless)}, which the router cannot pass on to this member"
        draft.source.note(Level.DROPPED, section, key, text)
    return {key: ":".join(name for name in wanted if name in usable)}


def _purging(draft: Draft) -> dict[str, bool]:
    switches = {"purge_all": "purgeAll", "purge_selected": "purgeSelected"}
    off = [
        ours for ours, theirs in switches.items() if not draft.source.flag("TransactionHistory", theirs, True)
    ]
    if len(off) == len(switches):
        draft.disable.append("purge_history")
        return {}
    return dict.fromkeys(off, False)
