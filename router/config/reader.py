"""Fills `Settings` classes from YAML nodes by their annotations, collecting every mistake."""

import dataclasses
import difflib
import re
import types
from collections.abc import Iterable, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from yaml import MappingNode, Node, ScalarNode, SequenceNode

from backends.contract import Parse, Settings, number, whole_number
from router.config.source import Mistake, decode_text

S = TypeVar("S", bound=Settings)
#: Each key's own node, for its line, and its value's.
Entries = dict[str, tuple[Node, Node]]

_VARIABLE = re.compile(r"\$\$\{|\$\{([^}]*)(\}?)")
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
#: Stands for a value whose mistake is already noted, so that it is not reported again as missing.
BAD: Any = object()


def suggestion(word: str, valid: Iterable[str]) -> str:
    by_case = {each.lower(): each for each in valid}
    if near := difflib.get_close_matches(word.lower(), by_case, n=1):
        return f"; did you mean '{by_case[near[0]]}'?"
    return f"; choose from {', '.join(by_case.values())}" if 0 < len(by_case) <= 12 else ""


_HINTS: dict[type, dict[str, Any]] = {}


def hints(cls: type) -> dict[str, Any]:
    if cls not in _HINTS:
        _HINTS[cls] = get_type_hints(cls, include_extras=True)
    return _HINTS[cls]


def is_null(node: Node) -> bool:
    return isinstance(node, ScalarNode) and not node.style and node.value in ("", "~", "null")


def _boolean(text: str) -> bool:
    if text.lower() not in _BOOLEANS:
        raise ValueError("must be true or false")
    return _BOOLEANS[text.lower()]


def _decimal(text: str) -> Decimal:
    if not re.fullmatch(r"[0-9]{1,15}(\.[0-9]{1,6})?", text):
        raise ValueError("must be an amount such as 12.50")
    return Decimal(text)


_PLAIN: dict[object, Parse] = {
    str: Parse(str),
    bool: Parse(_boolean),
    int: whole_number(0),
    float: number(0, 1e9),
    Decimal: Parse(_decimal),
}


