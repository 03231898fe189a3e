"""What all connections share."""

import hashlib
import hmac
import ipaddress
from enum import Enum, auto
from typing import TYPE_CHECKING

import msgspec

from router.config.model import ThrottlePolicy
from router.config.sip2 import Sip2Door, barcode_prefixes
from router.core.memory import Memory
from router.core.throttle import Throttle
from router.member.member import Member
from router.observe.logs import log
from router.sip2.metrics import Rejection
from router.sip2.resends import Journal

if TYPE_CHECKING:
    from router.service import Service

_LOGINS = ThrottlePolicy(failures=5, window=300.0)
_STEPS = 20_000
#: A terminal cancels at once, so anything older is another transaction.
_STEP_SECONDS = 120.0


class Step(Enum):
    """What a terminal's last checkout or checkin did to an item, and so what cancelling it must undo."""

    NOTHING = auto()
    LENT = auto()
    RENEWED = auto()
    RETURNED = auto()
    UNCLEAR = auto()


class Door:
    def __init__(self, service: "Service") -> None:
        self.service = service
        self.clock = service.clock
        self.metrics = service.sip2_metrics
        self.journal = Journal(service.clock)
        self._throttle = Throttle(service.clock, service.link)
        self._steps: Memory[tuple[str, str], Step] = Memory(service.clock, _STEPS)
        self._owners: dict[str, str] = {}
        self.reloaded()

    @property
    def settings(self) -> Sip2Door:
        assert self.service.config.sip2 is not None
        return self.service.config.sip2

    def reloaded(self) -> None:
        members = self.service.config.members.values()
        self._owners = {prefix: member.code for member in members for prefix in barcode_prefixes(member)}
        self.metrics.expect(terminal.member for terminal in self.settings.terminals.values())

    def owner_of(self, barcode: str, home: Member) -> Member:
        """By the longest prefix that fits. With none, it is taken for the terminal's own member's."""
        prefixes = (barcode[:end] for end in range(min(len(barcode), 255), 0, -1))
        code = next((self._owners[prefix] for prefix in prefixes if prefix in self._owners), home.code)
        return home if code == home.code else self.service.consortium.members[code]

    def last_step(self, terminal: str, barcode: str) -> Step | None:
        return self._steps.get((terminal, barcode))

    def note_step(self, terminal: str, barcode: str, step: Step) -> None:
        self._steps.put((terminal, barcode[:255]), step, _STEP_SECONDS)

    async def admit(self, peer: str, name: str, password: str) -> bool:
        """Failures count by address and name, so that nobody can lock out a terminal from elsewhere."""
        terminal = self.settings.terminals.get(name)
        # Digests, so that the time shows neither a password's length nor whether the name exists.
        right = hmac.compare_digest(_digest(password), _digest(terminal.password if terminal else ""))
        key = _digest("terminal", _network(peer), name)
        if right and terminal is not None:
            if not await self._throttle.locked(key, _LOGINS):
                return True
            reason = Rejection.LOGIN_THROTTLED
        else:
            counted = await self._throttle.attempt(key, _LOGINS)
            reason = Rejection.LOGIN_FAILED if counted else Rejection.LOGIN_THROTTLED
        # An unknown name may be a password in the wrong field.
        self.reject(reason, peer, name if terminal else None)
        return False

    def reject(self, reason: Rejection, peer: str, terminal: str | None = None) -> None:
        self.metrics.rejected[reason] += 1
        log.warning("sip2_rejected", reason=reason.value, peer=peer, terminal=terminal)


def _digest(*parts: str) -> bytes:
    return hashlib.sha256(msgspec.json.encode(parts)).digest()


def _network(peer: str) -> str:
    """One IPv6 host can have all the addresses of a /64."""
    return str(ipaddress.ip_network(f"{peer.partition('%')[0]}/64", strict=False)) if ":" in peer else peer
