"""Faults that arise in the router itself. Those of members are in `backends.contract`."""

from backends.contract import Fault


class UnknownMember(Fault):
    code = "unknown_member"
    text = "No member has this prefix"


class WrongMember(Fault):
    code = "wrong_member"
    text = "The ids in this call belong to different members"


class Unauthorized(Fault):
    code = "unauthorized"
    text = "A valid client key is needed"


class Forbidden(Fault):
    code = "forbidden"
    text = "The client may not do this"


class UnknownMethod(Fault):
    code = "unknown_method"
    text = "There is no such method"


class TooLarge(Fault):
    code = "too_large"
    text = "The request is too large"


class CircuitOpen(Fault):
    code = "circuit_open"
    text = "Member has been failing and is being given a rest"


class Maintenance(Fault):
    code = "maintenance"
    text = "Member is under maintenance"


class Overloaded(Fault):
    code = "overloaded"
    text = "Too many requests are waiting"


class Internal(Fault):
    code = "internal"
    text = "The router failed; its log has the cause"