class Reader:
    def __init__(self, environment: Mapping[str, str], folder: Path) -> None:
        self.mistakes: list[Mistake] = []
        #: The line of each setting that was read, by its path, for checks that come later.
        self.lines: dict[str, int] = {}
        self._environment = environment
        self._folder = folder

    def note(self, node: Node, path: str, message: str) -> Any:
        self.mistakes.append(Mistake(node.start_mark.line + 1, f"{path}: {message}" if path else message))
        return BAD

    def entries(self, node: Node, path: str) -> Entries:
        """With those that `<<` brings in. Each block is read once, however often it is merged."""
        entries: Entries = {}
        waiting, seen = [node], set()
        while waiting:
            if (block := waiting.pop()) not in seen:
                seen.add(block)
                own, sources = self._own_entries(block, path)
                entries = own | entries
                waiting += reversed(sources)
        self.lines.update((join(path, name), key.start_mark.line + 1) for name, (key, _) in entries.items())
        return entries

    def _own_entries(self, node: Node, path: str) -> tuple[Entries, list[Node]]:
        own: Entries = {}
        sources: list[Node] = []
        if not isinstance(node, MappingNode):
            if not is_null(node):
                self.note(node, path, "must be a block of 'key: value' lines")
            return own, sources
        for key, value in node.value:
            if not isinstance(key, ScalarNode):
                self.note(key, path, "a key must be plain text")
            elif key.value == "<<":
                sources += value.value if isinstance(value, SequenceNode) else [value]
            elif key.value in own:
                first = own[key.value][0].start_mark.line + 1
                self.note(key, path, f"duplicate key {key.value!r}, first given on line {first}")
            else:
                own[key.value] = (key, value)
        return own, sources

    def reject_unknown(self, entries: Entries, path: str, valid: Iterable[str]) -> set[str]:
        """Returns the keys that were probably meant, which need not be reported as missing too."""
        valid = list(valid)
        meant = set()
        for name, (key, _) in entries.items():
            if name not in valid:
                # `key:value` without the space reads as one key, and the value may be a secret.
                shown = name.partition(":")[0]
                hint = "; put a space after the colon" if ":" in name else suggestion(name, valid)
                self.note(key, path, f"unknown key {shown!r}{hint}")
                meant.update(difflib.get_close_matches(shown.lower(), valid, n=1))
        return meant

    def fill(
        self,
        cls: type[S],
        entries: Entries,
        at: Node,
        path: str,
        base: S | None = None,
        meant: Iterable[str] = (),
    ) -> S:
        """The class from those entries that are its own, or BAD. `base` gives the values not set."""
        values = {}
        for field in dataclasses.fields(cls):  # type: ignore[arg-type]
            inherited = getattr(base, field.name, None)
            if field.name in entries:
                node = entries[field.name][1]
                values[field.name] = self.value(
                    hints(cls)[field.name], node, join(path, field.name), inherited
                )
            elif base is not None:
                values[field.name] = inherited
            elif field.default is field.default_factory is dataclasses.MISSING:
                missing = f"'{field.name}' is missing"
                values[field.name] = BAD if field.name in meant else self.note(at, path, missing)
        if any(value is BAD for value in values.values()):
            return BAD  # type: ignore[no-any-return]
        try:
            return cls(**values)
        except ValueError as error:
            return self.note(at, path, str(error))  # type: ignore[no-any-return]

    def value(self, hint: Any, node: Node, path: str, base: Any = None) -> Any:
        origin, args = get_origin(hint), get_args(hint)
        if origin in (Union, types.UnionType):
            if type(None) in args and is_null(node):
                return None
            options = [each for each in args if each is not type(None)]
            fitting = [each for each in options if isinstance(node, _node_type(each))]
            return self.value((fitting or options)[0], node, path, base)
        if origin is tuple:
            # One value may stand for a list of one.
            nodes = node.value if isinstance(node, SequenceNode) else [] if is_null(node) else [node]
            values = tuple(self.value(args[0], each, path) for each in nodes)
            return BAD if any(each is BAD for each in values) else values
        if _node_type(hint) is MappingNode:
            return self._block(hint, node, path, base)
        return self._scalar(hint, node, path)

    def _block(self, hint: Any, node: Node, path: str, base: Any) -> Any:
        entries = self.entries(node, path)
        if not isinstance(node, MappingNode) and not is_null(node):
            return BAD
        if get_origin(hint) is Mapping:
            inner = get_args(hint)[1]
            mapping = {name: self.value(inner, each, join(path, name)) for name, (_, each) in entries.items()}
            return BAD if any(each is BAD for each in mapping.values()) else mapping
        meant = self.reject_unknown(entries, path, hints(hint))
        return self.fill(hint, entries, node, path, base if isinstance(base, hint) else None, meant)

    def _scalar(self, hint: Any, node: Node, path: str) -> Any:
        if not isinstance(node, ScalarNode):
            return self.note(node, path, "must be a single value; put quotes around text with { or [")
        if not node.value and not node.style:
            return self.note(node, path, "has no value")
        try:
            text = _VARIABLE.sub(self._expand, node.value)
            if get_origin(hint) is Literal:
                if text not in get_args(hint):
                    raise ValueError(f"unknown value {node.value!r}{suggestion(text, get_args(hint))}")
                return text
            if get_origin(hint) is not Annotated:
                return _PLAIN[hint].parse(text)
            if get_args(hint)[0] is Path:
                text = str(self._folder / text)
            return next(each for each in get_args(hint) if isinstance(each, Parse)).parse(text)
        except ValueError as error:
            return self.note(node, path, str(error))

    def _expand(self, match: re.Match[str]) -> str:
        name = match[1]
        if name is None:
            return "${"
        if match[2] and name.startswith("file:"):
            try:
                return decode_text((self._folder / name[5:]).read_bytes()).rstrip("\n")
            except (OSError, UnicodeDecodeError) as error:
                cause = error.strerror if isinstance(error, OSError) else "not text"
                raise ValueError(f"cannot read {name[5:]}: {cause}") from None
        if not match[2] or not re.fullmatch(r"[A-Za-z_]\w*", name):
            raise ValueError("write a variable as ${NAME} or ${file:PATH}, and a literal ${ as $${")
        if name not in self._environment:
            near = difflib.get_close_matches(name, self._environment, n=1, cutoff=0.8)
            raise ValueError(
                f"the variable {name} is not set" + (f"; did you mean {near[0]}?" if near else "")
            )
        return self._environment[name]


def join(path: str, key: str) -> str:
    key = key if key.isprintable() else repr(key)
    return f"{path}.{key}" if path else key


def _node_type(hint: Any) -> type[Node]:
    if get_origin(hint) is tuple:
        return SequenceNode
    if get_origin(hint) is Mapping or (isinstance(hint, type) and issubclass(hint, Settings)):
        return MappingNode
    return ScalarNode
