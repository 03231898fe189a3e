"""A few seconds of the soak; `make soak` runs ten minutes."""

from tests.soak.run import soak


async def test_the_promises_hold_while_members_fail(tmp_path):
    verdict = await soak(tmp_path, seed=1, seconds=6, strict=False)
    assert not verdict.failed, str(verdict)
    # Memory needs a longer run, and the rest of those left out depend on which spells there was time for.
    expected = {"answered", "deadline", "truth", "age", "privacy", "own", "sockets", "tasks", "log"}
    assert expected <= set(verdict.checked) and verdict.seen["spells"], str(verdict)
