"""Who may do what through the API and the pages, and what a lender gets to see."""

import re
from dataclasses import replace

import pytest

from tests.ill.forms import Browser
from tests.ill.harness import IDENTITY, JOURNEY, demo, everything_stored

CLIENTS = {
    "north-desk": {"key": "north-key", "scopes": ["ill"], "member": "north"},
    "south-desk": {"key": "south-key", "scopes": ["ill"], "member": "south"},
    "east-desk": {"key": "east-key", "scopes": ["ill"], "member": "east"},
    "office": {"key": "office-key", "scopes": ["ill"]},
    "vufind": {"key": "vufind-key", "scopes": ["availability", "patron"]},
}
NEW = {"patron": "1002", "sources": ["south.1"]}
MARKUP = "<script>alert(1)</script>\"'><img src=x onerror=alert(1)>{{7*7}}"


@pytest.fixture
async def keyed(start):
    """With clients, and north's request 1 at south."""
    c = await start(clients=CLIENTS)
    assert (await c.send("POST", "requests", body=NEW, key="north-key"))[1]["value"]["status"] == "REQ"
    return c


async def test_a_key_reaches_its_own_librarys_requests_only(keyed):
    cases = [
        (None, None, 401),
        ("wrong", None, 401),
        ("vufind-key", "north", 403),
        ("north-key", None, 200),
        ("south-key", None, 200),
        ("south-key", "north", 403),
        ("east-key", None, 404),
        ("office-key", None, 400),
        ("office-key", "nowhere", 400),
        ("office-key", "north", 200),
    ]
    assert [(k, m, (await keyed.send("GET", "requests/1", m, key=k))[0]) for k, m, _ in cases] == cases
    for path, body in [("actions/cancel", {}), ("notes", {"text": "x"}), ("steps/x", {"done": True})]:
        assert (await keyed.send("POST", f"requests/1/{path}", body=body, key="east-key"))[0] == 404
    for side in ("borrowing", "lending"):
        for query in ({}, {"find": "ILL-1"}, {"find": "south-1-1"}):
            assert (await keyed.send("GET", "requests", key="east-key", side=side, **query))[1][
                "requests"
            ] == []


async def test_a_lender_never_sees_who_the_patron_is(with_koha, koha, logs, database):
    c = await with_koha()
    new = NEW | {"pin": "1234", "comment": "Ring Demo Patron", "attributes": {"for": "Demo Patron 1002"}}
    id = (await c.api("POST", "requests", "north", new))["value"]["id"]
    await c.api("POST", f"requests/{id}/notes", "north", {"text": "Rang 1002"})
    lender, seen = await Browser(c).choose("south"), []
    for member, action in JOURNEY:
        result = await c.attempt(member, id, action)
        seen += [result] if member == "south" else []
        seen += [await c.show(id, "south"), await c.api("GET", "requests", "south", side="lending")]
        seen += [(await lender.get(path)).text for path in ("lending", f"requests/{id}")]
    assert "ILL-1" in str(seen[-1])
    told = [f"{each.path} {each.query} {each.body}" for each in koha.requests]
    assert "Interlibrary loan ILL-1 for North College" in str(told)
    # Times and random ids can have the card's digits by chance.
    events = [{key: line[key] for key in line.keys() - {"time", "ms", "request_id"}} for line in logs()]
    known = re.sub(r"'id': '[0-9a-f]{16}'", "", str([seen, told, events]))
    for secret in (*IDENTITY, "adult"):
        assert secret not in known
        assert secret in str(await c.show(id))
    stored = await everything_stored(database)
    assert ("Demo Patron" in stored, "standing-pin" in stored, '"1234"' in stored, "'1234'" in stored) == (
        True,
        False,
        False,
        False,
    )


