"""A member of routing.yaml in the making."""

import re
from dataclasses import dataclass, field
from typing import Any

from router.importer.files import Files
from router.importer.notes import Level
from router.importer.source import Source
from router.importer.variables import Secret

_CREDENTIALS = re.compile(r"^(\w+://)[^/?#]*@")
#: Just before a query, a parameter or a long and opaque part of a path.
_KEY = re.compile(r"\?(?!format=\w+$)(?=.)|;(?=.)|(?<!/)/(?=[\w=+%-]{20,}(?:[/?]|$))")


@dataclass
class Draft:
    source: Source
    files: Files
    #: Those of the kind's settings class.
    settings: dict[str, Any] = field(default_factory=dict)
    #: Those that any member can have.
    options: dict[str, Any] = field(default_factory=dict)
    disable: list[str] = field(default_factory=list)
    can_log_in: bool = False

    def secret(self, section: str, key: str) -> Secret:
        return Secret(self.source.required(section, key))

    def url(self, section: str, key: str) -> str | Secret:
        return self.address(section, key, self.source.required(section, key))

    def address(self, section: str, key: str, url: str) -> str | Secret:
        """Credentials before the host are taken out, and from where a key could stand, the rest is secret."""
        url, credentials = _CREDENTIALS.subn(r"\1", url.strip())
        if credentials:
            text = "the user name and password in the URL were not carried over: the router sends none"
            self.source.note(Level.REVIEW, section, key, text)
        if "@" in url:
            return Secret(url)  # It may follow a password that holds a slash.
        match = _KEY.search(url)
        return Secret(url[match.end() :], url[: match.end()]) if match else url
