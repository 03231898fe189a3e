"""The e-mail backend, against a real SMTP server on loopback."""

import asyncio
import ssl
from email import message_from_bytes, policy

import pytest
import trustme
from aiosmtpd.smtp import SMTP, AuthResult

from backends.contract import Refused
from tests.ill.forms import Browser
from tests.ill.harness import IDENTITY, everything_stored, patron

BOOK = {"title": "Café <b>Society</b>", "author": "Demo Press", "isbn": "9780000000002", "funder": "A grant"}
PARTNERS = {
    "national": {"name": "Bibliothèque, Nationale", "email": "ill@national.example"},
    "state": {"name": "State Library", "email": "loans@state.example"},
}


class Mailbox:
    def __init__(self):
        self.envelopes, self.refuse, self.answer = [], set(), "250 OK"

    @property
    def messages(self):
        return [message_from_bytes(each.content, policy=policy.default) for each in self.envelopes]

    async def listen(self, implicit=None, **options):
        self.server = await asyncio.get_running_loop().create_server(
            lambda: SMTP(self, hostname="localhost", **options), "127.0.0.1", 0, ssl=implicit
        )
        return f"127.0.0.1:{self.server.sockets[0].getsockname()[1]}"

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.refuse:
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        if not self.answer or self.answer.startswith("250"):
            self.envelopes.append(envelope)
        if not self.answer:
            server.transport.abort()
        return self.answer


@pytest.fixture
async def mailbox():
    yield (box := Mailbox())
    box.server.close()


@pytest.fixture
def with_mail(start, mailbox):
    async def with_mail(server=None, address="1 Example Street\nExampleton", **smtp):
        listening = await mailbox.listen(**server or {})
        smtp = {"address": listening, "sender": "router@consortium.example", "tls": "none"} | smtp
        north = {"email": "ill@north.example", "address": address}
        return await start(ill={"smtp": smtp, "partners": PARTNERS, "members": {"north": north}})

    return with_mail


async def create(c, **more):
    new = {
        "backend": "email",
        "patron": "1002",
        "attributes": BOOK,
        "material": "book",
        "comment": "I am 1002",
    }
    return (await c.api("POST", "requests", "north", new | more))["value"]["id"]


async def test_a_draft_is_edited_sent_and_seen_through(with_mail, mailbox):
    c = await with_mail()
    id = await create(c)
    assert await create(c) == id
    first = await c.attempt("north", id, "confirm")
    assert (first["stage"], first["value"]["status"], mailbox.envelopes) == ("draft", "NEW", [])
    body = first["draft"]["body"] + ".\nAny edition will do.\n"
    assert (await c.do("north", id, "confirm", partners=list(PARTNERS), body=body))["status"] == "GENREQ"
    [envelope], [message] = mailbox.envelopes, mailbox.messages
    assert envelope.rcpt_tos == ["ill@national.example", "loans@state.example"]
    assert [each.display_name for each in message["To"].addresses] == [
        "Bibliothèque, Nationale",
        "State Library",
    ]
    assert (message["From"], message["Reply-To"]) == (
        "North College <router@consortium.example>",
        "ill@north.example",
    )
    assert message["Subject"] == "Interlibrary loan request ILL-1: Café <b>Society</b>"
    text = message.get_content()
    assert text.splitlines() == body.splitlines()
    assert all(each in text for each in ("ISBN: 9780000000002", "Material: book", "1 Example Street"))
    assert not any(each in f"{text} {message['Subject']}" for each in (*IDENTITY, "grant"))

    value = await c.do("north", id, "accepted", supplier="State Library", order_id="S-77", cost="12.00")
    assert (value["status"], value["attributes"]["order_id"]) == ("REQ", "S-77")
    await c.do("north", id, "receive", due="2026-04-01")
    account = await c.account()
    assert str((await c.ill.kiosk.lend(account, "ILL-1")).loan.due) == "2026-04-01"
    with pytest.raises(Refused):
        await c.ill.kiosk.renew(account, "ILL-1")
    assert (await c.send("POST", f"requests/{id}/actions/renew", "north", {}))[0] == 400
    assert (await c.do("north", id, "renew", due="2026-05-01"))["due"] == "2026-05-01"
    await c.do("north", id, "check_in")
    assert (await c.do("north", id, "complete"))["status"] == "COMP"


async def test_what_no_member_can_supply_goes_to_partners_through_the_pages(with_mail, mailbox):
    c = await with_mail()
    id = await c.place()
    await c.do("south", id, "decline")
    browser = await Browser(c).choose("north")
    await browser.get(f"requests/{id}")
    await browser.press("Change the supply route")
    await browser.press("Write to partners")
    assert "Title: A Field Guide to Rivers" in browser.text
    await browser.press("Send", body="Our own words")
    assert (browser.status, "choose from the partners" in browser.text) == (409, True)
    await browser.press("Send", partners="state")
    assert ("Written to State Library" in browser.text, await c.status(id)) == (True, "GENREQ")
    assert mailbox.messages[0].get_content().strip() == "Our own words"
    await c.call("cancelILLRequests", cancelDetails={"patron": patron(), "details": [f"ill:{id}"]})
    assert "please write to them" in (await c.attempt("north", id, "grant_cancel"))["message"]


