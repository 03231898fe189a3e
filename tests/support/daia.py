"""The simplest member there is, for tests of the core: every record has one copy on the shelf."""

from aiohttp import web

from tests.support.fake import FakeMember


class SimpleDaia(FakeMember):
    def __init__(self):
        super().__init__()
        #: Ids that have no copies.
        self.empty = set()
        self.label = "QA76"

    def routes(self):
        return [web.get("/{tail:.*}", self._answer)]

    def settings(self, **more):
        return {"kind": "daia", "url": self.url, **more}

    @property
    def batches(self):
        return [seen.query["id"].split("|") for seen in self.requests]

    async def _answer(self, request):
        item = {"label": self.label, "storage": {"content": "Main"}, "available": [{"service": "loan"}]}
        ids = request.query["id"].split("|")
        return web.json_response(
            {"document": [{"id": id, "item": [] if id in self.empty else [item]} for id in ids]}
        )
