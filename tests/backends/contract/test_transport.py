import re
from contextlib import suppress
from decimal import Decimal
from urllib.parse import unquote

import pytest
from hypothesis import given
from hypothesis import strategies as st

from backends.contract import BadResponse, Fault, Inconclusive, MemberError, NotFound, segment
from tests.contract.fake import response


@pytest.mark.parametrize("status", [200, 201, 204, 299])
def test_a_success_passes(status):
    answer = response(status=status)
    assert answer.check() is answer


@pytest.mark.parametrize(
    ("statuses", "code", "transient", "blames"),
    [
        ((401, 403), "member_auth", False, True),
        ((429,), "rate_limited", True, False),
        ((408, 500, 502, 503, 504), "member_error", True, True),
        ((300, 302, 400, 404, 422, 501), "member_error", False, True),
    ],
)
def test_a_status_raises_what_it_usually_means(statuses, code, transient, blames):
    for status in statuses:
        with pytest.raises(Fault) as caught:
            response(b"hush", status).check()
        fault = caught.value
        assert (fault.code, fault.transient, fault.blames_member) == (code, transient, blames)
        assert fault.detail == f"HTTP {status}"


def test_an_inconclusive_error_reads_as_the_members_but_does_not_blame_it():
    fault = Inconclusive()
    assert isinstance(fault, MemberError) and (fault.code, fault.blames_member) == ("member_error", False)


def test_json_may_have_a_byte_order_mark_and_numbers_as_text():
    assert response(b'\xef\xbb\xbf["7", 8]').json(list[int]) == [7, 8]
    assert response(b"0.10000000000000000001").json(Decimal) == Decimal("0.10000000000000000001")


def test_json_of_another_shape_is_named_by_its_place_and_not_quoted():
    with pytest.raises(BadResponse) as caught:
        response([1, "hush"]).json(list[int])
    assert caught.value.detail == "unexpected JSON at `$[1]`"
    assert "hush" not in repr(response(b"hush"))


@pytest.mark.parametrize("body", [b"", b"<html>", b'{"a": ', b'"\xff"', b"[" * 100_000], ids=len)
def test_what_is_not_json_is_a_bad_response(body):
    with pytest.raises(BadResponse, match="not JSON"):
        response(body).json(object)


@given(st.binary() | st.text('[]{}":,-1e.\\u ').map(str.encode))
def test_any_body_is_read_or_is_a_bad_response(body):
    with suppress(BadResponse):
        assert isinstance(response(body).json(list[Decimal]), list)


@given((st.text() | st.text("./%?#\\; ")).filter(lambda text: text not in ("", ".", "..")))
def test_any_text_is_one_segment_that_reads_back(text):
    assert re.fullmatch(r"[A-Za-z0-9_.~%-]+", segment(text))
    assert unquote(segment(text)) == text


@pytest.mark.parametrize("text", ["", ".", ".."])
def test_what_would_lead_to_another_route_is_not_found(text):
    with pytest.raises(NotFound):
        segment(text)
