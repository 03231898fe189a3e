"""Alma's lists. The count that comes with a page says which pages to ask for, but is not always right."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from backends.alma.client import Client
from backends.alma.wire import Node
from backends.contract import BadResponse, together

PAGE = 100
#: Requests that one call has under way together. Alma's limit a second is for the whole institution.
WAVE = 8
_MOST_PAGES = 500

Key = Callable[[Node], str | None]


class Page(NamedTuple):
    rows: list[Node]
    total: int


def page_of(answer: Node, name: str, key: Key) -> Page:
    """An empty list may lack its key, so it takes a count to tell it from an answer of another shape."""
    rows, total = answer.rows(name), answer.count("total_record_count")
    if rows and not any(map(key, rows)):
        raise BadResponse(f"no `{name}` in the answer has an id")
    if not rows and total is None and answer.fields.get(name) != []:
        raise BadResponse(f"the answer is not a list of `{name}`")
    return Page(rows, total or 0)


async def read_list(
    client: Client,
    path: str,
    params: Mapping[str, str],
    name: str,
    key: Key,
    start: int = 0,
    stop: int | None = None,
) -> Page:
    """The rows from `start` to `stop` at least, or to the end, each once."""

    async def fetch(offset: int) -> Page:
        return page_of(await client.get(path, {**params, "limit": PAGE, "offset": offset}), name, key)

    pages = [await fetch(start)]
    total, step = pages[0].total, len(pages[0].rows)
    if not step and total > start:
        raise BadResponse(f"the answer counts `{name}` rows but holds none")
    offset = start + step
    while pages[-1].rows and (stop is None or offset < stop):
        offsets = range(offset, min(total, stop or total), step)[:WAVE]
        if not offsets:
            read_so_far = offset - step + len(pages[-1].rows)
            if len(pages[-1].rows) < PAGE or read_so_far == total:
                break
            offsets = range(offset, offset + 1)  # A full page beyond the count: the count is too low.
        pages += await together(map(fetch, offsets))
        offset = offsets[-1] + step
        _check_progress(pages, key)
    rows = {id: row for page in pages for row in page.rows if (id := key(row))}
    if not pages[-1].rows and rows:
        total = 0  # The list ended before its count did.
    return Page(list(rows.values()), max(total, start + len(rows)) if rows else total)


def _check_progress(pages: list[Page], key: Key) -> None:
    if len(pages) > _MOST_PAGES:
        raise BadResponse(f"the list has more than {_MOST_PAGES} pages")
    ends = [(key(page.rows[0]), key(page.rows[-1])) for page in pages if page.rows]
    if len(set(ends)) < len(ends):
        raise BadResponse("the list repeats a page")
