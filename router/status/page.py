"""HTML with no script and nothing from elsewhere, under a policy that allows neither."""

import hashlib
from base64 import b64encode
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING

from aiohttp import web

from router.http.templates import templates_of

if TYPE_CHECKING:
    from jinja2 import Environment


@cache
def _style() -> str:
    return files(__package__).joinpath("templates/status.css").read_text(encoding="utf-8")


@cache
def _headers() -> dict[str, str]:
    digest = b64encode(hashlib.sha256(_style().encode()).digest()).decode()
    return {
        "Content-Security-Policy": f"default-src 'none'; style-src 'sha256-{digest}'; img-src data:; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
        "Cache-Control": "no-store",
        "Referrer-Policy": "no-referrer",
        "X-Content-Type-Options": "nosniff",
    }


@cache
def _templates() -> "Environment":
    from markupsafe import Markup

    templates = templates_of(__package__)
    templates.globals["style"] = Markup(_style())
    return templates


def render(template: str, status: int = 200, **values: object) -> web.Response:
    body = _templates().get_template(template).render(values).encode(errors="replace")
    return web.Response(
        body=body, status=status, headers=_headers(), content_type="text/html", charset="utf-8"
    )
