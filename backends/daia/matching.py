"""Which documents of an answer belong to which id."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import tzinfo

from backends.contract import BadResponse, Fault, Item, MemberError, Timeout
from backends.daia.client import Reply
from backends.daia.copies import to_item
from backends.daia.wire import Document, Message

Results = dict[str, Sequence[Item] | Fault]

#: How the DAIA server of another router marks a record whose library did not answer.
_FAILED = "router:failed:"


def sort_out(reply: Reply, asked: Mapping[str, str], zone: tzinfo, *, take_all: bool) -> Results:
    """`asked` has the local ids by request identifier. With `take_all`, every document is the one id's."""
    results: Results = {}
    #: Why an id that no document names cannot be taken for a record without copies.
    doubt: Fault | None = None if reply.complete else BadResponse("its next page is at another address")
    for page in reply.pages:
        if page.message and _reports_error(page.message):
            doubt = MemberError("its answer holds an error message")
        institution = (page.institution.content or "") if page.institution else ""
        for document in page.document:
            ids = asked.values() if take_all else owners(document, asked)
            if not ids:
                doubt = BadResponse("a document matches no id asked; check id_prefix, or set batch_size to 1")
                continue
            copies = _copies(document, institution, zone)
            for id in ids:
                results[id] = _merge(results[id], copies) if id in results else copies
    if len(results) < len(asked):
        for id in asked.values():
            results.setdefault(id, doubt or ())
    return results


def owners(document: Document, asked: Mapping[str, str]) -> list[str]:
    id, requested = document.id or "", document.requested or ""
    ids = [asked[requested]] if requested in asked else []
    if id != requested and id in asked:
        ids.append(asked[id])
    if ids or requested:
        return ids
    # Version 0.5 has no `requested`, and answers `ppn:1` with the whole URI, `http://...:ppn:1`.
    endings = [uri for uri in asked if id.endswith(uri) and id[-len(uri) - 1] in ":/=#"]
    return [asked[max(endings, key=len)]] if endings else []


def _copies(document: Document, institution: str, zone: tzinfo) -> Sequence[Item] | Fault:
    if document.item:
        return [to_item(copy, institution, zone) for copy in document.item]
    if document.id and document.id.startswith(_FAILED):
        fault = Timeout if document.id.startswith(f"{_FAILED}timeout:") else MemberError
        return fault("the library behind it did not answer")
    return MemberError("it reports an error for this record") if _reports_error(document.message) else ()


def _merge(first: Sequence[Item] | Fault, second: Sequence[Item] | Fault) -> Sequence[Item] | Fault:
    if isinstance(first, Fault):
        return first
    if isinstance(second, Fault):
        return second
    known = {item.id for item in first if item.id}
    return [*first, *(item for item in second if item.id not in known)]


def _reports_error(messages: Iterable[Message]) -> bool:
    return any(message.errno not in (None, 0, 404) for message in messages)
