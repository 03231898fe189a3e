"""VuFind's stock DAIA driver against the router.

ROUTER_VUFIND_BOOT names a PHP file that boots a VuFind and returns its container.
"""

import asyncio
import json
import os

import pytest

from tests.support.daia import SimpleDaia

SCRIPT = r"""
$driver = (require getenv('ROUTER_VUFIND_BOOT'))->get(VuFind\ILS\Driver\PluginManager::class)->get('DAIA');
$driver->setConfig(['DAIA' => json_decode($argv[1], true)]);
$driver->init();
echo json_encode($driver->getStatuses(array_slice($argv, 2)));
"""


@pytest.mark.skipif(not os.environ.get("ROUTER_VUFIND_BOOT"), reason="ROUTER_VUFIND_BOOT is not set")
@pytest.mark.parametrize("multi", [True, False])
async def test_it_shows_copies_and_says_nothing_of_a_failed_member(start_router, aiohttp_server, multi):
    fake = await SimpleDaia().start(aiohttp_server)
    members = {
        "a": fake.settings(name="Test Library"),
        "vague": fake.settings(statuses={"loan": {"availability": "unknown"}}),
        "down": {"kind": "demo", "failure_rate": 1},
    }
    router = await start_router(members, clients={"vufind": {"key": "k1"}})
    ini = {
        "baseUrl": str(router.client.make_url("/v1/daia?unknown=omit&access_token=k1")),
        "daiaResponseFormat": "json",
        "daiaIdPrefix": "record:",
        "multiQuery": multi,
    }
    arguments = ["-d", "display_errors=1", "-r", SCRIPT, json.dumps(ini), "down.1", "zz.1", "vague.1", "a.1"]
    php = await asyncio.create_subprocess_exec("php", *arguments, stdout=asyncio.subprocess.PIPE)
    rows = [row for rows in json.loads((await php.communicate())[0]) for row in rows]
    assert [(row["id"], row["availability"], row["location"], row["callnumber"]) for row in rows] == [
        ("a.1", True, "Test Library, Main", "QA76")
    ]
