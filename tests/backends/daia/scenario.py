from tests.backends.daia.fake import FakeDaia
from tests.support.scenario import Scenario


async def start(aiohttp_server):
    fake = await FakeDaia().start(aiohttp_server)
    return Scenario(
        settings=fake.settings(),
        fake=fake,
        record="1",
        records=tuple(str(number) for number in range(20, 40)),
        empty_record="empty",
        unknown_record="999",
        long_record="long",
    )