async def test_the_backends_and_their_capabilities(c):
    [backend] = await c.api("GET", "backends", "north")
    assert (backend["name"], backend["unmediated"]) == ("consortium", True)
    assert {"confirm", "cancel", "renew", "complete", "ship"} <= backend["capabilities"].keys()
    assert ("ship" in backend["custom_capabilities"], "renew" in backend["custom_capabilities"]) == (
        True,
        False,
    )
    result = await c.api("POST", "requests", "north", NEW | {"backend": "email"})
    assert (result["error"], result["status"], result["value"]) == (1, "unknown_backend", None)


async def test_staff_need_the_pin_only_where_their_system_does(start):
    c = await start(demo(north={"disable": ["patron_lookup"]}))
    pins = [{}, {"pin": "0000"}, {"pin": "1234"}, {"pin": "1234"}]
    results = [await c.api("POST", "requests", "north", NEW | pin) for pin in pins]
    assert [each["status"] for each in results] == ["pin_needed", "unknown_patron", "ok", "duplicate"]


@pytest.mark.parametrize(
    ("verb", "path", "body", "words"),
    [
        ("POST", "requests", {"patron": "1002"}, "`sources`"),
        ("POST", "requests", NEW | {"sorces": []}, "sorces"),
        ("POST", "requests", NEW | {"attributes": {"title": "a\0b"}}, "attributes"),
        ("POST", "requests/1/actions/cancel", {"barcode": "x"}, "does not take `barcode`"),
        ("POST", "requests/1/notes", {"text": " "}, "`text`"),
        ("GET", "requests?show=lost", None, "LOST"),
        ("GET", "requests?limit=0", None, "limit"),
        ("GET", "requests?before=99999999999", None, "before"),
    ],
)
async def test_bad_input_names_the_field(c, verb, path, body, words):
    await c.place()
    status, problem = await c.send(verb, path, "north", body)
    assert (status, words in problem["detail"]) == (400, True), problem


async def test_a_queue_comes_in_pages(c):
    ids = [await c.place(f"south.{number}") for number in range(20, 25)]
    pages, query = [], {}
    while query is not None:
        page = await c.api("GET", "requests", "north", limit=2, **query)
        pages.append([each["id"] for each in page["requests"]])
        query = page["next"] and {"before": page["next"]}
    assert pages == [[ids[4], ids[3]], [ids[2], ids[1]], [ids[0]]]
    assert await c.queue("south", side="lending", find="south-22-1") == [ids[2]]
    for id in ("0", "99999999999", "2147483648", "x", "²"):
        assert (await c.send("GET", f"requests/{id}", "north"))[0] == 404


async def test_signing_in_and_out(keyed):
    browser = Browser(keyed)
    assert (await browser.get("requests/1")).path == "/ill/sign-in"
    for key in ("wrong", "vufind-key", ""):
        assert ((await browser.sign_in(key)).status, key in browser.source) == (403, key == "")
    before = browser.cookie
    await browser.sign_in("south-key")
    assert (browser.path, "South Library" in browser.text, browser.cookie != before) == (
        "/ill/borrowing",
        True,
        True,
    )
    assert ("HttpOnly" in browser.set_cookie, "south-key" in browser.set_cookie) == (True, False)
    assert (await browser.get("requests/1")).buttons == ["Check out and ship", "Cannot supply"]
    # The key is limited to its member, whatever is posted.
    csrf = browser.form("Sign out")[1]
    await browser.request("POST", "/ill/library", data=csrf | {"member": "north"})
    assert "Demo Patron" not in (await browser.get("requests/1")).text
    cookie = browser.cookie
    await browser.press("Sign out")
    browser.cookie = cookie
    assert (await browser.get("lending")).path == "/ill/sign-in"


async def test_a_key_without_a_member_chooses_one(keyed):
    browser = await Browser(keyed).sign_in("office-key")
    assert browser.path == "/ill/library"
    assert "Demo Patron 1002" in (await browser.press("Continue", member="north")).text
    assert (await Browser(keyed).get("library")).path == "/ill/sign-in"


