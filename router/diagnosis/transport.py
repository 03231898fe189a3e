"""The router's own transport, made to remember how requests ended and to let no write out."""

from collections.abc import Mapping

from yarl import URL

from backends.contract import Response, Unsupported
from router.member.channel import Channel
from router.member.transport import HttpTransport


class Watched(HttpTransport):
    def __init__(self, channel: Channel) -> None:
        super().__init__(channel.policy, channel.limiter, channel.clock, channel.stats)
        #: Every URL that was asked, and the answers of the current step, redirects included.
        self.asked: list[URL] = []
        self.answers: list[tuple[URL, Response]] = []

    async def _send(
        self,
        method: str,
        url: URL,
        headers: Mapping[str, str] | None,
        body: bytes | None,
        write: bool,
        cookies: bool,
    ) -> Response:
        if write:
            self.sending_write()
        self.asked.append(url)
        response = await super()._send(method, url, headers, body, write, cookies)
        self.answers.append((url, response))
        return response

    def sending_write(self) -> None:
        raise Unsupported("the backend wanted to write, which doctor never does")
