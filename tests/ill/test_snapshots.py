"""A request, its steps and its history are several queries, which must tell of the same moment."""

from tests.ill.harness import JOURNEY


async def test_a_read_does_not_see_a_change_that_is_stored_halfway_through_it(c):
    id = await c.place()
    db = c.ill.db

    async def state(store):
        return (await store.get(id)).status, len((await store.history(id))[id])

    async def around_a_change(store):
        first = await state(store)
        member, action = JOURNEY[0]
        await c.do(member, id, action)
        return first, await state(store)

    first, second = await db.read(around_a_change)
    assert first == second
    status, events = await db.read(state)
    assert (first[0], status, events > first[1]) == ("REQ", "SHIPPED", True)
