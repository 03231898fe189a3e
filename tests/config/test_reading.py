import codecs
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from router.config import ConfigError, load_config, parse_config

SAMPLE = """\
defaults:
  deadline: 1500ms
  breaker: {failures: 2}
members:
  no:
    name: Bibliothèque Ærø
    kind: demo
    breaker: {cooldown: 1m}
  007:
    kind: demo
    deadline: 5s
clients:
  vufind: {key: 0012345, scopes: patron}
"""


def test_codes_and_secrets_that_look_like_other_types_stay_text():
    config = parse_config(SAMPLE)
    assert list(config.members) == ["no", "007"]
    assert (config.clients["vufind"].key, config.clients["vufind"].scopes) == ("0012345", ("patron",))


def test_a_member_overrides_defaults_key_by_key():
    first, second = (member.main.policy for member in parse_config(SAMPLE).members.values())
    assert (first.deadline, first.breaker.failures, first.breaker.cooldown) == (1.5, 2, 60)
    assert (second.deadline, second.breaker.failures, second.breaker.cooldown) == (5, 2, 30)


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + SAMPLE.encode(),
        SAMPLE.replace("\n", "\r\n").encode(),
        SAMPLE.replace("\n", "\r").encode(),
        SAMPLE.replace("\n", "\r\n").encode("utf-16"),
        codecs.BOM_UTF16_BE + SAMPLE.encode("utf-16-be"),
        SAMPLE.encode("utf-16-le"),
        SAMPLE.encode("utf-32"),
    ],
    ids=["bom", "crlf", "cr", "utf16", "utf16be", "utf16-no-bom", "utf32"],
)
def test_the_file_reads_the_same_however_it_was_saved(data):
    assert parse_config(data) == parse_config(SAMPLE)


def test_a_code_page_is_not_guessed():
    with pytest.raises(ConfigError, match="line 6: this is not UTF-8"):
        parse_config(SAMPLE.encode("cp1252"))


def test_a_variable_is_text_and_never_yaml():
    text = "members:\n  a:\n    kind: demo\n    name: ${ONE} and $${TWO}\n"
    config = parse_config(text, environment={"ONE": "x: {y} #${Z}"})
    assert config.members["a"].options.name == "x: {y} #${Z} and ${TWO}"


def test_a_secret_is_read_from_a_file_beside_the_configuration(tmp_path):
    (tmp_path / "key").write_bytes(b"s3cret\r\n")
    (tmp_path / "r.yaml").write_text("members: {a: {kind: demo}}\nclients:\n  c:\n    key: ${file:key}\n")
    config = load_config(tmp_path / "r.yaml")
    assert config.clients["c"].key == "s3cret"
    assert "s3cret" not in repr(config) + repr(config.clients)


def test_anchors_share_settings_between_members():
    text = "members:\n  a: &base {kind: demo, retries: 0, name: A}\n  b:\n    <<: *base\n    name: B\n"
    member = parse_config(text).members["b"]
    assert (member.options.name, member.main.policy.retries) == ("B", 0)


A = "members:\n  a:\n    kind: demo\n"
DAIA = "members:\n  a:\n    kind: daia\n    url: https://a.example\n"
MISTAKES = [
    (A + "    dedline: 1s", 4, "members.a: unknown key 'dedline'; did you mean 'deadline'?"),
    ("member:\n  a: {kind: demo}", 1, "unknown key 'member'; did you mean 'members'?"),
    ("members:\n  a:\n    kind: Khoa", 3, "members.a.kind: unknown value 'Khoa'; did you mean 'koha'?"),
    ("members:\n  a:\n    name: A", 2, "members.a: 'kind' is missing; choose from alma, daia"),
    ("members:\n  a:\n    kind: daia", 2, "members.a: 'url' is missing"),
    ("members:\n  a:\n    kind: daia\n    uri: https://a.example", 4, "did you mean 'url'?"),
    ("members:\n  a:\n    kind: daia\n    url: a.example", 4, "must be a URL"),
    (A + "  a:\n    kind: demo", 4, "members: duplicate key 'a', first given on line 2"),
    (A + "    name: ${NORTH_NAM}", 4, "the variable NORTH_NAM is not set; did you mean NORTH_NAME?"),
    (A + "    name: ${NORTH_NAME", 4, "write a variable as ${NAME}"),
    (A + "    name: ${file:/no/such/file}", 4, "cannot read /no/such/file"),
    (A + "    name:\n    retries:", 5, "members.a.retries: has no value"),
    ("members:\n  a.b: {kind: demo}", 2, "the member code 'a.b' cannot hold a dot"),
    ("members:\n  a b: {kind: demo}", 2, "the member code 'a b' is not valid"),
    ("members:\n  a: demo", 2, "members.a: must be a block"),
    ("members:", 1, "at least one member is needed"),
    (A + "    deadline: 3", 4, "must be a duration with a unit"),
    (A + "    deadline: 0s", 4, "must be longer than 0s"),
    (A + "    rate_limit: nan", 4, "must be a number"),
    (A + "    max_concurrency: 0", 4, "must be a whole number from 1 up"),
    (A + "    login: maybe", 4, "must be true or false"),
    (A + "    timezone: America/NewYork", 4, "did you mean 'America/New_York'?"),
    (A + "    timezone: ../etc", 4, "unknown time zone"),
    (A + "    disable: [renewal]", 4, "unknown capability 'renewal'; did you mean 'renew'?"),
    (A + "    ca_file: none.pem", 4, "cannot read none.pem"),
    (A + "\tname: A", 4, "indent with spaces, not tabs"),
    (A + "clients: {c: {key: ${KEY}}}", 4, 'put quotes around a variable: "${NAME}"'),
    (A + "default_member: aa", 4, "default_member: unknown member 'aa'; did you mean 'a'?"),
    (A + "server: {listen: '0.0.0.0:80'}", 4, "so it listens on loopback only"),
    (A + "server: {listen: 8080}", 4, "must be HOST:PORT"),
    (A + "clients:\n  c: {key: k, scopes: [patrons]}", 5, "did you mean 'patron'?"),
    (A + "clients:\n  c: {key: k}\n  d: {key: k}", 6, "the client 'c' has the same key"),
    (A + "clients:\n  c: {key: ''}", 5, "not empty"),
    (
        A + "    agencies: [X]\n  b:\n    kind: demo\n    agencies: [x]",
        7,
        "already belongs to the member 'a'",
    ),
    (A + "---\n" + A, 4, "not valid YAML"),
    (DAIA + "    login: true", 5, "members.a.login: the kind 'daia' needs more settings to log patrons in"),
    (DAIA + "default_login: a", 5, "default_login: patrons cannot log in at 'a': the kind 'daia' needs"),
    (A + "    login: false\ndefault_login: a", 5, "it has `login: false`"),
    (A + "    login: true\n    disable: [login]", 4, "`disable` switches `login` off"),
]


