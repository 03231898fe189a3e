"""Builds the OpenAPI document from the operations that the front doors declare."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

import msgspec

from router.http.problems import Problem


@dataclass(frozen=True)
class Operation:
    verb: str
    path: str
    name: str
    summary: str
    answer: Any
    body: Any = None
    scope: str | None = None
    #: OpenAPI parameter objects, for a path or a query.
    parameters: Sequence[Mapping[str, Any]] = field(default_factory=tuple)
    #: The type of its errors, where a protocol prescribes one.
    error: Any = Problem
    media_type: str = "application/json"


def document(operations: Sequence[Operation]) -> dict[str, Any]:
    types = [each for op in operations for each in (op.body, op.answer, op.error) if each is not None]
    schemas, components = msgspec.json.schema_components(types, ref_template="#/components/schemas/{name}")
    schema = iter(schemas)
    paths: dict[str, dict[str, Any]] = {}
    for op in operations:
        described: dict[str, Any] = {"operationId": op.name, "summary": op.summary}
        paths.setdefault(op.path, {})[op.verb] = described
        if op.scope:
            described["description"] = f"Needs the scope `{op.scope}`."
        if op.parameters:
            described["parameters"] = list(op.parameters)
        if op.body is not None:
            described["requestBody"] = {
                "required": True,
                "content": {"application/json": {"schema": next(schema)}},
            }
        error_type = "application/problem+json" if op.error is Problem else op.media_type
        described["responses"] = {
            "200": {"description": "The answer.", "content": {op.media_type: {"schema": next(schema)}}},
            "default": {"description": "The call failed.", "content": {error_type: {"schema": next(schema)}}},
        }
    return {
        "openapi": "3.1.0",
        "info": {"title": "consortium-router", "version": version("consortium-router")},
        "paths": paths,
        "security": [{"clientKey": []}, {}],
        "components": {
            "schemas": components,
            "securitySchemes": {"clientKey": {"type": "http", "scheme": "bearer"}},
        },
    }
