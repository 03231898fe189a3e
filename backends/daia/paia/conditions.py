"""Conditions: choices that a server wants made before it carries out a write."""

from backends.contract import Reason, Refused
from backends.daia.loose import many, text
from backends.daia.paia.client import Json
from backends.daia.paia.rows import money

STORAGE = "http://purl.org/ontology/paia#StorageCondition"

Confirmation = dict[str, list[str]]


def confirmation(condition: Json, pickup: str | None, error: str) -> Confirmation:
    """The patron's pickup point and the server's own defaults. No fee is ever agreed to for a patron."""
    confirmed: Confirmation = {}
    for kind, setting in condition.items():
        setting = setting if isinstance(setting, dict) else {}
        options = {
            id: option
            for option in many(setting.get("option"))
            if isinstance(option, dict) and (id := text(option.get("id")))
        }
        if kind == STORAGE and pickup in options:
            confirmed[kind] = [pickup]
            continue
        if kind == STORAGE and (pickup or setting.get("default") is None):
            raise Refused(Reason.PICKUP, f"Choose one of these pickup points: {_listed(options)}")
        undecided = setting.get("default") is None
        chosen = list(options) if undecided else list(filter(None, map(text, many(setting["default"]))))
        if charged := {
            id: options[id] for id in chosen if id in options and money(options[id].get("amount"))
        }:
            raise Refused(Reason.FEE_REQUIRED, f"The library asks you to agree to a fee: {_listed(charged)}")
        if undecided:
            raise Refused(Reason.NOT_ALLOWED, error)
        confirmed[kind] = chosen
    return confirmed


def _listed(options: dict[str, Json]) -> str:
    return "; ".join(
        (text(option.get("about")) or id)
        + (f" ({text(option['amount'])})" if money(option.get("amount")) else "")
        for id, option in options.items()
    )
