"""The DAIA server's part of /openapi.json."""

from typing import Any

from router.daia.model import DaiaAnswer, DaiaError
from router.http.openapi import Operation


def _parameter(name: str, description: str, *, required: bool = False, **schema: Any) -> dict[str, Any]:
    return {
        "name": name,
        "in": "query",
        "required": required,
        "description": description,
        "schema": {"type": "string", **schema},
    }


def operations() -> list[Operation]:
    parameters = [
        _parameter(
            "id", "`north.1` or `record:north.1`; several are joined by `|`.", required=True, minLength=1
        ),
        _parameter("format", "DAIA 1.0 has only JSON.", required=True, enum=["json"]),
        _parameter("unknown", "Leave out copies whose availability is unknown.", enum=["omit"]),
        _parameter("access_token", "The client key, for a client that cannot send a header."),
    ]
    summary = "Availability in DAIA 1.0. No key is needed when `daia.public` is set."
    return [
        Operation(
            "get",
            "/v1/daia",
            "daia",
            summary,
            answer=DaiaAnswer,
            scope="availability",
            parameters=parameters,
            error=DaiaError,
        )
    ]