@pytest.mark.parametrize("slip", ["For demo  patron 1002.", "Card 1002", "1002@NORTH.example"])
async def test_a_message_that_names_the_patron_is_not_sent(with_mail, mailbox, slip):
    c = await with_mail()
    result = await c.attempt("north", await create(c), "confirm", partners=["state"], body=slip)
    assert (result["status"], mailbox.envelopes) == ("names_patron", [])


async def test_text_stays_text_in_the_headers_and_only_partners_are_written_to(with_mail, mailbox):
    c = await with_mail()
    id = await create(c, attributes={"title": "=?utf-8?q?a=0D=0ABcc:_x@elsewhere.example?="})
    path = f"requests/{id}/actions/confirm"
    for subject in ("a\r\nBcc: x@elsewhere.example", "a\n"):
        assert (await c.send("POST", path, "north", {"partners": ["state"], "subject": subject}))[0] == 400
    assert (await c.attempt("north", id, "confirm", partners=["x@elsewhere.example"]))[
        "status"
    ] == "no_partner"
    await c.do("north", id, "confirm", partners=["state"])
    assert (mailbox.messages[0]["Bcc"], mailbox.envelopes[0].rcpt_tos) == (None, ["loans@state.example"])


async def test_a_library_without_an_address_is_told_what_to_set(with_mail):
    c = await with_mail(address=None)
    result = await c.attempt("north", await create(c), "confirm")
    assert (result["status"], "ill.members.north" in result["message"]) == ("branch_address_incomplete", True)


async def test_refusals_of_the_mail_server_are_reported(with_mail, mailbox):
    c = await with_mail()
    id, mailbox.refuse = await create(c), {"loans@state.example"}
    assert (await c.attempt("north", id, "confirm", partners=["state"]))["status"] == "email_failed"
    mailbox.answer = "554 Rejected"
    result = await c.attempt("north", id, "confirm", partners=["national"])
    assert (result["status"], result["value"]["status"], "554" in result["message"]) == (
        "email_failed",
        "NEW",
        True,
    )
    mailbox.answer = "250 OK"
    result = await c.attempt("north", id, "confirm", partners=list(PARTNERS))
    assert result["message"].endswith("(but the mail server refused State Library)")
    await c.do("north", id, "revert")
    mailbox.server.close()
    assert (await c.attempt("north", id, "confirm", partners=["national"]))["status"] == "email_failed"


async def test_a_message_whose_answer_is_lost_is_not_sent_again(with_mail, mailbox):
    c = await with_mail()
    id, mailbox.answer = await create(c), ""
    assert (await c.attempt("north", id, "confirm", partners=["state"]))["status"] == "outcome_unknown"
    await c.later(86400)
    assert (await c.attempt("north", id, "confirm", partners=["state"]))["status"] == "busy"
    assert (await c.settle("north", id, done=True))["value"]["status"] == "GENREQ"
    assert len(mailbox.envelopes) == 1


@pytest.mark.filterwarnings("ignore:Session.login_data")
@pytest.mark.parametrize("tls", ["starttls", "implicit"])
async def test_tls_is_verified_before_the_password_is_sent(
    with_mail, mailbox, tls, tmp_path, monkeypatch, database
):
    authority, context, logins = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH), []
    authority.issue_cert("127.0.0.1").configure_cert(context)

    def authenticator(server, session, envelope, mechanism, data):
        logins.append((data.login, data.password))
        return AuthResult(success=True)

    server = (
        {"tls_context": context} if tls == "starttls" else {"implicit": context, "auth_require_tls": False}
    )
    c = await with_mail(
        server | {"authenticator": authenticator}, tls=tls, username="ill", password="mail-secret"
    )
    id = await create(c)
    assert ((await c.attempt("north", id, "confirm", partners=["state"]))["status"], logins) == (
        "email_failed",
        [],
    )
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
    await c.do("north", id, "confirm", partners=["state"])
    assert (logins, len(mailbox.envelopes)) == ([(b"ill", b"mail-secret")], 1)
    assert "mail-secret" not in await everything_stored(database)


async def test_a_server_without_starttls_gets_nothing(with_mail, mailbox):
    c = await with_mail(tls="starttls")
    result = await c.attempt("north", await create(c), "confirm", partners=["state"])
    assert (result["status"], mailbox.envelopes) == ("email_failed", [])
