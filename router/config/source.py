"""From a file's bytes to YAML nodes, which keep their lines and leave every scalar as text."""

import codecs
from collections.abc import Iterable
from typing import NamedTuple

import yaml


class Mistake(NamedTuple):
    line: int | None
    message: str


class ConfigError(Exception):
    """Every mistake that was found, in the order of the file."""

    def __init__(self, name: str, mistakes: Iterable[Mistake]) -> None:
        self.mistakes = sorted(dict.fromkeys(mistakes), key=lambda mistake: mistake.line or 0)
        super().__init__(
            "\n".join(f"{name}{f', line {line}' if line else ''}: {text}" for line, text in self.mistakes)
        )


def decode_text(data: bytes) -> str:
    """Text as editors save it. Raises `UnicodeDecodeError` rather than guess a code page."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8"
    return data.decode(encoding).lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


class _Loader(yaml.BaseLoader):
    def fetch_more_tokens(self) -> None:
        """PyYAML lets Python's own errors out, and reads JSON's pairs of escapes as two halves."""
        try:
            super().fetch_more_tokens()
            if isinstance(token := self.tokens[-1], yaml.ScalarToken) and token.style == '"':
                token.value = token.value.encode("utf-16", "surrogatepass").decode("utf-16")
        except (ValueError, OverflowError):
            problem = "an escape names no character, or a number is too long"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=self.get_mark()) from None


def compose(data: bytes | str, name: str) -> yaml.Node:
    try:
        text = decode_text(data) if isinstance(data, bytes) else data
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise ConfigError(name, [Mistake(line, "this is not UTF-8 text; save the file as UTF-8")]) from None
    try:
        node: yaml.Node | None = yaml.compose(text, Loader=_Loader)
    except yaml.MarkedYAMLError as error:
        raise ConfigError(name, [_syntax(error, text)]) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise ConfigError(name, [Mistake(line, "a control character is not allowed here")]) from None
    except RecursionError:
        raise ConfigError(name, [Mistake(None, "the file is nested too deeply")]) from None
    if node is None:
        raise ConfigError(name, [Mistake(None, "the file is empty; `consortium-router init` writes one")])
    return node


def _syntax(error: yaml.MarkedYAMLError, text: str) -> Mistake:
    # PyYAML's own text quotes the line, and some of its problems a word of it, which may be a secret.
    mark = error.problem_mark or error.context_mark
    number = mark.line if mark else 0
    line = "".join(text.split("\n")[number : number + 1])
    problem = error.problem or "the syntax is wrong"
    if "undefined alias" in problem or "tag" in problem:
        problem = "a value that starts with * or ! must be in quotes, unless it names an anchor"
    if "\t" in line:
        problem = "indent with spaces, not tabs"
    elif "${" in line and "flow" in (error.context or ""):
        problem = 'inside { } or [ ], put quotes around a variable: "${NAME}"'
    elif error.context_mark and error.context_mark.line != number:
        problem += f" (in what starts on line {error.context_mark.line + 1})"
    return Mistake(number + 1, f"not valid YAML: {problem}")
