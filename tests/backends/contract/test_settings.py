import dataclasses
from typing import get_args

import pytest
from hypothesis import given
from hypothesis import strategies as st

from backends.contract import (
    Address,
    Count,
    Duration,
    HostPort,
    Settings,
    Text,
    Url,
    number,
    parse_address,
    parse_duration,
    whole_number,
)

PARSERS = {
    name: get_args(hint)[1].parse
    for name, hint in {
        "address": Address,
        "count": Count,
        "duration": Duration,
        "text": Text,
        "url": Url,
    }.items()
} | {"share": number(0, 1).parse, "digit": whole_number(0, 9).parse}
WRONG = {
    "address": ["", "host", ":80", "host:", "host:65536", "::1:80", "http://host:80", "host:80\n"],
    "count": ["", "0", "-1", "1.0", "1e3", "1_000", "٣", "9" * 5000],
    "digit": ["10"],
    "duration": ["", "3", "-1s", "1e3s", "s", "3S", "1h30m", "3s\n", "infs"],
    "share": ["", "nan", "inf", "-0.1", "1.01", "half"],
    "text": ["", "  ", "a\nb", "a\x00", "\x7f", "a\tb"],
    "url": [
        "",
        "host",
        "ftp://host",
        "https://",
        "https://a b",
        "https://host:x",
        "https://u:p@host",
        "http://[",
    ],
}


def test_settings_are_frozen_named_and_never_printed():
    class Keyed(Settings):
        key: Text

    settings = Keyed(key="hush")
    assert (repr(settings), settings) == ("Keyed(...)", Keyed(key="hush"))
    with pytest.raises(dataclasses.FrozenInstanceError):
        settings.key = "other"
    with pytest.raises(TypeError):
        Keyed("hush")


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("count", "1", 1),
        ("digit", "9", 9),
        ("duration", "0", 0),
        ("duration", "1.5 h", 5400),
        ("share", "1", 1.0),
        ("text", " sécret:1 ", " sécret:1 "),
        ("url", "https://ils.example:8443/api/?a=b", "https://ils.example:8443/api/?a=b"),
        ("url", "http://[::1]/", "http://[::1]/"),
    ],
)
def test_a_good_value_is_read(name, text, value):
    assert PARSERS[name](text) == value


@pytest.mark.parametrize("name", PARSERS)
def test_a_wrong_value_says_what_it_must_be(name):
    for text in WRONG[name]:
        with pytest.raises(ValueError, match=r"^must "):
            PARSERS[name](text)


@given(
    st.integers(0, 10**9 - 1),
    st.sampled_from([("ms", 0.001), ("s", 1), ("m", 60), ("h", 3600), ("d", 86400)]),
)
def test_a_duration_is_seconds(amount, unit):
    assert parse_duration(f"{amount}{unit[0]}") == pytest.approx(amount * unit[1])


@given(
    st.ip_addresses().map(str) | st.from_regex(r"[a-z][a-z0-9.-]{0,20}", fullmatch=True),
    st.integers(0, 65535),
)
def test_an_address_reads_back_as_it_prints(host, port):
    assert parse_address(str(HostPort(host, port))) == (host, port)


@pytest.mark.parametrize("name", PARSERS)
@given(st.sampled_from(["", "https://", "https://u:"]), st.text() | st.text("[]:@/.%\\-1e℀", max_size=8))
def test_any_text_is_read_or_refused_without_being_quoted(name, start, rest):
    for text in (start + rest, f"{start}hush{rest}", f"{start}{rest}hush"):
        try:
            assert PARSERS[name](text) is not None
        except ValueError as error:
            assert str(error).startswith("must ") and "hush" not in str(error)
