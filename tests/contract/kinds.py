"""Picks the kinds that a contract test applies to."""

import importlib
from pathlib import Path

import pytest

from backends.contract import capabilities_of
from router.config.kinds import load_kind

KINDS = sorted(path.parent.name for path in Path(__file__).parents[1].glob("backends/*/scenario.py"))
_NOT_HTTP = ("demo", "sip2")


def scenario_module(kind):
    return importlib.import_module(f"tests.backends.{kind}.scenario")


def kinds_with(*capabilities, wire=False, http=False, tokens=False):
    def applies(kind):
        module = scenario_module(kind)
        return (
            capabilities_of(load_kind(kind).backend) >= set(capabilities)
            and not (wire and getattr(module, "IN_MEMORY", False))
            and not (http and kind in _NOT_HTTP)
            and (not tokens or getattr(module, "USES_TOKENS", False))
        )

    return pytest.mark.parametrize("kind", [kind for kind in KINDS if applies(kind)])
