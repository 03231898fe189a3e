"""The router as a process of its own."""

import json
import subprocess
import sys
import time
import urllib.request


class RouterProcess:
    """`with RouterProcess(folder, "serve", "--config", path) as router:`. Have it listen on port 0."""

    def __init__(self, folder, *arguments, command=(sys.executable, "-m", "router"), env=None):
        self._log, self._out = folder / f"router-{id(self)}.log", folder / f"router-{id(self)}.out"
        with self._log.open("wb") as log, self._out.open("wb") as out:
            self.process = subprocess.Popen(
                [*command, *map(str, arguments)], stdout=out, stderr=log, cwd=folder, env=env
            )

    def __enter__(self):
        try:
            self.url = f"http://{self.wait_for('listening')['address']}"
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    @property
    def log(self):
        return self._log.read_text()

    @property
    def output(self):
        return self._out.read_text()

    def events(self, name):
        lines = self.log.split("\n")[:-1]
        return [
            event for line in lines if line.startswith("{") and (event := json.loads(line))["event"] == name
        ]

    def wait_for(self, name, count=1):
        """The limit only ends a test that has failed."""
        for _ in range(6000):
            ended = self.process.poll() is not None
            if len(events := self.events(name)) >= count:
                return events[count - 1]
            if ended:
                break
            time.sleep(0.01)
        raise AssertionError(f"no {name!r} in the log:\n{self.log[-3000:]}")

    def call(self, method, /, **params):
        request = urllib.request.Request(f"{self.url}/v1/driver/{method}", json.dumps(params).encode())
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
            request, timeout=60
        ) as response:
            return json.load(response)["result"]
