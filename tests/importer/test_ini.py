import json
import random
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from router.importer.ini import IniError, parse_ini
from tests.support.tools import tool

VARIABLES = {"V": "a value"}
PIECES = [
    *"ab=\n \t\"'\\${}[];#|&^~!().:é",
    *("\nk=", "\nk[]=", "\nk[", "]=", " = ", "\n[s]\n", "${V}", "${UNSET}", '"x y"', "'z'"),
    *("true", "No", "none", "null", "on", "007", "5", "-3", "PHP_EOL"),
]
VALUES = [
    *("", '""', "''", "yes", "Off", "NULL", '"false"', "007", "1.50", "0:1:0", "two  words", "né"),
    *(
        '"a;b"',
        "a ; comment",
        "'${V}'",
        '"${V}/x"',
        '"\\${V}"',
        r'"say \"hi\""',
        r'"C:\dir\"',
        '"two\nlines"',
    ),
    *(
        "https://x.example/a?b",
        '"https://x.example/?a=1&b=2"',
        "\"a\" 'b' c",
        "pa$$word",
        "1|2",
        "Item::Held",
    ),
]
KEYS = [
    "a",
    "b",
    " c ",
    "Item::Lost4",
    "two words",
    "007",
    "a[]",
    "a[]",
    "b[x]",
    "b['x y']",
    'b["z"]',
    "b[*]",
    "a[5]",
]


def parse(text):
    return parse_ini(text, lambda name: VARIABLES.get(name, ""), {"APPLICATION_PATH": "/vufind"})


def plain(text):
    """In the shape of PHP's answer."""
    try:
        ini = parse(text)
    except IniError:
        return False
    sections = {name: {k: entry.value for k, entry in each.items()} for name, each in ini.sections.items()}
    return {key: entry.value for key, entry in ini.loose.items()} | sections


def usual_file(chance):
    lines = []
    for _ in range(chance.randint(1, 12)):
        setting = chance.choice(KEYS) + chance.choice(["=", " = ", "\t=  "]) + chance.choice(VALUES)
        other = chance.choice(["[One]", "[Two] ; note", "[ a.b ]", "", "; it's a comment", "# so is this"])
        lines.append(setting if chance.random() < 0.75 else other)
    return "\n".join(lines) + "\n"


def jumble(chance):
    return (
        chance.choice(["k=", "k=", "k[", "[", ""])
        + "".join(chance.choices(PIECES, k=chance.randint(1, 8)))
        + "\n"
    )


@pytest.mark.parametrize("make", [usual_file, jumble])
def test_it_reads_and_rejects_what_php_does(make):
    chance = random.Random(1)
    texts = [make(chance) for _ in range(3000)]
    script = """
        $read = fn ($text) => @parse_ini_string($text, true);
        echo json_encode(array_map($read, json_decode(stream_get_contents(STDIN))), JSON_FORCE_OBJECT);
    """
    php = subprocess.run(
        [tool("php"), "-n", "-r", script],
        input=json.dumps(texts).encode(),
        env=VARIABLES,
        capture_output=True,
        check=True,
    )
    answers = list(json.loads(php.stdout).values())
    assert sum(answer is not False for answer in answers) > 500
    for text, answer in zip(texts, answers, strict=True):
        # As JSON, so that the order counts.
        assert json.dumps(plain(text)) == json.dumps(answer), text


@pytest.mark.parametrize(
    ("line", "value"),
    [
        ("k = true", "1"),
        ("k = none", ""),
        ('k = "false"', "false"),
        ("k = 007 ; a code", "007"),
        ("k = 1\nk = 2", "2"),
        ("k[] = a\nk[] = b", {"0": "a", "1": "b"}),
        ("k[*] = a\nk['en-gb'] = b", {"*": "a", "en-gb": "b"}),
        ("k = \"${V}\" '${V}'", "a value${V}"),
        ('k = APPLICATION_PATH "/x"', "/vufind/x"),
    ],
)
def test_values(line, value):
    assert plain(f"[s]\n{line}") == {"s": {"k": value}}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("k = https://x.example/?key=hunter2", "in quotes"),
        ('k = "hunter2\nj = 1', "a quote has no partner"),
        ("k = hunter2 on", "need quotes"),
        ("no = hunter2", "cannot be names"),
        ('k = "${hunter2"', "a variable is written"),
        ("[hunter2", "] is missing"),
        ("  [hunter2]", "space before"),
        ("k = hunter2\0", "not text"),
        ("k = " + "(" * 5000, "in quotes"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_names_its_line_and_quotes_nothing(line, cause):
    with pytest.raises(IniError, match=cause) as caught:
        parse(f'[s]\nfirst = "two\nlines"\n{line}\n')
    assert caught.value.line == 4
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        ("k = Children's room\nj = 1", "stops reading"),
        ("k = ab&cd", "calculates"),
        ("[s]\nj = 2", "given twice"),
        ('k = "a" # note', "not a comment"),
        ("k: 1", "no = after"),
        ("k = Children's room\nj = Men's room", "runs on"),
    ],
)
def test_what_php_quietly_misreads_gets_a_remark(text, remark):
    [(line, said)] = parse(f"[s]\nfirst = 1\n{text}\n").remarks
    assert line == 3
    assert remark in said


@given(st.text() | st.lists(st.sampled_from(PIECES)).map("".join))
def test_any_text_is_read_or_rejected_at_one_of_its_lines(text):
    try:
        ini = parse(text)
    except IniError as error:
        lines = [error.line]
    else:
        lines = [entry.line for each in (ini.loose, *ini.sections.values()) for entry in each.values()]
    assert all(1 <= line <= text.count("\n") + 1 for line in lines)


@given(st.text(st.characters(exclude_characters="\0'"), min_size=1))
def test_single_quotes_keep_any_text(text):
    assert plain(f"k = '{text}'") == {"k": text}
