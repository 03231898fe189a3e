"""Schemathesis against the document that a router process serves."""

import subprocess
import sys
from pathlib import Path

CHECKS = "not_a_server_error,response_schema_conformance"


def fuzz(router, folder, hooks, *options, examples, checks=CHECKS, settings=""):
    """Fails with its report if it finds anything. `settings` is more of its schemathesis.toml."""
    (folder / "hooks.py").write_text(hooks)
    (folder / "schemathesis.toml").write_text(f'hooks = "hooks"\n{settings}')
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{router.url}/openapi.json", *options]
    command += ["--checks", checks, "--phases", "fuzzing", "--max-examples", str(examples), "--seed", "1"]
    # Neither may depend on how busy the machine is.
    command += ["--suppress-health-check", "all", "--request-timeout", "60"]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout[-8000:]
