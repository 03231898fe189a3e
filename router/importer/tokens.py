"""The words of PHP's ini dialect.

What a character means depends on where it stands, so each place has its own rules. The longest match wins,
and of equally long ones the first. Line ends must already be LF.
"""

import re
from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple


class Is(Enum):
    SECTION = auto()
    NAME = auto()
    ARRAY = auto()
    CLOSE = auto()
    EQUALS = auto()
    YES = auto()
    NO = auto()
    #: Could be a constant.
    WORD = auto()
    TEXT = auto()
    #: Text that looks like the start of a comment.
    HASH = auto()
    VARIABLE = auto()
    OPERATOR = auto()
    LINE_END = auto()
    END = auto()
    STRAY = auto()
    # The parser never sees these.
    SPACE = auto()
    SINGLE_QUOTED = auto()
    QUOTE = auto()
    APOSTROPHE = auto()


class Token(NamedTuple):
    kind: Is
    text: str
    line: int


Rules = tuple[tuple[Is, re.Pattern[str]], ...]


def _rules(*rules: tuple[Is, str]) -> Rules:
    return tuple((kind, re.compile(pattern, re.DOTALL | re.ASCII)) for kind, pattern in rules)


_NAME = r"[^=\n\t;&|^$~(){}!\"\[]++"
_VARIABLE = rf"\$\{{{_NAME}\}}"
#: A dollar that starts no variable takes the next character with it, even a line end.
_DOLLAR = r"\$(?:\\\$++)+\\?.|\$\\.|\$[^{]"
_ANYWHERE = ((Is.LINE_END, r"[ \t]*+(?:;[^\n]*+)?\n"),)
_BOOLEANS = ((Is.YES, r"(?i:true|on|yes)[ \t]*"), (Is.NO, r"(?i:false|off|none|no|null)[ \t]*"))
_PIECES = (
    (Is.SINGLE_QUOTED, r"'[^']++'"),
    (Is.VARIABLE, _VARIABLE),
    (Is.WORD, r"[A-Za-z_]\w*"),
    (Is.QUOTE, r'[ \t]*+"'),
)
_IN_BRACKETS = (*_PIECES, (Is.TEXT, rf"(?:[^$\n;\"'\]\\]|\\.|{_DOLLAR})++"))

_BETWEEN = _rules(
    (Is.SECTION, r"\["),
    (Is.ARRAY, rf"{_NAME}\[[ \t]*"),
    *_BOOLEANS,
    (Is.NAME, _NAME),
    (Is.EQUALS, r"[ \t]*+=[ \t]*"),
    (Is.SPACE, r"[ \t]+"),
    *_ANYWHERE,
)
_SECTION = _rules((Is.CLOSE, r"\][ \t]*\n?"), *_IN_BRACKETS)
_INDEX = _rules((Is.CLOSE, r"[ \t]*+\]"), *_IN_BRACKETS)
_VALUE = _rules(
    *_BOOLEANS,
    *_PIECES,
    (Is.OPERATOR, r"[&|^~()!][ \t]*"),
    (Is.TEXT, rf"(?:[^$= \t\n;&|^~()!\"']|{_DOLLAR})++|[ \t]+"),
    *_ANYWHERE,
    (Is.APOSTROPHE, "'"),
)
_AFTER = {
    Is.SECTION: _SECTION,
    Is.ARRAY: _INDEX,
    Is.EQUALS: _VALUE,
    Is.CLOSE: _BETWEEN,
    Is.LINE_END: _BETWEEN,
    Is.APOSTROPHE: _BETWEEN,
}
# A backslash before a quote that ends its line is itself, as in "C:\vufind\".
_QUOTED = re.compile(
    rf'(?P<text>(?:[^"$\\]|\$(?!\{{)|\\(?="\n)|\\.)++)|(?P<variable>{_VARIABLE})|"[ \t]*', re.DOTALL
)


def tokens(text: str) -> Iterator[Token]:
    """Ends with END or STRAY. `text` must end with a line end."""
    at, line, rules = 0, 1, _BETWEEN
    while at < len(text):
        matches = [(kind, match[0]) for kind, pattern in rules if (match := pattern.match(text, at))]
        if not matches:
            yield Token(Is.STRAY, text[at], line)
            return
        kind, found = max(matches, key=lambda match: len(match[1]))
        end = at + len(found)
        if kind is Is.QUOTE:
            pieces, end = _quoted(text, end, line)
            yield from pieces
        elif kind is Is.SINGLE_QUOTED:
            yield Token(Is.TEXT, found[1:-1], line)
        elif kind is Is.APOSTROPHE and text.startswith("'", end):
            yield Token(Is.LINE_END, found, line)
        elif kind is Is.APOSTROPHE:
            # PHP looks for its partner as far as the end of the file, and stays there.
            yield Token(Is.END, found, line)
            return
        elif kind is Is.TEXT and found.startswith("#") and text[at - 1] in " \t":
            yield Token(Is.HASH, found, line)
        elif kind is not Is.SPACE:
            yield Token(kind, found, line)
        line += text.count("\n", at, end)
        at, rules = end, _AFTER.get(kind, rules)
    yield Token(Is.END, "", line - 1)


def _quoted(text: str, at: int, line: int) -> tuple[list[Token], int]:
    """From just after an opening double quote to just after the closing one."""
    pieces = [Token(Is.TEXT, "", line)]
    while match := _QUOTED.match(text, at):
        at = match.end()
        if match["text"]:
            pieces.append(Token(Is.TEXT, re.sub(r'\\(["\\$])', r"\1", match["text"]), line))
        elif match["variable"]:
            pieces.append(Token(Is.VARIABLE, match["variable"], line))
        else:
            return pieces, at
    return [Token(Is.STRAY, "$" if text.startswith("${", at) else '"', line)], len(text)
