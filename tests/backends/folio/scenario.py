from tests.backends.folio.fake import FakeFolio
from tests.backends.folio.tenant import BRANCH, MAIN, STAFF, uid
from tests.support.scenario import Scenario

USES_TOKENS = True


async def start(aiohttp_server):
    fake = await FakeFolio().start(aiohttp_server)
    data = fake.data
    names = [f"in{number}" for number in range(20)]
    holdings = [data.title(name, "Available") for name in names[:-1]]
    data.bind("in0-1", holdings[0], data.title(names[-1]))
    data.instance("empty")
    data.title("serial", *["Available"] * 1050, serial=True)
    return Scenario(
        settings=fake.settings(),
        fake=fake,
        record=uid("shelf"),
        barcode="shelf-1",
        records=tuple(map(uid, names)),
        empty_record=uid("empty"),
        unknown_record=uid("nothing"),
        long_record=uid("serial"),
        busy=("21001", "busy-secret"),
        idle=("idle", "idle-secret"),
        pickups=(MAIN, BRANCH),
        private=(STAFF, uid("other"), uid("clerk")),
    )
