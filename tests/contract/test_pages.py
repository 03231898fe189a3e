"""The pages about kinds say what the router does."""

import asyncio
import dataclasses
import os
import re
import tomllib
from pathlib import Path

import pytest
from aiohttp import web

from backends.contract import CAPABILITIES, Kind
from backends.demo import DemoBackend, DemoSettings
from router import kinds_table
from router.config.kinds import load_kind
from tests.contract.fake import UNCACHED, FakeSystem
from tests.contract.kinds import kinds_with
from tests.support.process import RouterProcess

DOCS = Path(__file__).parents[2] / "docs"


def test_the_table_of_capabilities_is_current():
    assert (DOCS / "capabilities.md").read_text() == kinds_table.page(), kinds_table.__doc__


def column(kind):
    lines = (DOCS / "capabilities.md").read_text().splitlines()
    head, _, *rows = [line.strip("| ").split(" | ") for line in lines if line.startswith("|")]
    return {row[0].strip("`"): row[head.index(f"[{kind}](kinds/{kind}.md)")] for row in rows}


@kinds_with()
async def test_the_table_holds_with_the_required_settings_and_with_all(start_router, scenario, kind):
    fields = dataclasses.fields(load_kind(kind).settings)
    required = [f.name for f in fields if f.default is f.default_factory is dataclasses.MISSING]
    plain = {name: scenario.settings[name] for name in ("kind", *required)}
    router = await start_router({"plain": plain, "full": scenario.settings}, defaults=UNCACHED)
    members = (await (await router.client.get("/v1/members")).json())["members"]
    cells = column(kind)
    assert list(cells) == list(CAPABILITIES) and (DOCS / "kinds" / f"{kind}.md").exists()
    assert [set(member["capabilities"]) for member in members] == [
        {name for name, cell in cells.items() if cell == "yes"},
        {name for name, cell in cells.items() if cell != "-"},
    ]


@pytest.mark.parametrize(
    ("kind", "capability", "words"),
    [
        ("daia", "availability", ""),
        ("daia", "loans", "`paia_url`"),
        ("daia", "patron_lookup", "`paia_url`, `paia_client_id`, `paia_client_secret`"),
        ("koha", "checkin", "`checkin: true`"),
        ("ncip", "pay", "`CreateUserFiscalTransaction` in `services`"),
        ("sip2", "pickup_points", "`pickup_points`"),
    ],
)
def test_a_capability_is_traced_to_the_fewest_settings(kind, capability, words):
    assert kinds_table.needs(load_kind(kind))[capability] == words


def test_a_capability_that_no_setting_brings_is_an_error():
    class Lacking(DemoBackend):
        lacks = frozenset({"pay"})

    with pytest.raises(ValueError, match="no setting of Odd was found to bring pay"):
        kinds_table.needs(Kind(label="Odd", settings=DemoSettings, backend=Lacking))


class Shelflist(FakeSystem):
    def routes(self):
        return [web.get("/records/7/copies", self._copies)]

    async def _copies(self, request):
        copies = [
            {"barcode": f"3{n}", "status": s, "shelf": "Stacks"}
            for n, s in enumerate(("in", "out", "Bindery"))
        ]
        return web.json_response(copies, status=200 if request.headers["X-Key"] == "test-key" else 401)


def install_example(folder):
    """Lay the page's files out as an installer would, and return its routing.yaml."""
    page = (DOCS / "writing-a-kind.md").read_text()
    files = dict(re.findall(r"^`(\S+)`:\n\n```\w+\n(.*?)^```", page, re.M | re.S))
    project = tomllib.loads(files.pop("pyproject.toml"))["project"]
    info = f"{project['name'].replace('-', '_')}-{project['version']}.dist-info"
    files[f"{info}/METADATA"] = f"Name: {project['name']}\nVersion: {project['version']}\n"
    files[f"{info}/entry_points.txt"] = "".join(
        f"[{group}]\n{name} = {target}\n"
        for group, points in project["entry-points"].items()
        for name, target in points.items()
    )
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    return folder / "routing.yaml"


async def test_the_example_kind_is_found_by_its_entry_point_and_answers(tmp_path, aiohttp_server):
    fake = await Shelflist().start(aiohttp_server)
    config = install_example(tmp_path)
    text, count = re.subn(r"https://\S+", fake.url, config.read_text())
    assert count == 1
    config.write_text(text + "    deadline: 60s\nserver:\n  listen: 127.0.0.1:0\n")
    environment = os.environ | {"PYTHONPATH": f"{tmp_path}{os.pathsep}{DOCS.parent}", "NORTH_KEY": "test-key"}

    def ask():
        with RouterProcess(tmp_path, "serve", "--config", config, env=environment) as router:
            return router.call("getStatuses", ids=["north.7", "north.8", "north..."])

    known, *unknown = await asyncio.to_thread(ask)
    assert [(row["id"], row["availability"], row["status"], row["location"]) for row in known] == [
        ("north.7", 1, "On shelf", "Stacks"),
        ("north.7", 0, "On loan", "Stacks"),
        ("north.7", 3, "Bindery", "Stacks"),
    ]
    assert [rows[0]["error_code"] for rows in unknown] == ["not_found"] * 2
