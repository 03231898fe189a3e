"""The text of routing.yaml and of its environment file."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml

from router.importer.variables import CLIENT_KEY, Secret, Variables, unset_in

_HEADER = """\
# Imported from VuFind's MultiBackend. After each change, run `consortium-router check`.
# The login form lists members in the order that they have here.
# The router listens on 127.0.0.1:8080 unless you add `server: {listen: HOST:PORT}`.
"""


@dataclass(frozen=True)
class Output:
    routing: str
    environment_file: str = field(repr=False)
    variables: dict[str, str] = field(repr=False)
    #: The variable that holds VuFind's key.
    key_name: str


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True


def _text(dumper: _Dumper, text: str) -> yaml.Node:
    # Only double quotes keep every line end and control character.
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, None if text.isprintable() else '"')


def _list(dumper: _Dumper, values: list[object]) -> yaml.Node:
    return dumper.represent_sequence("tag:yaml.org,2002:seq", values, flow_style=True)


_Dumper.add_representer(str, _text)
_Dumper.add_representer(list, _list)


def render(sections: dict[str, Any], client_key: str) -> Output:
    variables = Variables(name for text in _texts(sections) for name in unset_in(text))
    key_name = variables.add(CLIENT_KEY, client_key)
    blocks = [
        _dump({"clients": {"vufind": {"key": f"${{{key_name}}}", "scopes": ["availability", "patron"]}}})
    ]
    if rest := {name: section for name, section in sections.items() if name != "members"}:
        blocks.append(_dump(_spelt(rest, variables, "ROUTER")))
    # The prefix keeps a member such as `aws` or `db` away from other programs' variables.
    members = [
        _dump({"members": {code: _spelt(member, variables, f"ROUTER_{code}")}})
        for code, member in sections["members"].items()
    ]
    blocks += [members[0], *(each.removeprefix("members:\n") for each in members[1:])]
    return Output("\n".join([_HEADER, *blocks]), variables.file(), variables.values, key_name)


def _dump(data: dict[str, Any]) -> str:
    return yaml.dump(data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=math.inf)


def _spelt(value: Any, variables: Variables, name: str) -> Any:
    if isinstance(value, dict):
        return {key: _spelt(each, variables, f"{name}_{key}") for key, each in value.items()}
    if isinstance(value, list):
        return [_spelt(each, variables, name) for each in value]
    return variables.spell(value, name) if isinstance(value, str | Secret) else value


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _texts(each)
    elif isinstance(value, Secret):
        yield from (value.public, value.value)
    elif isinstance(value, str):
        yield value
