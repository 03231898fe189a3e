import pytest
from redis.asyncio import Redis as Client

from tests.support.tools import free_port

MEMBERS = {"a": {"kind": "demo"}}


@pytest.fixture
async def admin(redis):
    async with Client.from_url(redis.url) as client:
        client.url = redis.url
        yield client


@pytest.fixture
def check(doctor):
    async def run(url):
        return (await doctor(MEMBERS, redis=url))["(redis)"]

    return run


async def test_a_good_redis_passes_and_keeps_nothing(check, doctor, admin):
    seen = await check(admin.url)
    assert seen.steps == dict.fromkeys(("connect", "credentials", "commands", "speed"), "ok")
    assert await admin.dbsize() == 0
    assert list(await doctor(MEMBERS, redis=admin.url, only="a")) == ["a"]


async def test_a_redis_that_is_not_there(check, tmp_path):
    assert "Check the port in `redis`" in (await check(f"redis://127.0.0.1:{free_port()}")).said(
        "connect", "failed"
    )
    assert "socket's path" in (await check(f"unix://{tmp_path}/none")).said("connect", "failed")


async def test_passwords_and_permissions(check, admin):
    await admin.execute_command("ACL", "SETUSER", "router", "on", ">right", "+@connection", "~*")
    wrong = await check(admin.url.replace("//", "//router:hush@"))
    assert "refused the one given" in wrong.said("credentials", "failed") and "hush" not in str(
        wrong.findings
    )
    limited = admin.url.replace("//", "//router:right@")
    assert "lacks a permission" in (await check(limited)).said("commands", "failed")
    await admin.execute_command("ACL", "SETUSER", "router", "+@all", "-info", "resetchannels")
    assert "lacks a permission" in (await check(limited)).said("commands", "failed")
    await admin.execute_command("ACL", "SETUSER", "router", "&consortium-router:*")
    assert (await check(limited)).level == "ok"


async def test_a_replica_a_wrong_database_and_a_wrong_option(check, admin):
    assert "database number" in (await check(f"{admin.url}/99")).said("commands", "failed")
    assert "does not take this URL" in (await check(f"{admin.url}?colour=red")).said("connect", "failed")
    await admin.execute_command("REPLICAOF", "127.0.0.1", free_port())
    assert "read-only replica" in (await check(admin.url)).said("commands", "failed")
