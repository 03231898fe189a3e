from tests.backends.daia.fake_paia import BRANCH, CLIENT, DESK, PLACES, FakePaia
from tests.support.scenario import Scenario


async def start(aiohttp_server):
    fake = await FakePaia().start(aiohttp_server)
    fake.page_size = 7
    return Scenario(
        settings=fake.settings(pickup_points=PLACES, **CLIENT),
        fake=fake,
        record="1",
        records=tuple(str(number) for number in range(20, 40)),
        empty_record="empty",
        unknown_record="999",
        long_record="long",
        busy=("busy", "1234"),
        idle=("idle", "1234"),
        pickups=(DESK, BRANCH),
        private=("token-", "client-secret"),
    )
