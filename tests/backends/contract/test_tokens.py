import asyncio
from base64 import b64decode

import pytest
from hypothesis import given
from hypothesis import strategies as st

from backends.contract import (
    BadResponse,
    MemberAuth,
    MemberError,
    Timeout,
    Token,
    Unreachable,
    basic_auth,
    fits_header,
    read_grant,
)
from tests.contract.fake import response
from tests.support.clock import settle


class Issuer:
    """Its tokens last 100 seconds, and it takes only the newest."""

    def __init__(self, clock):
        self.clock, self.logins, self.valid, self.sent = clock, 0, None, []
        self.error, self.seconds, self.text = None, 0, None

    async def log_in(self):
        self.logins += 1
        await self.clock.sleep(self.seconds)
        if self.error:
            raise self.error
        self.valid = self.text or f"token-{self.logins}"
        return self.valid, 100

    async def request(self, token):
        self.sent.append(token)
        status = 200 if token == self.valid else 401
        await asyncio.sleep(0)
        return response(status=status)


@pytest.fixture
def issuer(clock):
    return Issuer(clock)


@pytest.fixture
def token(clock, issuer):
    return Token(clock, issuer.log_in, pause=600)


async def test_one_login_serves_all_until_shortly_before_it_ends(token, clock):
    assert set(await asyncio.gather(*(token.get() for _ in range(50)))) == {"token-1"}
    await clock.advance(89)
    assert await token.get() == "token-1"
    await clock.advance(1)
    assert await token.get() == "token-2"


@pytest.mark.parametrize("text", [None, "always-the-same"])
async def test_a_revoked_token_is_renewed_once(token, issuer, text):
    issuer.text = text
    await token.get()
    issuer.valid = None
    answers = await asyncio.gather(*(token.send(issuer.request) for _ in range(50)))
    assert ({each.status for each in answers}, issuer.logins, len(issuer.sent)) == ({200}, 2, 100)


async def test_only_a_401_is_sent_again(token, issuer):
    async def forbidden(text):
        issuer.sent.append(text)
        return response(status=403)

    assert ((await token.send(forbidden)).status, issuer.sent) == (403, ["token-1"])


async def test_a_member_that_refuses_its_new_token_gets_a_short_rest(token, issuer, clock):
    async def refuse(_):
        return response(status=401)

    for _ in range(3):
        with pytest.raises(MemberAuth):
            await token.send(refuse)
    assert issuer.logins == 2
    await clock.advance(30)
    assert (await token.send(issuer.request)).status == 200


async def test_refused_credentials_are_not_tried_during_the_pause(token, issuer, clock):
    issuer.error = MemberAuth("wrong key")
    for seconds in (599, 1):
        with pytest.raises(MemberAuth, match="wrong key"):
            await token.get()
        await clock.advance(seconds)
    issuer.error = None
    assert await token.get() == "token-2"


async def test_an_outage_brings_no_pause(token, issuer):
    issuer.error = Unreachable()
    with pytest.raises(Unreachable):
        await token.get()
    issuer.error = None
    assert await token.get() == "token-2"


async def test_a_login_outlives_the_caller_who_began_it(token, issuer, clock):
    issuer.seconds = 1
    first, second = (asyncio.create_task(token.get()) for _ in range(2))
    await settle()
    first.cancel()
    await clock.advance(1)
    assert await second == "token-1"


async def test_a_login_that_hangs_is_given_up(token, issuer, clock):
    issuer.seconds = 3600
    waiting = asyncio.create_task(token.get())
    await clock.advance(10)
    with pytest.raises(Timeout):
        await waiting
    issuer.seconds = 0
    assert await token.get() == "token-2"


async def test_closing_ends_a_login(token, issuer, clock):
    issuer.seconds = 1
    waiting = asyncio.create_task(token.get())
    await settle()
    token.close()
    await clock.advance(1)
    assert waiting.cancelled() and issuer.valid is None


@given(st.text(st.characters(codec="utf-8", exclude_characters=":")), st.text())
def test_any_credentials_make_a_header_that_reads_back(username, password):
    header = basic_auth(username, password)
    assert fits_header(header)
    assert b64decode(header.removeprefix("Basic ")).decode().split(":", 1) == [username, password]


@given(st.text() | st.text("a ~\r\n\t\x7f\x00é", max_size=4))
def test_only_printable_ascii_without_padding_fits_a_header(text):
    assert fits_header(text) == (text.isascii() and text.isprintable() and text == text.strip() != "")


@pytest.mark.parametrize(("stated", "seconds"), [(60, 60), ("60", 60), (None, 3600), (0, 3600), (-1, 3600)])
def test_a_grant_without_a_lifetime_lasts_an_hour(stated, seconds):
    assert read_grant(response({"access_token": "t", "expires_in": stated})) == ("t", seconds)
    assert read_grant(response({"access_token": "t"})) == ("t", 3600)


@pytest.mark.parametrize("text", ["", None, "hush\r\nX: y", "hush hush", "hüsh", ["hush"]])
def test_a_token_that_cannot_be_sent_is_a_bad_response_and_is_not_quoted(text):
    with pytest.raises(BadResponse) as caught:
        read_grant(response({"access_token": text}))
    assert "hush" not in caught.value.detail


def test_a_failing_status_is_no_grant():
    with pytest.raises(MemberError):
        read_grant(response({"access_token": "t"}, 500))
