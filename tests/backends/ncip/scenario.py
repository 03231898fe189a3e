from typing import get_args

from backends.ncip.protocol.requests import Service
from tests.backends.ncip.fake import PICKUPS, PRIVATE, FakeNcip
from tests.support.scenario import Scenario

USES_TOKENS = True
BUSY = ("first.last@example.org", "a.secret")
IDLE = ("2002", "4321")
ALL_SERVICES = list(get_args(Service))


async def start(aiohttp_server):
    fake = await FakeNcip("oauth").start(aiohttp_server)
    return Scenario(
        settings=fake.settings(services=ALL_SERVICES),
        fake=fake,
        record="1",
        barcode="B1-1",
        records=tuple(str(number) for number in range(20, 40)),
        empty_record="60",
        unknown_record="999",
        long_record="50",
        busy=BUSY,
        idle=IDLE,
        pickups=tuple(PICKUPS),
        private=PRIVATE,
    )
