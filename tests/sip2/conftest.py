import copy

import pytest
import yaml

from router.config import parse_config
from tests.backends.sip2.conftest import fake  # noqa: F401
from tests.backends.sip2.library import IDLE
from tests.sip2.kiosk import Kiosk

DEMO = {"kind": "demo"}


class Site:
    """A router whose SIP2 server listens. Each member has a terminal `<member>-kiosk`."""

    def __init__(self, router, document):
        self.router, self.document = router, document
        self.server = router.service.sip2
        self.kiosks = []

    def library(self, member="north"):
        return self.router.backend(member).library

    def borrower(self, barcode, member="north"):
        card, _ = self.library(member).loans.get(barcode, (None, None))
        return card and card.number

    def loan(self, barcode):
        return self.library().loans[barcode][1]

    async def connect(self, **options):
        self.kiosks.append(await Kiosk.connect(self.server.address.port, **options))
        return self.kiosks[-1]

    async def kiosk(self, member="north", card="1002", pin="1234", **options):
        kiosk = await self.connect(**options)
        kiosk.card, kiosk.pin = card, pin
        assert (await kiosk.login(f"{member}-kiosk")).ok
        return kiosk

    def rejected(self):
        return dict(+self.router.service.sip2_metrics.rejected)

    def reload(self, edit):
        self.document = copy.deepcopy(self.document)
        edit(self.document["sip2"])
        self.router.service.reload(parse_config(yaml.safe_dump(self.document)))


@pytest.fixture
async def start(start_router):
    """`await start(north={...}, terminal={...}, sip2={...})`. A member is a demo unless it has a kind."""
    sites = []

    async def start(north=None, south=None, terminal=None, sip2=None, more=None, **sections):
        members = {"north": DEMO | (north or {}), "south": DEMO | {"name": "South Library"} | (south or {})}
        members |= more or {}
        terminals = {
            f"{code}-kiosk": {"password": "secret", "member": code} | (terminal or {}) for code in members
        }
        options = {"clock": sections.pop("clock")} if "clock" in sections else {}
        sections = {
            "sip2": {"listen": "127.0.0.1:0", "terminals": terminals, **(sip2 or {})},
            "defaults": {"probe_interval": "0s", "timezone": "Etc/UTC"},
            **sections,
        }
        router = await start_router(members, **sections, **options)
        await router.service.sip2.start()
        sites.append(Site(router, {"members": members, **sections}))
        return sites[-1]

    yield start
    for site in sites:
        for kiosk in site.kiosks:
            kiosk.close()


@pytest.fixture
async def site(start):
    return await start()


@pytest.fixture
async def kiosk(site):
    return await site.kiosk()


@pytest.fixture
async def remote(start, fake):  # noqa: F811
    """A site whose north is on a real socket and can be made to misbehave. Its copies are 3001 to 3009."""
    site = await start(north=fake.settings())
    site.patron = lambda card=IDLE: site.kiosk("north", *card)
    return site
