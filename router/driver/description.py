"""What the consortium offers: `GET /v1/members`, and the driver methods that tell the same piecemeal."""

from decimal import Decimal
from typing import Any

from msgspec import Struct
from msgspec.structs import fields

from backends.contract import to_minor_units
from router.core.consortium import Consortium
from router.core.ids import Id
from router.driver.call import Call
from router.driver.features import Features, features
from router.driver.table import METHODS, method
from router.member.member import Member


class MemberDescription(Struct, kw_only=True):
    code: str
    name: str
    kind: str
    login: bool
    maintenance: bool
    timezone: str | None
    currency: str
    #: How many minor units make one of `currency`.
    minor_units: int
    capabilities: list[str]
    #: The driver methods that work for its records and patrons.
    methods: list[str]
    #: The answers of `getConfig`, by function.
    config: Features
    #: Pages of its own catalogue: `record`, `hold` and `account`. `{id}` stands for the local record id.
    links: dict[str, str]


class MethodDescription(Struct):
    #: In the order in which VuFind passes them.
    params: list[str]
    #: Whether it is answered for the whole consortium rather than for one member.
    wide: bool
    #: Whether any member offers it.
    supported: bool


class Description(Struct, kw_only=True):
    members: list[MemberDescription]
    default_member: str | None
    login_targets: list[str]
    default_login: str
    methods: dict[str, MethodDescription]


def describe(consortium: Consortium) -> Description:
    offered = {each.name: each.offered(consortium) for each in METHODS.values()}
    return Description(
        members=[
            MemberDescription(
                code=member.code,
                name=member.name,
                kind=member.config.main.kind_name,
                login=member.login,
                maintenance=member.config.options.maintenance,
                timezone=member.policy.timezone.key if member.policy.timezone else None,
                currency=member.policy.currency,
                minor_units=to_minor_units(Decimal(1), member.policy.currency),
                capabilities=sorted(member.capabilities),
                methods=[
                    each.name
                    for each in METHODS.values()
                    if (offered[each.name] if each.wide else each.offered_by(consortium, member))
                ],
                config=features(consortium, member),
                links=member.links,
            )
            for member in consortium.members.values()
        ],
        default_member=consortium.config.default_member,
        login_targets=consortium.login_targets,
        default_login=_default_login(consortium),
        methods={
            each.name: MethodDescription(
                [f.encode_name for f in fields(each.params)], each.wide, offered[each.name]
            )
            for each in METHODS.values()
        },
    )


def _default_login(consortium: Consortium) -> str:
    targets, config = consortium.login_targets, consortium.config
    return config.default_login if config.default_login in targets else next(iter(targets), "")


def _named_member(consortium: Consortium, params: Any, depth: int = 0) -> Member | None:
    """VuFind passes these arguments in no fixed shape: an id, a patron, or an array that holds either."""
    if isinstance(params, str):
        return consortium.members.get(Id.parse(params).member or "")
    if isinstance(params, dict) and depth < 3:
        source = params.get("__source")
        params = [params.get(key) for key in ("id", "cat_username", "patron")] + [
            f"{source}." if source else None
        ]
    elif isinstance(params, list):
        # Only the first text is an id. The second may be a password.
        params = [each for index, each in enumerate(params) if not index or not isinstance(each, str)]
    if not isinstance(params, list) or depth >= 3:
        return None
    return next(filter(None, (_named_member(consortium, each, depth + 1) for each in params)), None)


@method("getConfig", None)
async def get_config(call: Call, function: str, params: Any = None) -> dict[str, Any]:
    """A feature's settings at the member that `params` names, else at the default member."""
    member = _named_member(call.consortium, params) or call.consortium.default
    found = features(call.consortium, member) if member else {}
    return next((values for name, values in found.items() if name.lower() == function.lower()), {})


@method("supportsMethod", None, wide=True)
async def supports_method(call: Call, method: str, params: Any = None) -> bool:
    """Whether the member that `params` names offers the method; if it names none, whether any does."""
    known = METHODS.get(method.lower())
    if known is None:
        return False
    member = None if known.wide else _named_member(call.consortium, params)
    return known.offered_by(call.consortium, member) if member else known.offered(call.consortium)


@method("getLoginDrivers", None, wide=True)
async def get_login_drivers(call: Call) -> list[str]:
    """The members that patrons can log in at."""
    return call.consortium.login_targets


@method("getDefaultLoginDriver", None, wide=True)
async def get_default_login_driver(call: Call) -> str:
    """The member that the login form starts with."""
    return _default_login(call.consortium)


@method("loginIsHidden", None, wide=True)
async def login_is_hidden(call: Call) -> bool:
    """True when no member logs patrons in."""
    return not call.consortium.login_targets


@method("getOfflineMode", None, wide=True)
async def get_offline_mode(call: Call) -> str | bool:
    """`ils-offline` when every member is under maintenance, else false."""
    members = call.consortium.members.values()
    return "ils-offline" if all(member.config.options.maintenance for member in members) else False
