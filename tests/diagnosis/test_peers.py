"""Against a real Koha, named as in tests/backends/koha/test_peer.py. No real account gets a wrong secret."""

import os

import pytest


def environment(name):
    return os.environ.get(f"ROUTER_KOHA_{name}") or pytest.skip(f"ROUTER_KOHA_{name} is not set")


def koha(key="", **more):
    account = {name.lower(): environment(key + name) for name in ("CLIENT_ID", "CLIENT_SECRET")}
    return {"kind": "koha", "url": environment("URL"), "sample_record": "1", **account, **more}


async def test_a_full_key_passes_and_a_catalogue_key_lacks_a_permission(examine):
    assert set((await examine(koha())).steps.values()) == {"ok"}
    seen = await examine(koha("CATALOGUE_"))
    assert seen.steps["record"] == "ok" and "a permission is missing" in seen.said("patrons", "failed")


async def test_an_unknown_key_and_a_wrong_path(examine):
    assert "refused the credentials" in (await examine(koha(client_id="nobody"))).said(
        "credentials", "failed"
    )
    short = koha(url=environment("URL").removesuffix("/v1"))
    assert "no API at that path" in (await examine(short)).said("credentials", "failed")


async def test_sip2_for_patrons_with_rest_for_availability(doctor):
    login = {name.lower(): environment(f"SIP2_{name}") for name in ("ADDRESS", "USERNAME", "PASSWORD")}
    catalogue = koha("CATALOGUE_")
    member = {
        "kind": "sip2",
        **login,
        "sample_record": catalogue.pop("sample_record"),
        "availability": catalogue,
    }
    reports = await doctor({"a": member})
    assert reports["a"].steps["patrons"] == reports["a/availability"].steps["record"] == "ok"
