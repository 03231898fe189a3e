"""A Locum site under php-cli, with the connector installed as the docs say."""

import asyncio
import json
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from tests.locum.support import KEY
from tests.support.tools import tool

PAGE = Path(__file__).with_name("page.php")
CLIENT = Path(__file__).parents[3] / "clients" / "locum"
CARD = {"name": "Test Patron", "ccnum": "4111111111111111", "ccexpyear": "2031", "ccseccode": "7391"}


class Thrown(Exception):
    """The connector threw; the text is what PHP would log."""

    def __init__(self, text, for_patron):
        super().__init__(text)
        self.for_patron = for_patron


def shown(timestamp):
    """As SOPAC would print it, in the zone that Locum sets."""
    return f"{datetime.fromtimestamp(timestamp, ZoneInfo('America/Detroit')):%Y-%m-%d %H:%M}"


class Site:
    """`await site.item_status(1)` is one web request that makes one call. Only `cache` outlives it."""

    def __init__(self, router, relay, folder, boot=None, ini=""):
        self.php = tool("php")
        self.router, self.relay, self.folder, self.boot, self.ini = router, relay, folder, boot, ini
        self.settings = {"url": relay.url, "key": KEY, "pins": "check", "harvest_wait": 0}
        self.settings["gateway"] = "test_gateway"
        #: What Locum keeps in Redis, and the SQL that it has sent.
        self.cache, self.sql = {}, []
        (folder / "config").mkdir()
        (folder / "connectors").mkdir()
        (folder / "connectors" / "locum_router_1").symlink_to(CLIENT / "locum_router_1")

    def _read(self, name):
        path = self.folder / name
        return path.read_text() if path.exists() else ""

    @property
    def log(self):
        return self._read("php.log")

    @property
    def charges(self):
        return [json.loads(line) for line in self._read("charges").splitlines()]

    async def page(self, *calls):
        """Several calls in one web request: a result, or a `Thrown`, for each."""
        own = "".join(f'{name} = "{value}"\n' for name, value in self.settings.items())
        ini = f"{self.ini}\n{(CLIENT / 'locum.ini.sample').read_text()}{own}"
        if self._read("config/locum.ini") != ini:
            (self.folder / "config" / "locum.ini").write_text(ini)
        pipe = asyncio.subprocess.PIPE
        options = [
            "-d",
            "error_log=php.log",
            "-d",
            "error_reporting=-1",
            "-d",
            "zend.exception_ignore_args=0",
        ]
        process = await asyncio.create_subprocess_exec(
            self.php,
            *options,
            PAGE,
            stdin=pipe,
            stdout=pipe,
            cwd=self.folder,
            env={"TMPDIR": str(self.folder)},
        )
        request = {"boot": self.boot, "cache": self.cache, "calls": calls}
        out, _ = await process.communicate(json.dumps(request).encode())
        assert process.returncode == 0, out.decode() + self.log
        report = json.loads(out)
        assert report["warnings"] == []
        self.cache = report["cache"]
        self.sql += report["sql"]
        return [Thrown(*each["error"]) if "error" in each else each["result"] for each in report["answers"]]

    def __getattr__(self, method):
        async def call(*args):
            [answer] = await self.page([method, *args])
            if isinstance(answer, Thrown):
                raise answer
            return answer

        return call
