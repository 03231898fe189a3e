"""The processes of a benchmark, all on loopback, and ways to put load on them."""

import http.client
import itertools
import json
import re
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

STATUSES = "/v1/driver/getStatuses"
_ROOT = Path(__file__).parents[1]
_serial = itertools.count()

# wrk's request is the page; `first` keeps ids of one run apart from another's. Failed ids are counted.
_LUA = """
local count, first, threads = 0, %(first)d, {}
failed = 0
function setup(thread) table.insert(threads, thread) end
function request()
  count = count + %(step)d
  local ids = {}
  for i = 0, 19 do ids[i + 1] = string.format('"m%%d.%%d-%%d-%%d"', i %% 10, first, count, i) end
  local body = '{"ids":[' .. table.concat(ids, ",") .. "]}"
  return wrk.format("POST", nil, {["Content-Type"] = "application/json"}, body)
end
function response(status, headers, body)
  if status ~= 200 or body:find("error_code", 1, true) then failed = failed + 1 end
end
function done() io.write(string.format("failed: %%d\\n", threads[1]:get("failed"))) end
"""


@dataclass(frozen=True)
class Process:
    pid: int
    port: int
    #: Seconds from starting it to its first answer.
    startup: float

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"

    def connect(self) -> http.client.HTTPConnection:
        return http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)

    def megabytes(self) -> float:
        """The most that was ever resident."""
        match = re.search(r"VmHWM:\s+(\d+) kB", Path(f"/proc/{self.pid}/status").read_text())
        assert match
        return int(match[1]) * 1024 / 1e6


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


@contextmanager
def _running(port: int, arguments: Sequence[object], log: Path) -> Iterator[Process]:
    started = time.perf_counter()
    with log.open("wb") as stream:
        process = subprocess.Popen([sys.executable, "-m", *map(str, arguments)], cwd=_ROOT, stderr=stream)
    try:
        while True:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            if process.poll() is not None or time.perf_counter() - started > 60:
                raise RuntimeError(f"{arguments[0]} did not start:\n{log.read_text()}")
            time.sleep(0.005)
        yield Process(process.pid, port, time.perf_counter() - started)
    finally:
        process.kill()
        process.wait()


class Rig:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._members_port = _free_port()
        self.members_url = f"http://127.0.0.1:{self._members_port}"

    def members(self) -> Any:
        return _running(
            self._members_port, ["benchmarks.members", self._members_port], self.folder / "members.log"
        )

    def relay(self) -> Any:
        port = _free_port()
        return _running(port, ["benchmarks.relay", port, self.members_url], self.folder / "relay.log")

    def member(self, name: str, delay: object = 0, copies: int = 3, **settings: object) -> dict[str, object]:
        return {"kind": "daia", "url": f"{self.members_url}/{delay}/{copies}/{name}", **settings}

    def router(self, members: dict[str, Any], **sections: object) -> Any:
        """With the default logging, to a file, and metrics."""
        port = _free_port()
        path = self.folder / f"{port}.yaml"
        server = {"listen": f"127.0.0.1:{port}", **sections.pop("server", {})}  # type: ignore[dict-item]
        path.write_text(yaml.safe_dump({"server": server, "members": members, **sections}))
        return _running(port, ["router", "serve", "--config", path], self.folder / f"{port}.log")

    def wrk(self, url: str, seconds: int, *, same_page: bool = False) -> float:
        """Pages a second over 16 connections."""
        script = self.folder / "page.lua"
        script.write_text(
            _LUA % ({"first": 0, "step": 0} if same_page else {"first": next(_serial) + 1, "step": 1})
        )
        command = ["wrk", "-t1", "-c16", f"-d{seconds}s", "-s", str(script), url]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        if "failed: 0\n" not in output or "Socket errors" in output:
            raise RuntimeError(f"pages failed, so the rate means nothing:\n{output}")
        return float(output.partition("Requests/sec:")[2].split()[0])


def new_page(ids: int = 20, members: int = 10) -> list[str]:
    """Ids that nobody has asked about."""
    page = next(_serial) + 1
    return [f"m{number % members}.{page}-x-{number}" for number in range(ids)]


#: The page that `Rig.wrk` sends with `same_page`.
SAME_PAGE = [f"m{number % 10}.0-0-{number}" for number in range(20)]


def exchange(
    connection: http.client.HTTPConnection, verb: str, path: str, body: bytes | None = None
) -> tuple[float, bytes]:
    started = time.perf_counter()
    connection.request(verb, path, body)
    answer = connection.getresponse().read()
    return time.perf_counter() - started, answer


def ask(connection: http.client.HTTPConnection, ids: list[str]) -> tuple[float, list[str | None]]:
    """The seconds that a page took, and each id's error code."""
    seconds, answer = exchange(connection, "POST", STATUSES, json.dumps({"ids": ids}).encode())
    return seconds, [rows[0].get("error_code") for rows in json.loads(answer)["result"]]


def ask_well(connection: http.client.HTTPConnection, ids: list[str]) -> float:
    seconds, codes = ask(connection, ids)
    if any(codes) or len(codes) != len(ids):
        raise RuntimeError(f"a page failed, so its time means nothing: {set(codes)}")
    return seconds
