"""A DAIA 1.0 server, with the liberties that the specification allows."""

from aiohttp import web

from tests.contract.fake import FakeSystem

PREFIX = "http://library.example/document/ppn:"
ITEM = "http://library.example/item/"


def on_shelf(id=None, **more):
    copy = {
        "label": "QA76",
        "department": {"id": "http://library.example/main", "content": "Main"},
        "available": [{"service": "presentation"}, {"service": "loan"}],
    }
    return copy | ({"id": ITEM + id} if id else {}) | more


def error(name, status, *, under=None):
    return web.json_response({"error": name, "code": status}, status=under or status)


class FakeDaia(FakeSystem):
    def __init__(self, path="/daia"):
        super().__init__()
        self.path = path
        self.records = {str(n): [on_shelf(f"{n}-1")] for n in range(1, 41)}
        self.records["empty"] = []
        self.records["long"] = [on_shelf(f"long-{n}") for n in range(1050)]
        #: More ids than this are refused with 422.
        self.max_ids = None
        #: Ids beyond this many are left to a `Link` header.
        self.page_size = None
        self.token = None

    def routes(self):
        return [web.get(self.path, self._availability)]

    def settings(self, **more):
        return {"kind": "daia", "url": self.url + self.path, "id_prefix": PREFIX, **more}

    def crash(self):
        return error("internal_error", 500)

    @property
    def batches(self):
        return [seen.query["id"].split("|") for seen in self.requests if "id" in seen.query]

    async def _availability(self, request):
        if self.token and request.headers.get("Authorization") != f"Bearer {self.token}":
            return error("invalid_grant", 401)
        uris = request.query.get("id", "").split("|")
        too_many = self.max_ids and len(uris) > self.max_ids
        if request.query.get("format") != "json" or too_many or any(" " in uri for uri in uris):
            return error("invalid_request", 422)
        headers = {"Link": '<http://library.example/profile.json>; rel="profile"'}
        if self.page_size and len(uris) > self.page_size:
            uris, rest = uris[: self.page_size], uris[self.page_size :]
            headers["Link"] += f', <{request.url.update_query(id="|".join(rest))}>; rel="next"'
        documents = [
            {"id": uri, "item": self.records[uri.removeprefix(PREFIX)]}
            for uri in reversed(uris)
            if uri.startswith(PREFIX) and uri.removeprefix(PREFIX) in self.records
        ]
        return web.json_response({"document": documents}, headers=headers)
