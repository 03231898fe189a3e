"""Programs that some tests need besides Python."""

import glob
import os
import shutil
import socket

import pytest


def tool(name):
    """Its path. Without it the test fails in CI, and is skipped on a machine that only has Python."""
    # Debian keeps PostgreSQL's server programs off the PATH.
    path = shutil.which(name) or max(glob.glob(f"/usr/lib/postgresql/*/bin/{name}"), default=None)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]
