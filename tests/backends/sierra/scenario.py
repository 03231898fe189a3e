from tests.backends.sierra.fake import FakeSierra
from tests.backends.sierra.library import BORROWER, BUSY, IDLE, STAFF_NOTE, field
from tests.support.scenario import Scenario

USES_TOKENS = True


async def start(aiohttp_server):
    fake = await FakeSierra().start(aiohttp_server)
    fake.stock()
    fake.add_bib(1200000)
    fake.add_serial(1300000, 1050)
    fake.add_holdings(4000001, 1100007, field("h", "866", a="v.1-9", x=STAFF_NOTE))
    return Scenario(
        settings=fake.settings,
        fake=fake,
        record="1024364",
        barcode="31002000001",
        records=tuple(str(1100000 + number) for number in range(20)),
        empty_record="1200000",
        unknown_record="1999999",
        long_record="1300000",
        busy=BUSY,
        idle=IDLE,
        pickups=("main", "east"),
        private=(STAFF_NOTE, BORROWER),
    )