@pytest.mark.parametrize(("text", "line", "message"), MISTAKES, ids=[each[2][:40] for each in MISTAKES])
def test_a_mistake_is_named_once_with_its_line(text, line, message):
    with pytest.raises(ConfigError) as caught:
        parse_config(text, environment={"NORTH_NAME": "x"})
    [mistake] = caught.value.mistakes
    assert mistake.line == line
    assert message in mistake.message


def test_login_may_be_asked_for_where_the_settings_bring_it():
    config = parse_config(DAIA + "    paia_url: https://a.example/paia\n    login: true\ndefault_login: a")
    assert (config.members["a"].options.login, config.default_login) == (True, "a")


def test_all_mistakes_are_reported_at_once_in_order():
    text = "default_member: zz\nserver: {lisen: x}\n"
    text += "members:\n  a.b: {kind: demo, retries: x}\n  c: {kind: dya}\n"
    with pytest.raises(ConfigError) as caught:
        parse_config(text)
    assert [mistake.line for mistake in caught.value.mistakes] == [1, 2, 4, 4, 5]


@pytest.mark.parametrize(
    "line", ["key: hunter2 x", "key: [hunter2]", "key: *hunter2", 'key: "hunter2', "{key:hunter2}"]
)
def test_a_message_never_quotes_a_secret(line):
    with pytest.raises(ConfigError) as caught:
        parse_config(f"{A}clients:\n  c:\n    {line}\n")
    assert "hunter2" not in str(caught.value)


def test_a_missing_or_empty_file_points_to_init(tmp_path):
    (tmp_path / "empty.yaml").write_text("# nothing\n")
    for path in (Path("no-such.yaml"), tmp_path / "empty.yaml"):
        with pytest.raises(ConfigError, match="consortium-router init"):
            load_config(path)


PIECES = [
    *"\n\n\n :-[]{},&*!|>'\"#?",
    "  ",
    "<<",
    "&x ",
    "*x",
    "${",
    "members",
    "kind",
    "demo",
    "cache",
    "null",
    "\x00",
]


@given(st.lists(st.sampled_from(PIECES), max_size=30).map("".join), st.integers(0, len(SAMPLE)))
def test_any_edit_gives_a_configuration_or_a_plain_error(noise, at):
    try:
        assert parse_config(SAMPLE[:at] + noise + SAMPLE[at:], environment={}).members
    except ConfigError as error:
        assert error.mistakes


@pytest.mark.parametrize("escape", [r"\UFFFFFFFF", r"\U00110000", r"\ud800"])
def test_an_escape_that_names_no_character_is_a_mistake(escape):
    with pytest.raises(ConfigError, match="line 2: not valid YAML: an escape names no character"):
        parse_config(f'members:\n  a: {{kind: demo, name: "{escape}"}}')


def test_a_pair_of_escapes_as_json_writes_it_is_one_character():
    config = parse_config(r'{"members": {"a": {"kind": "demo", "name": "\ud83d\udcda"}}}')
    assert config.members["a"].options.name == "\N{BOOKS}"


def test_blocks_may_merge_each_other_to_any_depth_and_the_nearest_wins():
    blocks = "".join(f", &a{n + 1} {{<<: [*a{n}, *a{n}]}}" for n in range(1100))
    merged = f"[{{<<: {{name: Near}}}}, &a0 {{kind: demo, name: Far}}{blocks}]"
    config = parse_config(f"members:\n  a: {{<<: {merged}}}\n  b: {{<<: *a1100}}")
    assert [member.options.name for member in config.members.values()] == ["Near", "Far"]
