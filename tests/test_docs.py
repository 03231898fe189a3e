"""The manual names what the code has, and its links lead somewhere."""

import re
from pathlib import Path

import pytest

from router.config.kinds import kind_names, load_kind
from router.config.model import Client, MemberOptions, Policy, Sections, Server
from router.config.reader import hints
from router.http.problems import STATUS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def missing(names, *pages):
    text = "".join(page.read_text() for page in pages)
    return [name for name in names if not re.search(rf"`{name}\b", text)]


def test_every_setting_is_documented():
    common = [name for each in (Sections, Server, Client, MemberOptions, Policy) for name in hints(each)]
    assert missing(common, ROOT / "docs/configuration.md") == []
    for kind in kind_names():
        assert missing(hints(load_kind(kind).settings), ROOT / f"docs/kinds/{kind}.md") == []


def test_every_error_code_is_documented():
    assert missing(STATUS, ROOT / "docs/api.md") == []


def test_every_log_event_is_documented():
    source = "".join(path.read_text() for path in (ROOT / "router").rglob("*.py"))
    events = re.findall(r'log\.(?:debug|info|warning|error)\(\s*"(\w+)"', source)
    assert "call" in events and missing(events, *PAGES) == []


async def test_every_metric_is_declared_from_the_start_and_documented(start_router):
    router = await start_router({"a": {"kind": "demo"}})
    declared = re.findall(
        r"^# TYPE (router_\w+)", await (await router.client.get("/metrics")).text(), re.MULTILINE
    )
    assert missing(declared, *PAGES) == []
    assert set(re.findall(r"`(router_\w+)`", (ROOT / "docs/metrics.md").read_text())) <= set(declared)


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
