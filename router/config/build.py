"""Reads a whole routing.yaml. The keys of a member depend on its kind, so members are read here."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Literal

from yaml import MappingNode, Node

from router.config.checks import check
from router.config.kinds import kind_names, load_kind
from router.config.model import Config, Connection, MemberConfig, MemberOptions, Policy, Sections
from router.config.reader import BAD, Entries, Reader, hints, is_null, join
from router.config.source import ConfigError, Mistake, compose


def load_config(path: Path, environment: Mapping[str, str] | None = None) -> Config:
    try:
        data = path.read_bytes()
    except OSError as error:
        hint = "; `consortium-router init` writes one" if isinstance(error, FileNotFoundError) else ""
        raise ConfigError(str(path), [Mistake(None, f"{error.strerror}{hint}")]) from None
    return parse_config(data, name=str(path), folder=path.parent, environment=environment)


def parse_config(
    data: bytes | str,
    *,
    name: str = "routing.yaml",
    folder: Path = Path(),
    environment: Mapping[str, str] | None = None,
) -> Config:
    """Raises `ConfigError`. Relative paths in the file start at `folder`."""
    root = compose(data, name)
    reader = Reader(os.environ if environment is None else environment, folder)
    entries = reader.entries(root, "")
    meant = reader.reject_unknown(entries, "", [*hints(Sections), "defaults", "members"])
    # Section by section, so that a mistake in one does not hide what the checks find in another.
    sections = {
        key: reader.value(hint, entries[key][1], key)
        for key, hint in hints(Sections).items()
        if key in entries
    }
    defaults = (
        reader.value(Policy, entries["defaults"][1], "defaults", Policy()) if "defaults" in entries else BAD
    )
    listed = reader.entries(entries["members"][1], "members") if "members" in entries else {}
    if not listed and "members" not in meant:
        reader.note(entries.get("members", (root,))[0], "members", "at least one member is needed")
    members = {
        code: _member(reader, code, key, node, Policy() if defaults is BAD else defaults)
        for code, (key, node) in listed.items()
    }
    config = Config(
        members={code: member for code, member in members.items() if member is not None},
        **{key: value for key, value in sections.items() if value is not BAD},
    )
    unread = {key for key, value in sections.items() if value is BAD} | meant
    for path, message in check(config, list(listed), unread):
        reader.mistakes.append(Mistake(reader.lines.get(path), f"{path}: {message}"))
    if reader.mistakes:
        raise ConfigError(name, reader.mistakes)
    return replace(config, ill=config.ill and config.ill.anchored(folder))


def _member(reader: Reader, code: str, key: Node, node: Node, defaults: Policy) -> MemberConfig | None:
    path = join("members", code)
    if not re.fullmatch(r"[A-Za-z0-9_-]+", code):
        cause = "cannot hold a dot, which separates it from the local id" if "." in code else "is not valid"
        reader.note(key, "members", f"the member code {code!r} {cause}; use letters, digits, _ and -")
    entries = reader.entries(node, path)
    if not isinstance(node, MappingNode) and not is_null(node):
        return None
    options = reader.fill(MemberOptions, entries, key, path)
    main = _connection(reader, entries, key, path, defaults, [*hints(MemberOptions), "availability"])
    availability = None
    if "availability" in entries:
        key, node = entries["availability"]
        path = join(path, "availability")
        inherited = main.policy if main else defaults
        availability = _connection(reader, reader.entries(node, path), key, path, inherited, [])
    if main is None or options is BAD:
        return None
    return MemberConfig(code, options, main, availability)


def _connection(
    reader: Reader, entries: Entries, at: Node, path: str, defaults: Policy, other_keys: list[str]
) -> Connection | None:
    policy = reader.fill(Policy, entries, at, path, defaults)
    if "kind" not in entries:
        reader.note(at, path, f"'kind' is missing; choose from {', '.join(kind_names())}")
        return None
    node = entries["kind"][1]
    name = reader.value(Literal[tuple(kind_names())], node, join(path, "kind"))
    if name is BAD:
        return None
    try:
        kind = load_kind(name)
    except ValueError as error:
        reader.note(node, path, f"the kind '{name}' {error}")
        return None
    meant = reader.reject_unknown(entries, path, ["kind", *hints(kind.settings), *hints(Policy), *other_keys])
    settings = reader.fill(kind.settings, entries, at, path, meant=meant)
    return None if settings is BAD or policy is BAD else Connection(name, kind, settings, policy)
