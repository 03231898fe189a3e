import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from router.config import ConfigError, parse_config
from router.ill.errors import NoSuchRequest
from router.ill.staff.office import request_id

SMTP = {"address": "mail.example:587", "sender": "ill@consortium.example"}


def parse(ill, **sections):
    ill = {"database": "sqlite:///ill.db", **ill}
    return parse_config(yaml.safe_dump({"members": {"north": {"kind": "demo"}}, "ill": ill, **sections}))


@pytest.mark.parametrize(
    ("ill", "message"),
    [
        (
            {"database": "mysql://user:secret@host/ill"},
            "ill.database: must be a URL such as sqlite:///ill.db",
        ),
        ({"database": "sqlite://ill.db"}, "ill.database: must be a URL"),
        ({"database": "sqlite:///:memory:"}, "would be lost at every restart"),
        ({"members": {"nort": {}}}, "ill.members.nort: unknown member 'nort'; did you mean 'north'?"),
        (
            {"members": {"north": {"cards": {"west": {"number": "1"}}}}},
            "north.cards.west: unknown member 'west'",
        ),
        ({"members": {"north": {"card": {"pin": "secret"}}}}, "'number' is missing"),
        ({"patron_limit": {"count": -1}}, "ill.patron_limit.count: must be a whole number from 0 up"),
        ({"branch_limit": {"count": 1, "method": "anual"}}, "did you mean 'annual'?"),
        ({"prefix": "A B"}, "ill.prefix: must be at most 20 letters"),
        ({"partners": {"a": {"name": "A", "email": "a@a.example"}}}, "'smtp' is needed"),
        ({"smtp": SMTP | {"sender": "A <a@a.example>"}}, "ill.smtp.sender: must be one e-mail address"),
        ({"smtp": SMTP | {"password": "secret"}}, "'username' and 'password' go together"),
    ],
)
def test_a_mistake_is_named_without_its_secret(ill, message):
    with pytest.raises(ConfigError) as raised:
        parse(ill)
    assert message in str(raised.value)
    assert "secret" not in str(raised.value)


@pytest.mark.parametrize(
    ("client", "message"),
    [
        ({"scopes": ["ill"], "member": "south"}, "clients.desk.member: unknown member 'south'"),
        ({"scopes": ["patron"], "member": "north"}, "clients.desk.member: this limits the scope `ill` only"),
    ],
)
def test_a_clients_member_is_checked(client, message):
    with pytest.raises(ConfigError) as raised:
        parse({}, clients={"desk": {"key": "k", **client}})
    assert message in str(raised.value)


@given(st.text() | st.integers().map(str))
def test_an_id_in_a_path_is_a_plain_number_or_names_nothing(text):
    try:
        assert str(request_id(text)) == (text.lstrip("0") or "0")
    except NoSuchRequest:
        assert not (text.isascii() and text.isdigit() and len(text) < 10)
