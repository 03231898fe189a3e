"""DAIA wants URIs for ids, and `north.1` is none. `record:north.1` is."""

import re
from collections.abc import Sequence
from urllib.parse import quote, unquote

from router.core.ids import Id

_RECORD = "record:"
#: What a URI's path may hold as it is.
_SAFE = "!$&'()*+,;=:@/"
_RECORD_URI = re.compile(f"{_RECORD}(?:[A-Za-z0-9._~{re.escape(_SAFE)}-]|%[0-9A-Fa-f]{{2}})+")


def escape(text: str) -> str:
    return quote(text, safe=_SAFE)


def record_id(asked: str) -> str:
    return unquote(asked.removeprefix(_RECORD)) if asked.startswith(_RECORD) else asked


def parse(asked: str) -> Id:
    return Id.parse(record_id(asked))


def document_uris(asked: Sequence[str]) -> list[str]:
    """One for each of the distinct request identifiers, and no two alike.

    A URI that was asked for comes back letter for letter: VuFind matches on `id` alone.
    """
    taken = {each for each in asked if _RECORD_URI.fullmatch(each)}
    literal = frozenset(taken)
    uris = []
    for position, each in enumerate(asked, 1):
        uri = each
        if each not in literal:
            uri = _RECORD + escape(record_id(each))
            if uri in taken:
                uri += f"?{position}"
            taken.add(uri)
        uris.append(uri)
    return uris
