"""A real Prometheus with the shipped rules, on which a minute lasts a second."""

import asyncio
import re
import subprocess
import time
from contextlib import asynccontextmanager, suppress

import aiohttp
import yaml

from tests.monitoring.shipped import JOB, RULES_FILE
from tests.support.tools import free_port, tool


def hurried(rules):
    """Only durations change. No wait is over 3 s, and an ILL request is stuck after 1 s."""
    seconds = {"m": 1, "h": 60, "d": 1440}
    rules = re.sub(r"\[(\d+)([mhd])\]", lambda m: f"[{int(m[1]) * seconds[m[2]]}s]", rules)
    rules = re.sub(r"for: (\d+)m", lambda m: f"for: {min(int(m[1]), 3)}s", rules)
    return rules.replace("7 * 86400", "1")


async def eventually(missing):
    """Wait until `await missing()` gives nothing. The limit only ends a test that has failed."""
    limit = time.monotonic() + 120
    while left := await missing():
        assert time.monotonic() < limit, f"still waiting for {left}"
        await asyncio.sleep(0.25)


class Prometheus:
    def __init__(self, session):
        self._session = session

    async def api(self, path, **params):
        async with self._session.get(f"/api/v1/{path}", params=params) as response:
            body = await response.json()
        assert body["status"] == "success" and not body.get("warnings"), (params, body)
        return body["data"]

    async def values(self, expr, at=None):
        """By the series' label values, joined with spaces."""
        data = await self.api("query", query=expr, time=str(at or time.time()))
        return {" ".join(each["metric"].values()): float(each["value"][1]) for each in data["result"]}

    async def series(self, expr, instant, at=None):
        """Each series' labels and values: at that moment, or over the 30 s before it."""
        at = at or time.time()
        if instant:
            data = await self.api("query", query=expr, time=str(at))
            return [(each["metric"], [float(each["value"][1])]) for each in data["result"]]
        data = await self.api("query_range", query=expr, start=int(at) - 30, end=int(at), step=1)
        return [(each["metric"], [float(value) for _, value in each["values"]]) for each in data["result"]]

    async def settled(self):
        """A recent moment at which every target was up, and whose figures can no longer change.

        A scrape is dated when it begins and may land much later, but those of one target land in order.
        """
        at = None

        async def down():
            nonlocal at
            at = min((await self.values("timestamp(up)")).values())
            return await self.values("up == 0", at)

        await eventually(down)
        return at

    async def firing(self):
        """Each alert's name, and its member if it has one."""
        alerts = [each for each in (await self.api("alerts"))["alerts"] if each["state"] == "firing"]
        for alert in alerts:
            assert not re.search("error expanding|<no value>", str(alert["annotations"])), alert
        return {(each["labels"]["alertname"], each["labels"].get("member")) for each in alerts}


@asynccontextmanager
async def prometheus(folder, targets):
    (folder / "rules.yml").write_text(hurried(RULES_FILE.read_text()))
    config = {
        "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
        "rule_files": ["rules.yml"],
        "scrape_configs": [{"job_name": JOB, "static_configs": [{"targets": targets}]}],
    }
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    address = f"127.0.0.1:{free_port()}"
    options = ["--config.file=prometheus.yml", "--storage.tsdb.path=tsdb", f"--web.listen-address={address}"]
    with (folder / "prometheus.log").open("wb") as log:
        process = subprocess.Popen([tool("prometheus"), *options], cwd=folder, stderr=log)

    async def not_ready():
        assert process.poll() is None, (folder / "prometheus.log").read_text()
        with suppress(aiohttp.ClientError):
            async with session.get("/-/ready") as response:
                return not response.ok
        return "Prometheus"

    try:
        async with aiohttp.ClientSession(f"http://{address}") as session:
            await eventually(not_ready)
            yield Prometheus(session)
    finally:
        process.kill()
        process.wait()
