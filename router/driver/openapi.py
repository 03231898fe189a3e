"""The driver's part of /openapi.json, from the table and the types that serve the calls."""

from typing import Any

import msgspec

from router.driver.description import Description
from router.driver.table import METHODS, Method
from router.http.openapi import Operation


class Missing(msgspec.Struct):
    """A member whose part a list lacks."""

    member: str | None
    error: str
    error_code: str


def _envelope(method: Method) -> type:
    fields: list[Any] = [("result", method.result)]
    if method.partial:
        fields += [("partial", bool, False), ("errors", list[Missing], [])]
    return msgspec.defstruct(f"{method.name[0].upper()}{method.name[1:]}Answer", fields)


def operations() -> list[Operation]:
    members = Operation("get", "/v1/members", "members", "What each member offers.", answer=Description)
    return [
        members,
        *(
            Operation(
                "post",
                f"/v1/driver/{each.name}",
                each.name,
                each.summary,
                answer=_envelope(each),
                body=each.params,
                scope=each.scope,
            )
            for each in METHODS.values()
        ),
    ]
