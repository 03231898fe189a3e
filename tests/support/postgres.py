"""A PostgreSQL server of the tests' own."""

import itertools
import os
import pwd
import shutil
import subprocess
import tempfile

from tests.support.tools import free_port, tool


class Postgres:
    def __init__(self):
        # Not under pytest's folder, which only its owner can enter.
        self.folder = tempfile.mkdtemp(prefix="ill-postgres-")
        self.port = free_port()
        self._names = itertools.count(1)
        self._user = {}
        if os.getuid() == 0:
            # The server refuses to run as root.
            nobody = pwd.getpwnam("nobody")
            os.chown(self.folder, nobody.pw_uid, nobody.pw_gid)
            self._user = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}

    def _run(self, program, *arguments):
        subprocess.run(
            [tool(program), *arguments], check=True, cwd=self.folder, stdout=subprocess.DEVNULL, **self._user
        )

    def __enter__(self):
        try:
            self._run(
                "initdb", "-D", "data", "-U", "router", "-A", "trust", "-E", "UTF8", "--no-locale", "-N"
            )
            self.start()
        except BaseException:
            shutil.rmtree(self.folder)
            raise
        return self

    def __exit__(self, *_):
        if os.path.exists(f"{self.folder}/data/postmaster.pid"):
            self.stop()
        shutil.rmtree(self.folder)

    def start(self):
        options = f"-p {self.port} -h 127.0.0.1 -k '' -c fsync=off"
        self._run("pg_ctl", "-D", "data", "-l", "log", "-o", options, "-w", "start")

    def stop(self):
        self._run("pg_ctl", "-D", "data", "-m", "immediate", "-w", "stop")

    def new_database(self):
        name = f"ill{next(self._names)}"
        self._run("createdb", "-h", "127.0.0.1", "-p", str(self.port), "-U", "router", name)
        return f"postgresql://router@127.0.0.1:{self.port}/{name}"
