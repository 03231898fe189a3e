"""Koha's way with lists: `q`, plain parameters, order and pages."""

import json
import operator
import re

from aiohttp import web

COLUMNS = {"homebranch": "home_library_id"}
COMPARISONS = {">": operator.gt, ">=": operator.ge}


def error(status, text, **more):
    """Raised, so that any depth of a handler can answer."""
    kinds = {400: web.HTTPBadRequest, 401: web.HTTPUnauthorized, 403: web.HTTPForbidden}
    kinds |= {404: web.HTTPNotFound, 409: web.HTTPConflict, 412: web.HTTPPreconditionFailed}
    body = {"error": text, **more} if text else more
    return kinds.get(status, web.HTTPInternalServerError)(
        text=json.dumps(body), content_type="application/json"
    )


def crash():
    return error(
        500, "Something went wrong, check Koha logs for details.", error_code="internal_server_error"
    )


def same(stored, asked):
    """As the database compares: loosely."""
    if isinstance(stored, int) and isinstance(asked, str):
        return stored == int(re.match(r"[0-9]*", asked)[0] or 0)
    if isinstance(stored, str) and isinstance(asked, str):
        return stored.casefold().rstrip() == asked.casefold().rstrip()
    return stored == asked


def column(row, name):
    name = name.removeprefix("me.")
    if COLUMNS.get(name, name) not in row:
        raise crash()
    return row[COLUMNS.get(name, name)]


def satisfies(row, value, test):
    if isinstance(test, list):
        return any(same(value, each) for each in test)
    if not isinstance(test, dict):
        return same(value, test)
    for sign, operand in test.items():
        if isinstance(operand, dict):
            operand = column(row, operand["-ident"])
        if value is None:
            return False
        if sign in ("like", "-not_like"):
            pattern = ".*".join(map(re.escape, operand.split("%")))
            fits = bool(re.fullmatch(pattern, value, re.DOTALL)) == (sign == "like")
        else:
            fits = not same(value, operand) if sign == "!=" else COMPARISONS[sign](value, operand)
        if not fits:
            return False
    return True


def matches(row, where):
    def holds(name, test):
        if name in ("-or", "-and"):
            return (any if name == "-or" else all)(matches(row, each) for each in test)
        return satisfies(row, column(row, name), test)

    return all(holds(name, test) for name, test in where.items())


def select(request, rows, *, ignore=(), cap=None):
    """The rows of the page asked for, and the total."""
    query = request.query
    where = json.loads(query.get("q", "{}"))
    rows = [row for row in rows if matches(row, where)]
    for name, text in query.items():
        if name != "q" and not name.startswith("_") and name not in ignore:
            rows = [row for row in rows if text in str(column(row, name))]
    # Without an order, nothing promises one.
    rows.reverse()
    for name in reversed([name for name in query.get("_order_by", "").split(",") if name]):
        rows.sort(key=lambda row, name=name: column(row, name.lstrip("-")) or "", reverse=name[0] == "-")
    size, page = int(query.get("_per_page", 20)), int(query.get("_page", 1))
    if size == -1:
        return rows, len(rows)
    size = min(size, cap or size)
    return rows[(page - 1) * size : page * size], len(rows)


def embeds(request, *allowed):
    asked = [name for name in request.headers.get("x-koha-embed", "").split(",") if name]
    if not set(asked) <= set(allowed):
        raise error(400, None, errors=[{"message": "Not in enum list.", "path": "/x-koha-embed/0"}])
    return asked
