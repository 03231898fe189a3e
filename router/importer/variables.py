"""Secrets as variables, and the file that holds their values."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

#: Stands on both sides of the name of a variable that an ini file uses and that is not set here.
#: No ini file can hold this character.
MARK = "\0"
CLIENT_KEY = "VUFIND_KEY"

_PLAIN = re.compile(r"[A-Za-z0-9_./:+=@,%-]*")


@dataclass(frozen=True)
class Secret:
    value: str = field(repr=False)
    #: Goes before the value and is no secret, such as a URL up to its query.
    public: str = ""


def lookup(name: str, environment: Mapping[str, str]) -> str:
    """A `${NAME}` of an ini file. It may be set for the web server only, so one that is not set is kept."""
    name, has_default, default = name.partition(":-")
    if name in environment:
        return environment[name]
    return (
        f"{MARK}{name}{MARK}"
        if re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII) and not has_default
        else default
    )


def unset_in(text: str) -> list[str]:
    return text.split(MARK)[1::2]


class Variables:
    """Gives each secret a name of its own."""

    def __init__(self, reserved: Iterable[str]) -> None:
        self.values: dict[str, str] = {}
        self._reserved = set(reserved)

    def add(self, wanted: str, value: str) -> str:
        name = stem = re.sub(r"[^A-Z0-9]", "_", wanted.upper())
        count = 1
        while name in self.values or name in self._reserved:
            count += 1
            name = f"{stem}_{count}"
        self.values[name] = value
        return name

    def spell(self, value: str | Secret, wanted: str) -> str:
        """The value as routing.yaml must say it."""
        if isinstance(value, str):
            return self._spell(value, wanted, secret=False)
        if not value.value:
            return f"${{{self.add(wanted, '')}}}"
        public = self._spell(value.public, wanted, secret=value.public.endswith("$"))
        return public + self._spell(value.value, wanted, secret=True)

    def _spell(self, text: str, wanted: str, *, secret: bool) -> str:
        pieces = text.split(MARK)
        spelt = []
        for index, piece in enumerate(pieces):
            if index % 2:
                spelt.append(f"${{{piece}}}")
            # A dollar before a variable would escape it.
            elif secret or (piece.endswith("$") and index + 1 < len(pieces)):
                spelt += [f"${{{self.add(wanted, part)}}}" for part in _quotable(piece) if part]
            else:
                spelt.append(piece.replace("${", "$${"))
        return "".join(spelt)

    def file(self) -> str:
        lines = [f"{name}={_quote(value)}\n" for name, value in self.values.items()]
        return "# Secrets of consortium-router. Keep this file out of version control.\n" + "".join(lines)


def earlier_key(file: str) -> str | None:
    """VuFind's key in the text of an environment file."""
    match = re.search(rf"""(?m)^{CLIENT_KEY}=(["']?)([\w./:+=@,%-]+)\1$""", file, re.ASCII)
    return match[2] if match else None


# A shell, systemd and Compose agree on single quotes, unless the value holds one or ends in a backslash. They
# agree on double quotes, unless it holds a backtick. A value that rules out both is split between variables.


def _fits_single_quotes(value: str) -> bool:
    return "'" not in value and not value.endswith("\\")


def _quotable(value: str) -> list[str]:
    return [value] if _fits_single_quotes(value) else re.split(r"(`+)", value)


def _quote(value: str) -> str:
    if _PLAIN.fullmatch(value):
        return value
    if _fits_single_quotes(value):
        return f"'{value}'"
    return '"' + re.sub(r'["\\$]', r"\\\g<0>", value) + '"'
