"""What the fakes of the HTTP kinds, and their tests, have in common."""

import json

from aiohttp import web
from multidict import CIMultiDict, CIMultiDictProxy

from backends.contract import Response
from tests.support.fake import FakeMember

#: `defaults` under which every look-up reaches the member, and nothing else does.
UNCACHED = {"cache": {"ttl": "0s", "stale_if_error": "0s"}, "probe_interval": "0s"}


def response(body=b"", status=200):
    """As the transport hands it to a backend. A body that is not bytes is sent as JSON."""
    body = body if isinstance(body, bytes) else json.dumps(body).encode()
    return Response(status, CIMultiDictProxy(CIMultiDict()), body)


class FakeSystem(FakeMember):
    def __init__(self):
        super().__init__()
        #: Those that are valid now.
        self.tokens = set()

    def crash(self):
        """The HTTP 500 with which the system itself says that it has failed."""
        raise NotImplementedError

    def expire_tokens(self):
        self.tokens.clear()

    def asked(self, ending):
        return [seen for seen in self.requests if seen.path.endswith(ending)]

    def answer(self, ending, body, *, times=None, **options):
        """Send this JSON, or what this function returns, in place of the answer to paths that end so."""
        make = body if callable(body) else lambda: web.json_response(body, **options)
        self.fail(make, times=times, when=lambda seen: seen.path.endswith(ending))

    @property
    def written(self):
        """The JSON body of each write."""
        return [json.loads(seen.body) for seen in self.writes]
