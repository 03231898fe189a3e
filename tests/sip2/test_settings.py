import pytest
import trustme
from cryptography.hazmat.primitives import serialization

from router.config import ConfigError, parse_config
from router.config.checks import needing_restart

MEMBERS = "members:\n  north: {kind: demo}\n"
TERMINAL = "  terminals:\n    kiosk: {password: secret, member: north}\n"


def mistakes(text, **options):
    with pytest.raises(ConfigError) as caught:
        parse_config(text, environment={}, **options)
    return [f"{line}: {message}" for line, message in caught.value.mistakes]


@pytest.mark.parametrize(
    ("section", "mistake"),
    [
        ("  listen: 6001\n" + TERMINAL, "4: sip2.listen: must be HOST:PORT"),
        ("  encoding: utf-16\n" + TERMINAL, "4: sip2.encoding: must be an encoding that extends ASCII"),
        ("  delimiter: A\n" + TERMINAL, "4: sip2.delimiter: must be one of |"),
        ("  idle_timeout: 0s\n" + TERMINAL, "4: sip2.idle_timeout: must be at least 1s"),
        (
            "  deadline: 1s\n" + TERMINAL,
            "6: sip2.terminals.kiosk.member: its `patron_deadline` must be at most",
        ),
        ("  tls: {certificate: none.pem}\n" + TERMINAL, "4: sip2.tls.certificate: cannot read none.pem"),
        ("  listen: 127.0.0.1:6001\n", "4: sip2: 'terminals' is missing"),
        ("  terminals: {}\n", "4: sip2.terminals: at least one terminal is needed"),
        (
            TERMINAL.replace("north", "nort"),
            "5: sip2.terminals.kiosk.member: unknown member 'nort'; did you mean",
        ),
        (TERMINAL.replace("secret", "''"), "5: sip2.terminals.kiosk.password: must not be empty"),
        (TERMINAL.replace("secret", "secret|"), "5: sip2.terminals.kiosk.password: must be 1 to 255 ASCII"),
        (TERMINAL.replace("kiosk", "kiösk"), "5: sip2.terminals.kiösk: a terminal's name must be"),
        (
            TERMINAL.replace("}", ", requirepin: no}"),
            "5: sip2.terminals.kiosk: unknown key 'requirepin'; did you",
        ),
    ],
)
def test_a_mistake_is_named_with_its_line(section, mistake):
    [found] = mistakes(f"{MEMBERS}sip2:\n{section}")
    assert found.startswith(mistake) and "secret" not in found


def test_a_barcode_prefix_has_one_owner():
    text = (
        "members:\n  south:\n    kind: demo\n    barcode_prefixes: ['0123', north-]\n  north: {kind: demo}\n"
    )
    assert mistakes(text) == [
        "4: members.south.barcode_prefixes: 'north-' already belongs to the member 'north'"
    ]


def test_a_key_must_belong_to_its_certificate_and_need_no_passphrase(tmp_path):
    own, other = (trustme.CA().issue_cert("localhost") for _ in range(2))
    own.cert_chain_pems[0].write_to_path(tmp_path / "cert.pem")
    text = f"{MEMBERS}sip2:\n  tls: {{certificate: cert.pem, key: key.pem}}\n{TERMINAL}"
    own.private_key_pem.write_to_path(tmp_path / "key.pem")
    assert parse_config(text, folder=tmp_path).sip2.tls.key == tmp_path / "key.pem"
    other.private_key_pem.write_to_path(tmp_path / "key.pem")
    assert mistakes(text, folder=tmp_path) == [
        "4: sip2.tls: needs a PEM certificate and the private key that belongs to it"
    ]
    key = serialization.load_pem_private_key(own.private_key_pem.bytes(), None)
    form = (serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8)
    (tmp_path / "key.pem").write_bytes(key.private_bytes(*form, serialization.BestAvailableEncryption(b"x")))
    assert mistakes(text, folder=tmp_path) == ["4: sip2.tls: the key must not be encrypted with a passphrase"]


def test_only_the_address_needs_a_restart():
    without, plain, changed, moved = (
        parse_config(MEMBERS + section)
        for section in (
            "",
            f"sip2:\n{TERMINAL}",
            f"sip2:\n  encoding: cp850\n{TERMINAL}",
            f"sip2:\n  listen: a:1\n{TERMINAL}",
        )
    )
    assert [list(needing_restart(plain, new)) for new in (changed, moved, without)] == [
        [],
        *[["sip2.listen"]] * 2,
    ]
