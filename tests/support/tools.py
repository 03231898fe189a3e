"""Programs that some tests need besides Python."""

import glob
import os
import secrets
import shutil
import socket
from contextlib import suppress

import pytest


def tool(name):
    """Its path. Without it the test fails in CI, and is skipped on a machine that only has Python."""
    # Debian keeps PostgreSQL's server programs off the PATH.
    path = shutil.which(name) or max(glob.glob(f"/usr/lib/postgresql/*/bin/{name}"), default=None)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path


def free_port():
    """From below the range that the kernel hands out, so that another test's server cannot be given it."""
    while True:
        port = 20_000 + secrets.randbelow(12_000)
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
