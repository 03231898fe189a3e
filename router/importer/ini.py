"""Reads an ini file as PHP 8.2's `parse_ini_file` does, since that is what the site has been running on.

Where PHP quietly reads something other than what was meant, so does this, and leaves a remark.
No message quotes the file: any word of it could be a secret.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from operator import and_, or_, xor

from router.importer.tokens import Is, Token, tokens

#: A list is a map with the keys "0", "1", ...
Value = str | dict[str, str]

_OPERATORS: Mapping[str, Callable[[int, int], int]] = {"|": or_, "&": and_, "^": xor}
_PIECES = (Is.TEXT, Is.HASH, Is.WORD, Is.VARIABLE)
_MAX_DEPTH = 100
_BOOLEAN_CONSTANTS = {"true": "1", "false": "", "null": ""}
_PHP_CONSTANTS = {"PHP_EOL": "\n", "DIRECTORY_SEPARATOR": "/", "PATH_SEPARATOR": ":"}


class IniError(Exception):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(cause)
        self.line = line


@dataclass(frozen=True)
class Entry:
    value: Value
    line: int
    #: Left empty, as opposed to set to false, which PHP also reads as "".
    blank: bool = False


@dataclass
class Ini:
    #: What stands before the first section.
    loose: dict[str, Entry] = field(default_factory=dict)
    sections: dict[str, dict[str, Entry]] = field(default_factory=dict)
    remarks: list[tuple[int, str]] = field(default_factory=list)


def parse_ini(text: str, variable: Callable[[str], str], constants: Mapping[str, str]) -> Ini:
    """Raises `IniError`. `variable` gives the value of a `${NAME}`. Line ends must be LF."""
    if "\0" in text:
        raise IniError(text.count("\n", 0, text.index("\0")) + 1, "this is not text")
    return _Parser(text if text.endswith("\n") else f"{text}\n", variable, constants).read()


def is_index(key: str) -> bool:
    """Whether PHP takes the key of an array for a number."""
    return re.fullmatch(r"0|-?[1-9][0-9]{0,17}", key) is not None


def _integer(text: str) -> int:
    """The digits that the text starts with, in 32 bits."""
    match = re.match(r"\s*([+-]?)0*([0-9]{1,20})", text, re.ASCII)
    long = max(-(2**63), min(int(match[1] + match[2]), 2**63 - 1)) if match else 0
    return (long + 2**31) % 2**32 - 2**31


class _Parser:
    def __init__(self, text: str, variable: Callable[[str], str], constants: Mapping[str, str]) -> None:
        self._tokens = tokens(text)
        self._variable = variable
        self._constants = {**_PHP_CONSTANTS, **constants}
        self._ini = Ini()
        self._section = self._ini.loose
        #: The last number used as a key, for each array of this section.
        self._highest: dict[str, int] = {}
        self._next = next(self._tokens)

    def read(self) -> Ini:
        while self._next.kind is not Is.END:
            token = self._next
            if token.kind not in (Is.SECTION, Is.ARRAY, Is.NAME, Is.LINE_END):
                raise self._error()
            self._take()
            name = token.text.strip(" \t")
            if token.kind is Is.SECTION:
                self._start_section(token.line)
            elif token.kind is Is.ARRAY:
                self._add_to_array(name[:-1].rstrip(" "), token.line)
            elif token.kind is Is.NAME and self._accept(Is.EQUALS):
                switched_off = self._next.kind is Is.NO
                value = self._value()
                self._section[name] = Entry(value, token.line, blank=not value and not switched_off)
            elif token.kind is Is.NAME and name.strip("'") and not name.startswith("#"):
                self._remark(token.line, "PHP ignores words that have no = after them")
        if self._next.text == "'":
            self._remark(self._next.line, "PHP stops reading at this apostrophe; put double quotes around it")
        return self._ini

    def _start_section(self, line: int) -> None:
        name = self._pieces(constants=False)
        self._expect(Is.CLOSE)
        if self._ini.sections.get(name):
            self._remark(line, "this section is given twice, and PHP forgets all of the first")
        self._ini.loose.pop(name, None)
        self._section = self._ini.sections[name] = {}
        self._highest = {}

    def _add_to_array(self, name: str, line: int) -> None:
        key = self._pieces()
        self._expect(Is.CLOSE)
        if not name and self._next.kind is not Is.EQUALS:
            raise IniError(line, "a [section] must not have a space before it")
        self._expect(Is.EQUALS)
        entry = self._section.get(name)
        if entry and isinstance(entry.value, dict):
            array = entry.value
        else:
            array = {}
            self._section[name] = Entry(array, line)
            self._highest.pop(name, None)
        key = key or str(self._highest.get(name, -1) + 1)
        if is_index(key):
            self._highest[name] = max(int(key), self._highest.get(name, int(key)))
        array[key] = self._value()

    def _value(self) -> str:
        if self._next.kind in (Is.YES, Is.NO):
            return "1" if self._take().kind is Is.YES else ""
        if self._next.kind is Is.LINE_END:
            return ""
        return self._expression(0)

    def _expression(self, depth: int) -> str:
        value = self._operand(depth)
        while self._operator() in _OPERATORS:
            operate = _OPERATORS[self._calculate()]
            value = str(operate(_integer(value), _integer(self._operand(depth))))
        return value

    def _operand(self, depth: int) -> str:
        if self._next.kind in _PIECES:
            return self._pieces()
        if self._operator() not in ("~", "!", "(") or depth > _MAX_DEPTH:
            raise self._error()
        if self._operator() == "(":
            self._take()
            value = self._expression(depth + 1)
            if self._operator() != ")":
                raise self._error()
            self._take()
            return value
        sign = self._calculate()
        number = _integer(self._operand(depth + 1))
        return str(~number if sign == "~" else int(not number))

    def _calculate(self) -> str:
        self._remark(self._next.line, "PHP calculates with | & ^ ~ !; if that is text, put it in quotes")
        return self._take().text[0]

    def _operator(self) -> str | None:
        return self._next.text[0] if self._next.kind is Is.OPERATOR else None

    def _pieces(self, *, constants: bool = True) -> str:
        pieces = []
        while self._next.kind in _PIECES:
            kind, text, line = self._take()
            if kind is Is.VARIABLE:
                text = self._variable(text[2:-1].strip(" "))
            elif kind is Is.WORD and constants:
                text = self._constants.get(text, _BOOLEAN_CONSTANTS.get(text.lower(), text))
            elif kind is Is.HASH:
                self._remark(line, "PHP takes # and what follows for part of the value, not a comment")
            elif re.search(r"\n[ \t]*[\w\[\]]+[ \t]*=", text):
                self._remark(line, "this value runs on over the settings below it; check its quotes")
            pieces.append(text)
        return "".join(pieces)

    def _take(self) -> Token:
        taken, self._next = self._next, next(self._tokens)
        return taken

    def _accept(self, kind: Is) -> bool:
        return self._next.kind is kind and self._take().kind is kind

    def _expect(self, kind: Is) -> None:
        if not self._accept(kind):
            missing = "]" if kind is Is.CLOSE else "="
            raise IniError(self._next.line, f"{missing} is missing")

    def _remark(self, line: int, text: str) -> None:
        if (line, text) not in self._ini.remarks[-1:]:
            self._ini.remarks.append((line, text))

    def _error(self) -> IniError:
        kind, text, line = self._next
        if kind in (Is.YES, Is.NO):
            cause = "yes, no, on, off, true, false, none and null cannot be names, and need quotes in text"
        elif text in ('"', "'"):
            cause = "a quote has no partner"
        elif kind is Is.STRAY and text == "$":
            cause = "a variable is written ${NAME}; put other text with $ in single quotes"
        else:
            cause = "PHP cannot read this; put a value with = ( ) ! & | ^ ~ in quotes, and ; before a comment"
        return IniError(line, cause)
