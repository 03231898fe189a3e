"""A Redis server of the tests' own."""

import socket
import subprocess

from tests.support.clock import until
from tests.support.tools import free_port, tool


class Redis:
    def __init__(self, folder):
        self.folder = folder
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}"

    async def start(self):
        options = ["--port", str(self.port), "--bind", "127.0.0.1", "--save", "", "--dir", self.folder]
        self.process = subprocess.Popen([tool("redis-server"), *options], stdout=subprocess.DEVNULL)
        await until(self._listening)

    def _listening(self):
        with socket.socket() as client:
            return client.connect_ex(("127.0.0.1", self.port)) == 0

    def kill(self):
        self.process.kill()
        self.process.wait()