async def test_a_session_holds_on_another_replica_and_ends_with_its_key_or_its_time(keyed, start):
    north, south = await Browser(keyed).sign_in("north-key"), await Browser(keyed).sign_in("south-key")
    other = await start(clients=CLIENTS | {"south-desk": CLIENTS["south-desk"] | {"key": "new-key"}})
    north.client = south.client = other.client
    assert [(await each.get("lending")).path for each in (north, south)] == ["/ill/lending", "/ill/sign-in"]
    other.router.clock.time += 12 * 3600
    assert (await north.get("lending")).path == "/ill/sign-in"


async def test_a_session_of_an_open_router_ends_when_it_gets_clients(c, keyed):
    browser = await Browser(c).choose("north")
    c.router.service.reload(replace(c.router.service.config, clients=keyed.router.service.config.clients))
    assert (await browser.get("borrowing")).path == "/ill/sign-in"


async def test_a_post_needs_this_browsers_own_csrf_value(c):
    id = await c.place()
    browser, other = await Browser(c).choose("north"), await Browser(c).choose("north")
    action, values = (await browser.get(f"requests/{id}")).form("Cancel the request")
    forged = [
        ({}, {}),
        (other.form("Sign out")[1], {}),
        ({"csrf": "é"}, {}),
        (values, {"Sec-Fetch-Site": "cross-site"}),
    ]
    paths = [action, f"/ill/requests/{id}/notes", "/ill/new", "/ill/library", "/ill/sign-in", "/ill/sign-out"]
    for data, headers in forged:
        assert [(await browser.request("POST", path, headers, data=data)).status for path in paths] == [
            403
        ] * 6
    from_a_page = await c.client.post(f"/v1{action}?member=north", headers={"Sec-Fetch-Site": "cross-site"})
    assert (from_a_page.status, await c.status(id)) == (403, "REQ")
    await browser.request("POST", action, data=values)
    assert await c.status(id) == "KILL"


async def test_all_text_is_escaped(start):
    c = await start(demo(south={"name": MARKUP, "locations": {"main": MARKUP}}))
    north, south = await Browser(c).choose("north"), await Browser(c).choose("south")
    typed = dict.fromkeys(("title", "author", "comment", "material"), MARKUP)
    await (await north.get("new")).press("Place the request", patron="nobody", sources="south.1", **typed)
    assert (north.status, north.form("Place the request")[1]["title"]) == (409, MARKUP)
    sources = [north.source]
    await north.press("Place the request", patron="1002")
    await north.press("Add the note", text=MARKUP)
    await (await south.get("requests/1")).press("Check out and ship", barcode=MARKUP)
    sources += [north.source, south.source, (await south.get("lending")).source]
    await (await south.get("requests/1")).press("Cannot supply", reason=MARKUP)
    for path in ("requests/1", "borrowing", "library", f"borrowing?find={MARKUP}"):
        sources.append((await north.get(path)).source)
    for source in sources:
        assert "&lt;script&gt;" in source
        assert "<script" not in source and "<img" not in source
    assert "default-src 'none'" in north.headers["Content-Security-Policy"]
    assert north.headers["Cache-Control"] == "no-store"


async def test_the_pages_show_what_needs_attention_and_settle_it(with_koha, koha):
    c = await with_koha(disable=["loans"])
    id, south = await c.place(), await Browser(c).choose("south")
    koha.fail("drop_after", times=1, when=koha.is_write)
    await (await south.get(f"requests/{id}")).press("Check out and ship")
    assert ("is B5001 checked out to the card C900?" in south.text, south.buttons) == (True, [])
    assert "1 request needs your attention" in (await south.get("lending")).text
    await (await south.get(f"requests/{id}")).press("Yes", due="not a day")
    assert (south.status, "Due date: this is" in south.text) == (400, True)
    await south.press("Yes", due="2026-03-20")
    assert "Shipped: B5001, due 2026-03-20 (as staff say)" in south.text
