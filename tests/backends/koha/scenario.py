from tests.backends.koha.fake import FakeKoha
from tests.backends.koha.library import STAFF_NOTE, STRANGER, datafield
from tests.support.scenario import Scenario

USES_TOKENS = True


async def start(aiohttp_server):
    koha = await FakeKoha().start(aiohttp_server)
    koha.has_checkin = True
    shelved, lent = koha.add_record(1, copies=2, marc=datafield("583", a="Kept", x=STAFF_NOTE))
    koha.lend(lent, STRANGER)
    koha.add_record(2)
    koha.add_record(3, copies=1050)
    copies = {id: koha.add_record(id, copies=2) for id in range(20, 39)}
    koha.add_record(39, marc=datafield("773", _0=20, _9=copies[20][0]["item_id"]))
    koha.add_hold(21, STRANGER, copies[21][0], "W")
    koha.send(copies[22][0])
    # The idle patron's id is part of the busy one's.
    koha.add_patron(101)
    koha.add_patron(10, cardnumber="C7710")
    koha.lend(copies[23][0], 101)
    for id in (24, 25, 26):
        koha.add_hold(id, 101)
    koha.charge(101, 1.25, item_id=copies[23][0]["item_id"])
    koha.charge(101, 2.1)
    return Scenario(
        settings=koha.settings(checkin=True),
        fake=koha,
        record="1",
        barcode=shelved["external_id"],
        records=tuple(map(str, range(20, 40))),
        empty_record="2",
        unknown_record="999",
        long_record="3",
        busy=("C101", "1234"),
        idle=("C7710", "1234"),
        pickups=("MAIN", "EAST"),
        private=(STAFF_NOTE, str(STRANGER)),
    )
