from tests.backends.alma import shapes
from tests.backends.alma.fake import FakeAlma
from tests.support.scenario import Scenario


async def start(aiohttp_server):
    fake = await FakeAlma().start(aiohttp_server)
    record = fake.add_record("991001", copies=1)
    records = [fake.add_record(f"9920{n:02}", copies=1 + n % 3) for n in range(19)]
    records.append(
        fake.add_record("992099", shapes.ava(records[0], f"22{records[0]}", "available", f=1, g=0))
    )
    fake.add_user("busy.patron", "21001", "1234")
    fake.add_user("idle.patron", "21002", "5678")
    fake.add_loan("busy.patron", fake.add_item(records[1]))
    for id in records[2:5]:
        fake.add_hold("busy.patron", id)
    fake.fees["busy.patron"] += [shapes.fee("501", 0.7), shapes.fee("502", 12.35)]
    return Scenario(
        settings=fake.settings,
        fake=fake,
        record=record,
        barcode=fake.items[record][0]["item_data"]["barcode"],
        records=tuple(records),
        empty_record=fake.add_record("993000"),
        unknown_record="999999",
        long_record=fake.add_record("994000", copies=1050),
        busy=("21001", "1234"),
        idle=("21002", "5678"),
        pickups=("MAIN", "LAW"),
        private=(shapes.STAFF_NOTE, shapes.OTHER_BORROWER),
    )
