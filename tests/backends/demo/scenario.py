from tests.support.scenario import Scenario

#: It has no wire to misbehave on.
IN_MEMORY = True


async def start(aiohttp_server):
    return Scenario(
        settings={"kind": "demo"},
        record="1",
        barcode="a-1-1",
        records=tuple(str(number) for number in range(20, 40)),
        unknown_record="999",
        long_record="50",
        long_copies=120,
        busy=("1001", "1234"),
        idle=("1002", "1234"),
        pickups=("main", "branch"),
    )
