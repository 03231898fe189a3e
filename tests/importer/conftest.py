import subprocess
from pathlib import Path

import pytest
from click.testing import CliRunner

from router.cli import main
from router.config import load_config

LOCAL = "vufind/local/config/vufind"


def sourced(path, shell="/bin/sh"):
    """The variables that a shell reads from the file."""
    script = 'set -a; . "$1"; exec /usr/bin/env -0'
    output = subprocess.run([shell, "-c", script, "sh", path], env={}, check=True, capture_output=True).stdout
    pairs = (each.partition("=")[::2] for each in output.decode().split("\0") if each)
    return {name: value for name, value in pairs if name.startswith(("ROUTER_", "VUFIND_"))}


class Site:
    """A VuFind installation under the working directory, and the result of importing it."""

    sourced = staticmethod(sourced)

    def __init__(self, root):
        self.root = root
        self.local = root / LOCAL
        self.shipped = root / "vufind/config/vufind"

    def write(self, name, text, folder=None):
        path = (folder or self.local) / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    def run(self, *options, source=f"{LOCAL}/MultiBackend.ini", env=None, exit_code=0):
        result = CliRunner().invoke(
            main, ["import-vufind", str(source), *options], env=env, catch_exceptions=False
        )
        assert result.exit_code == exit_code, result.output
        self.output = result.output
        return self

    def one(self, driver, text, **options):
        """Imports a site whose only member is `a`, a login target."""
        self.write("MultiBackend.ini", f"[Drivers]\na = {driver}\n[Login]\ndrivers[] = a\n")
        self.write("a.ini", text)
        return self.run("--force", **options)

    @property
    def routing(self):
        return (self.root / "routing.yaml").read_text(encoding="utf-8")

    @property
    def variables(self):
        return sourced(self.root / "routing.env")

    def config(self, **more):
        return load_config(Path("routing.yaml"), self.variables | more)

    @property
    def settings(self):
        return self.config().members["a"].main.settings

    @property
    def options(self):
        return self.config().members["a"].options

    def says(self, heading):
        """The part of the report under the heading that starts so."""
        return next((part for part in self.output.split("\n\n") if part.startswith(heading)), "")


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("VUFIND_HOME", "VUFIND_LOCAL_DIR", "VUFIND_KEY"):
        monkeypatch.delenv(name, raising=False)
    return Site(tmp_path)
