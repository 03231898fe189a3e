"""Answers of real systems. They belong to their authors, so they are kept outside the project."""

import os
from pathlib import Path

import pytest


def corpus(*parts):
    """A path in the folder that ROUTER_CORPUS names. Skips the test when there is none."""
    root = os.environ.get("ROUTER_CORPUS")
    if not root:
        pytest.skip("ROUTER_CORPUS is not set")
    return Path(root, *parts)
