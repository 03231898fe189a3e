"""From a fault, and the answers that led to it, to what the operator should do."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from yarl import URL

from backends.contract import (
    BadResponse,
    Fault,
    MemberAuth,
    RateLimited,
    Response,
    Settings,
    Timeout,
    Unreachable,
    Unsupported,
)
from router.diagnosis.endpoints import credentials, endpoints, urls
from router.diagnosis.findings import duration

Answers = Sequence[tuple[URL, Response]]
_PAGE = re.compile(rb"\s*(<\?xml[^>]*>\s*)?<(!doctype html|html)", re.IGNORECASE)
_API_NOT_SITE = "It must be the address of the API, not of the public catalogue or the staff pages."


@dataclass(frozen=True)
class Advice:
    text: str
    fix: str


def advise(fault: Fault, answers: Answers, settings: Settings, waited: float, *, accepted: bool) -> Advice:
    """`accepted` says that an earlier request got through with the same address and credentials."""
    if isinstance(fault, Timeout):
        return Advice(
            f"it gave no answer within {duration(waited)}",
            "Ask the library whether the system is overloaded, stuck or out of free connections."
            + ("" if accepted else " Also check that the port belongs to this service and no other."),
        )
    if isinstance(fault, RateLimited):
        return Advice(
            f"it is at its limit of requests ({fault.detail})",
            "Try again later. If it recurs, set `rate_limit` to what the vendor allows, or ask for more.",
        )
    setting = _setting(answers, settings)
    if not isinstance(fault, Unreachable) and (moved := _redirect(answers, setting)):
        return moved
    last = _telling(answers)
    if isinstance(fault, MemberAuth):
        return _refusal(fault, answers, settings, accepted)
    if last and not isinstance(fault, Unreachable) and (found := _by_status(fault, last, setting, accepted)):
        return found
    return _by_fault(fault, setting)


def _telling(answers: Answers) -> Response | None:
    """A look-up may send several requests at once, so the one that failed need not be the last."""
    responses = [response for _, response in answers]
    return next(
        (each for each in reversed(responses) if each.status >= 400), responses[-1] if responses else None
    )


def _setting(answers: Answers, settings: Settings) -> str:
    """The setting that the last request went by."""
    if answers:
        asked = str(answers[-1][0])
        starts = {name: str(url).rstrip("/") for name, url in urls(settings).items()}
        if matching := [name for name, start in starts.items() if asked.startswith(start)]:
            return max(matching, key=lambda name: len(starts[name]))
    return next((each.setting for each in endpoints(settings)), "")


def _is_page(response: Response) -> bool:
    return _PAGE.match(response.body[:500]) is not None


def _is_redirect(response: Response) -> bool:
    return 300 <= response.status < 400 and "Location" in response.headers


def _redirect(answers: Answers, setting: str) -> Advice | None:
    if not any(_is_redirect(response) for _, response in answers):
        return None
    asked, last = answers[-1]
    if _is_redirect(last):
        try:
            # The origin alone: the rest may repeat a key.
            target = asked.join(URL(last.headers["Location"])).origin()
        except ValueError:
            return None
        if target != asked.origin():
            return Advice(
                f"it redirects to {target}",
                f"If the system has moved there, change `{setting}`: the router takes no credentials to "
                "another address by itself. If that is a sign-in page, ask the library to exempt the API.",
            )
    elif not (last.status == 200 and _is_page(last)):
        return None
    return Advice(
        "it redirects in a loop" if _is_redirect(last) else "it redirects to a web page",
        f"Check the path in `{setting}`. If it is right, ask the library to exempt the API from its "
        "sign-in or maintenance page.",
    )


def _refusal(fault: MemberAuth, answers: Answers, settings: Settings, accepted: bool) -> Advice:
    names = " and ".join(f"`{name}`" for name in credentials(settings))
    last = _telling(answers)
    forbidden = last is not None and last.status == 403
    if last is not None and forbidden and _is_page(last):
        return Advice(
            "a web server or firewall in front of the system forbids the request (HTTP 403)",
            "Ask the library or its vendor to admit this machine's public IP address.",
        )
    if not names:
        return Advice(
            f"it wants credentials, and none are set ({fault.detail})",
            "Ask the library for credentials, or to admit this machine's public IP address.",
        )
    # A success before the 403 was the login.
    if accepted or (forbidden and any(200 <= response.status < 300 for _, response in answers)):
        return Advice(
            f"the credentials are right, but a permission is missing ({fault.detail})",
            "Ask the library to grant it to the router's account; see the kind's page in docs/kinds.",
        )
    return Advice(
        fault.detail if "refused `" in fault.detail else f"it refused the credentials ({fault.detail})",
        f"Check {names} with the library, and that the account is active"
        f"{' and has its permissions' if forbidden else ''}. Do so before you try again: a few wrong "
        "tries can lock it.",
    )


def _by_status(fault: Fault, last: Response, setting: str, accepted: bool) -> Advice | None:
    if last.status in (404, 405, 410):
        if accepted:
            return Advice(
                f"it lacks a route that the router needs ({fault.detail})",
                "Ask the library whether the system is too old, or a proxy in front of it hides routes.",
            )
        return Advice(f"there is no API at that path ({fault.detail})", _check_path(setting))
    if last.status in (502, 503, 504):
        return Advice(
            f"its web server answers, but the system behind it does not (HTTP {last.status})",
            "Tell the library. During planned work, set `maintenance: true` on the member.",
        )
    if last.status < 300 and _is_page(last):
        return Advice(
            "it answers with a web page, not with data",
            f"{_check_path(setting)} If it is, the page may be a notice of maintenance.",
        )
    return None


def _check_path(setting: str) -> str:
    return f"Check the path in `{setting}`. {_API_NOT_SITE}"


def _by_fault(fault: Fault, setting: str) -> Advice:
    where = f"`{setting}`" if setting else "the member's settings"
    if isinstance(fault, Unreachable) and not setting:
        return Advice(f"it could not be reached ({fault.detail})", f"Check {where}.")
    if isinstance(fault, Unreachable):
        return Advice(
            f"the call broke off ({fault.detail})",
            f"Check {where}. If all is right there, ask the library whether the service admits this "
            "machine's IP address, and what its log says of this moment.",
        )
    if isinstance(fault, BadResponse):
        return Advice(
            f"its answer could not be read ({fault.detail})",
            f"Check {where}, and that `kind` is what that service speaks.",
        )
    if isinstance(fault, Unsupported):
        return Advice(
            f"this could not be asked of it ({fault.detail})",
            "Compare the member's settings with the kind's page in docs/kinds.",
        )
    return Advice(
        f"it reported an error ({fault.detail})",
        "Unless that names a setting to correct, ask the library what its log says of this moment.",
    )
