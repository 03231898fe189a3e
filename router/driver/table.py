"""The table of driver methods. Decoding, OpenAPI and `GET /v1/members` all come from it."""

import inspect
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar, get_args, get_origin, get_type_hints

import msgspec

from backends.contract import Fault
from router.config.model import Scope
from router.core.consortium import Consortium
from router.member.member import Member

T = TypeVar("T")
H = TypeVar("H", bound=Callable[..., Awaitable[Any]])
Test = Callable[[Consortium, Member], bool]


@dataclass(frozen=True)
class Partial(Generic[T]):
    """A list put together from several members, with the faults of those whose part it lacks."""

    result: T
    faults: list[Fault]


@dataclass(frozen=True)
class Method:
    name: str
    handler: Callable[..., Awaitable[Any]]
    params: type[msgspec.Struct]
    decoder: msgspec.json.Decoder[Any]
    result: Any
    partial: bool
    scope: Scope | None
    needs: str | Test | None
    #: Answered for the whole consortium, whatever member the parameters name.
    wide: bool

    @property
    def summary(self) -> str:
        return inspect.getdoc(self.handler) or ""

    def offered_by(self, consortium: Consortium, member: Member) -> bool:
        if self.scope == "patron" and not self.wide and not member.login:
            return False
        if isinstance(self.needs, str):
            return self.needs in member.capabilities
        return self.needs is None or self.needs(consortium, member)

    def offered(self, consortium: Consortium) -> bool:
        return any(self.offered_by(consortium, member) for member in consortium.members.values())


#: By name in lower case: VuFind itself spells some in more than one way.
METHODS: dict[str, Method] = {}


def method(
    name: str, scope: Scope | None, needs: str | Test | None = None, *, wide: bool = False, result: Any = None
) -> Callable[[H], H]:
    """Serve a handler. After the `Call`, its parameters are the method's own, in VuFind's order.

    `needs` is a capability or a test of a member. `result` is for a handler that returns encoded JSON.
    """

    def register(handler: H) -> H:
        hints = get_type_hints(handler, include_extras=True)
        fields: list[Any] = [
            (each.name, hints[each.name])
            if each.default is each.empty
            else (each.name, hints[each.name], each.default)
            for each in list(inspect.signature(handler).parameters.values())[1:]
        ]
        params = msgspec.defstruct(f"{name[0].upper()}{name[1:]}Params", fields, rename="camel", kw_only=True)
        returns = result or hints["return"]
        partial = get_origin(returns) is Partial
        # Not strict, because PHP sends what came from a form as strings.
        decoder = msgspec.json.Decoder(params, strict=False)
        METHODS[name.lower()] = Method(
            name,
            handler,
            params,
            decoder,
            get_args(returns)[0] if partial else returns,
            partial,
            scope,
            needs,
            wide,
        )
        return handler

    return register
