from tests.backends.sip2.fake import FakeSip2
from tests.backends.sip2.library import BUSY, IDLE, OTHER
from tests.support.scenario import Scenario


async def start(aiohttp_server):
    fake = await FakeSip2().start()
    return Scenario(
        settings=fake.settings(pickup_points={"MAIN": "Main Library", "EAST": "East Branch"}),
        fake=fake,
        record="1",
        barcode="3001",
        unknown_record="999",
        busy=BUSY,
        idle=IDLE,
        pickups=("MAIN", "EAST"),
        private=(OTHER[0], "Other Borrower"),
        stop=fake.stop,
    )
