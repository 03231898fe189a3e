"""A PAIA 1.4 server beside the DAIA one."""

import itertools
from base64 import b64encode
from datetime import date, timedelta

from aiohttp import web

from tests.backends.daia.fake import ITEM, PREFIX, FakeDaia, error

STORAGE = "http://purl.org/ontology/paia#StorageCondition"
FEE = "http://purl.org/ontology/paia#FeeCondition"
DESK, BRANCH = "http://library.example/desk", "http://library.example/branch"
PLACES = {DESK: "Main desk", BRANCH: "Branch"}
SCOPES = "read_patron read_fees read_items write_items change_password"
CLIENT = {"paia_client_id": "router", "paia_client_secret": "client-secret"}


def document(status, record, **more):
    return {
        "status": status,
        "item": f"{ITEM}{record}-1",
        "edition": PREFIX + record,
        "about": "A title",
    } | more


def account(id, name, docs=(), fees=()):
    profile = {"name": name, "email": "patron@example.org", "status": 0, "expires": "2030-01-01"}
    return {"id": id, "pin": "1234", "scope": SCOPES, "profile": profile, "doc": [*docs], "fee": [*fees]}


class FakePaia(FakeDaia):
    def __init__(self):
        super().__init__()
        docs = [
            document(3, "2", endtime="2026-03-20", canrenew=True, renewals=0),
            document(1, "3", cancancel=True, queue=2, storage="Main desk", storageid=DESK),
            {"status": 1, "edition": PREFIX + "4", "cancancel": True},
            document(4, "5", cancancel=True, endtime="2026-03-15"),
            document(2, "6", cancancel=True),
        ]
        fees = [{"amount": "1.15 EUR", "feetype": "Overdue", "edition": PREFIX + "2", "about": "A title"}]
        self.accounts = {
            "busy": account("p/1 ä", "Patron, Busy Test", docs, fees),
            "idle": account("p2", " Idle Test Patron"),
        }
        self.tokens = {}
        self._serial = itertools.count(1)
        #: Some servers send every error under HTTP 200.
        self.errors_under = None
        options = [{"id": id, "about": name} for id, name in PLACES.items()]
        self.condition = {STORAGE: {"option": options, "default": [DESK]}}

    def routes(self):
        return [
            *super().routes(),
            web.post("/paia/auth/login", self._login),
            web.post("/paia/auth/change", self._change),
            web.get("/paia/core/{patron}", self._core),
            web.route("*", "/paia/core/{patron}/{method}", self._core),
        ]

    def settings(self, **more):
        return super().settings(**{"paia_url": self.url + "/paia/", "currency": "EUR"} | more)

    def is_write(self, seen):
        return seen.method == "POST" and not seen.path.endswith("/login")

    @property
    def patron_logins(self):
        return self.asked("/login")

    def _error(self, name, status):
        return error(name, status, under=self.errors_under)

    async def _login(self, request):
        form = await request.post()
        if form.get("grant_type") == "client_credentials":
            if request.headers.get("Authorization") != "Basic " + b64encode(b"router:client-secret").decode():
                return self._error("invalid_client", 401)
            found = next((each for each in self.accounts.values() if each["id"] == form["patron"]), None)
        elif form.get("grant_type") == "password":
            found = self.accounts.get(form["username"])
            found = found if found and found["pin"] == form["password"] else None
        else:
            return self._error("invalid_request", 422)
        if not found:
            return self._error("access_denied", 403)
        token = f"token-{next(self._serial)}"
        self.tokens[token] = found
        grant = {"access_token": token, "token_type": "Bearer", "expires_in": 30}
        response = web.json_response(grant | {"patron": found["id"], "scope": found["scope"]})
        response.set_cookie("session", token)
        return response

    def _owner(self, request):
        return self.tokens.get(request.headers.get("Authorization", "").removeprefix("Bearer "))

    async def _change(self, request):
        form, owner = await request.post(), self._owner(request)
        if owner is None:
            return self._error("invalid_grant", 401)
        named = self.accounts.get(form["username"])
        if named is not owner or (form["patron"], form["old_password"]) != (owner["id"], owner["pin"]):
            return self._error("access_denied", 403)
        if len(form["new_password"]) < 4:
            return web.json_response(
                {"error": "invalid_request", "error_description": "Too short"}, status=422
            )
        owner["pin"] = form["new_password"]
        return web.json_response({"patron": owner["id"]})

    async def _core(self, request):
        owner, method = self._owner(request), request.match_info.get("method")
        if owner is None or owner["id"] != request.match_info["patron"]:
            return self._error("invalid_grant", 401)
        scope = {None: "read_patron", "items": "read_items", "fees": "read_fees"}.get(method, "write_items")
        if scope not in owner["scope"]:
            return self._error("insufficient_scope", 403)
        if request.method == "GET":
            bodies = {None: owner["profile"], "items": {"doc": owner["doc"]}, "fees": {"fee": owner["fee"]}}
            return web.json_response(bodies[method])
        [asked] = (await request.json())["doc"]
        uris = {key: asked[key] for key in ("item", "edition") if key in asked}
        if not uris or not all(uri.startswith("http://") for uri in uris.values()):
            return self._error("invalid_request", 422)
        own = next((doc for doc in owner["doc"] if uris.items() <= doc.items()), None)
        return web.json_response({"doc": [getattr(self, f"_{method}")(owner, own, uris, asked)]})

    def _renew(self, owner, own, uris, asked):
        if not own or own.get("canrenew") is False:
            return (own or uris) | {"error": "Renewal limit reached"}
        own["endtime"] = str(date.fromisoformat(own["endtime"]) + timedelta(days=28))
        return own

    def _cancel(self, owner, own, uris, asked):
        if not own:
            return uris | {"error": "Not requested"}
        owner["doc"].remove(own)
        return uris | {"status": 0}

    def _request(self, owner, own, uris, asked):
        known = (
            uris.get("item", "").startswith(ITEM) or uris.get("edition", "")[len(PREFIX) :] in self.records
        )
        if own or not known:
            return uris | {"error": "Already requested" if own else "URI not found"}
        defaults = {
            kind: setting["default"] for kind, setting in self.condition.items() if "default" in setting
        }
        confirm = asked.get("confirm", defaults)
        for kind, setting in self.condition.items():
            chosen = {option["id"] for option in setting["option"]} & set(confirm.get(kind, ()))
            if kind not in confirm or not (chosen or setting.get("default") == []):
                return uris | {"status": 0, "error": "Confirmation required", "condition": self.condition}
        place = confirm.get(STORAGE, [DESK])[0]
        owner["doc"].append(uris | {"status": 1, "storageid": place, "storage": PLACES[place]})
        return owner["doc"][-1]
